"""The settings of a training run, and its seeds."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from gymnasium.spaces import Discrete

from noma_gym.rewards import REWARDS
from noma_gym.scenarios import Scenario
from noma_gym.support import TRAINING_SEED, check_choice, check_flag, check_float, check_int

# What each algorithm uses where a setting is left at None.
_COMMON = {"batch_size": 120, "training_reward": "bound_ratio", "width": 24}
_EQUIVARIANT = {"slots": 150_000, "num_envs": 32, "learning_rate": 2e-3, "epochs": 2, "gamma": 0.0}
ENV_REWARD = "env"  # as the training reward: whatever the env pays, such as the user's function
_SB3 = {"training_reward": ENV_REWARD, "gamma": 0.9, "width": 64, "learning_rate": 1e-3, "inputs": "scaled"}
_OFF_POLICY = _SB3 | {"slots": 150_000, "num_envs": 10, "batch_size": 128}
_OFF_POLICY |= {"gradient_steps": 1, "buffer_size": 50_000}
# SB3's own learners, which train on any env whose spaces suit them.
STANDARD: dict[str, dict[str, Any]] = {
    "ppo": _SB3 | {"slots": 600_000, "num_envs": 50, "epochs": 4, "batch_size": 250, "exploration": 0.4},
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY | {"exploration": 0.2},
    "ddpg": _OFF_POLICY | {"exploration": 0.2},
    "dqn": _OFF_POLICY | {"exploration": 0.05, "gradient_steps": 2},
}
REPLAYING = ("sac", "td3", "ddpg", "dqn")  # these learn from a replay buffer
_BY_ACTION = {("ppo", "priorities"): {"exploration": 0.135}}  # zeros play greedy, so stay near them
_PRESETS: dict[str, dict[str, Any]] = {
    "equivariant": _EQUIVARIANT,
    "mlp": {"slots": 1_000_000, "num_envs": 64, "learning_rate": 3e-4, "epochs": 10, "gamma": 0.0},
    "maskable": {"slots": 50_000, "num_envs": 8, "learning_rate": 3e-4, "epochs": 4, "gamma": 0.97},
    "lookahead": {"slots": 3_000_000, "num_envs": 64, "learning_rate": 0.03, "epochs": 1, "gamma": 1.0},
    "priority": {"slots": 5_376_000, "num_envs": 256, "learning_rate": 4e-3, "epochs": 2, "gamma": 0.9}
    | {"batch_size": 960, "training_reward": "frames_lost", "width": 32, "es_share": 0.5},
    "power": _EQUIVARIANT,
    "access": {"slots": 819_200, "num_envs": 256, "learning_rate": 3e-3, "epochs": 1, "gamma": 0.9}
    | {"training_reward": "frames_lost", "width": 32},
    **STANDARD,
}
ALGORITHMS = tuple(_PRESETS)
# The others' is seats.
_INTERFACES = {"maskable": "sequential", "priority": "priorities", "power": "powers", "access": "access"}
_FOR_FRAMES_LOST = ("priority", "access")  # their critics count each user's lost frames
# The settings that an algorithm does not read.
_PPO_ONLY = ("epochs", "gamma", "batch_size")
_UNUSED = {
    "mlp": ("width", "depth"),
    "maskable": ("width", "depth"),
    "lookahead": (*_PPO_ONLY, "entropy", "training_reward"),
    "priority": ("depth",),
    "access": ("batch_size", "depth"),
    **dict.fromkeys(REPLAYING, ("epochs", "entropy")),
}
_OF_SOME = ("gradient_steps", "buffer_size", "exploration", "inputs")  # only where the preset has them
# With full buffers these pay for the slot's own problem, which needs no discount. Others may look ahead.
_SLOT_REWARDS, _DISCOUNT = ("weighted_sum_rate", "bound_ratio", "objective"), 0.9


def _setting(default: Any, text: str, kind: type, *limits: float) -> Any:
    return field(default=default, metadata={"help": text, "kind": kind, "range": limits})


@dataclass(frozen=True)
class Settings:
    """Saved with the run. A round plays one episode in each of `num_envs` envs, and learns from them."""

    algorithm: str = _setting(ALGORITHMS[0], f"{', '.join(ALGORITHMS)}; the env picks one.", str)
    seed: int = _setting(0, "Seed of the run.", int, 0, 10**6)
    slots: int = _setting(None, "Slots of experience to train on.", int, 1, 10**11)
    num_envs: int = _setting(None, "Episodes in a round.", int, 2, 4096)
    learning_rate: float = _setting(None, "Falls linearly to zero.", float, 1e-9, 1)
    epochs: int = _setting(None, "PPO's passes over a round.", int, 1, 100)
    gamma: float = _setting(None, "The discount of a step.", float, 0, 1)
    batch_size: int = _setting(None, "The minibatch.", int, 2, 10**7)
    entropy: float = _setting(0.0, "The entropy bonus; under PPO it falls linearly to zero.", float, 0, 1)
    training_reward: str = _setting(
        None, f"What is trained on, if not --reward: {', '.join(REWARDS)} or {ENV_REWARD}.", str
    )
    width: int = _setting(None, "Units in a layer; in our networks, per link or per user.", int, 1, 1024)
    depth: int = _setting(2, "Its layers.", int, 1, 32)
    mixed: bool = _setting(False, "Play half of the rounds on random sizes and simulated channels.", bool)
    start_from: str = _setting(None, "A shipped agent or checkpoint whose network to start from.", str)
    validations: int = _setting(20, "How often to validate and save.", int, 1, 1000)
    validation_episodes: int = _setting(16, "Episodes in each validation.", int, 1, 10_000)
    es_share: float = _setting(
        None, "The last share of a priority run uses evolution strategies.", float, 0, 1
    )
    without: str = _setting(None, "Parts that an access run leaves out: identity,memory,central_critic.", str)
    interface: str = _setting(None, "The kind of action of an SB3 network; the env picks it.", str)
    gradient_steps: int = _setting(None, "Off-policy updates after each slot of all envs.", int, 1, 10_000)
    buffer_size: int = _setting(None, "Steps in the replay buffer.", int, 1, 10**8)
    exploration: float = _setting(
        None, "Noise on a Box action, as a share of its half range; or DQN's final epsilon.", float, 1e-6, 1
    )
    inputs: str = _setting(None, "Whether an SB3 learner reads scaled or raw observations.", str)

    def __post_init__(self) -> None:
        values = vars(self)
        preset = _COMMON | _PRESETS[check_choice("algorithm", self.algorithm, ALGORITHMS)]
        values.update({name: value for name, value in preset.items() if values[name] is None})
        for spec in fields(self):
            if (limits := spec.metadata["range"]) and values[spec.name] is not None:
                check: Any = check_int if spec.metadata["kind"] is int else check_float
                values[spec.name] = check(spec.name, values[spec.name], *limits)
        check_choice("training_reward", self.training_reward, [*REWARDS, ENV_REWARD])
        if self.inputs is not None:
            check_choice("inputs", self.inputs, ("scaled", "raw"))
        if self.algorithm in ("mlp", "maskable", *STANDARD) and (
            check_flag("mixed", self.mixed) or self.start_from
        ):
            raise ValueError(
                f"mixed and start_from need the equivariant network; {self.algorithm} has its own"
            )
        if self.es_share is not None and self.algorithm != "priority":
            raise ValueError(f"es_share is a setting of the algorithm priority, not of {self.algorithm}")
        if self.algorithm == "priority" and (self.training_reward != "frames_lost" or self.entropy):
            raise ValueError("the algorithm priority learns from frames_lost, and has no entropy bonus")
        if self.without is not None and (self.algorithm != "access" or self.start_from):
            raise ValueError("without is a setting of the algorithm access, and of a new network")
        if self.algorithm == "access" and (self.training_reward != "frames_lost" or self.epochs != 1):
            raise ValueError("the algorithm access learns from frames_lost, and from each slot once")
        if self.interface is not None and self.algorithm not in ("mlp", *STANDARD):
            raise ValueError(
                f"interface is a setting of the algorithm mlp, and of {', '.join(STANDARD)}; "
                f"{self.algorithm} has its own"
            )
        if self.algorithm == "lookahead" and not self.start_from:
            raise ValueError("lookahead adds to a trained network: give start_from, for example 'ppo'")

    @property
    def action(self) -> str:
        """The kind that the run's network gives."""
        return self.interface or _INTERFACES.get(self.algorithm, "seats")

    def with_training_reward(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return (
            arguments if self.training_reward == ENV_REWARD else arguments | {"reward": self.training_reward}
        )

    def rounds(self, num_slots: int) -> int:
        return math.ceil(self.slots / (self.num_envs * num_slots))

    def minibatch(self, steps: int) -> int:
        """The size nearest to `batch_size` that leaves no short minibatch in a round of so many steps."""
        return min((n for n in range(2, steps + 1) if steps % n == 0), key=lambda n: abs(n - self.batch_size))

    def round_seed(self, index: int) -> int:
        """The first of the env seeds of a round. No two rounds, of any runs, share one."""
        return TRAINING_SEED * (1 + (self.seed << 40) + index)


def _usual(scenario: Scenario, interface: str | None) -> str:
    listed = scenario.training.algorithms
    return scenario.training.by_action.get(
        str(interface), "mlp" if "mlp" in listed else next(iter(listed), "ppo")
    )


def _algorithm(given: dict[str, Any], scenario: Scenario, interface: str | None, reward: str | None) -> str:
    """The one that is given, or else the scenario's, unless that cannot learn from the reward."""
    algorithm = given.get("algorithm", _usual(scenario, interface))
    if algorithm not in _FOR_FRAMES_LOST or reward in (None, "frames_lost"):
        return check_choice("algorithm", algorithm, ALGORITHMS)
    if own := [
        name for name in ("algorithm", "mixed", "start_from", "es_share", "without") if given.get(name)
    ]:
        raise ValueError(
            f"the algorithm {algorithm} learns from frames_lost alone, and not from your reward. Leave out "
            f"{' and '.join(own)} to train mlp on yours, or give training_reward=frames_lost"
        )
    return "mlp"


def _check_scenario(settings: Settings, scenario: Scenario, interface: str | None) -> None:
    algorithm, training = settings.algorithm, scenario.training
    if settings.interface is not None:
        check_choice("interface", settings.interface, scenario.interfaces.actions)
    if interface not in (scenario.interfaces.for_assignments, settings.action):
        own = _usual(scenario, interface)
        raise ValueError(f"the algorithm {algorithm} does not give this env's action, {interface}; try {own}")
    if algorithm not in (*training.algorithms, *STANDARD):
        raise ValueError(
            f"the algorithm {algorithm} does not train on {scenario.title}; "
            f"try {', '.join({**training.algorithms, **STANDARD})}"
        )
    if settings.mixed and not training.mixed:
        raise ValueError(f"mixed has no random cells for {scenario.title}")


def _standard_defaults(
    algorithm: str, scenario: Scenario, interface: str | None, reward: Any
) -> dict[str, Any]:
    """These learners take the env as it is. They discount unless one step settles the whole reward."""
    training, action = scenario.training, scenario.interfaces.actions.get(str(interface))
    is_one_step = action is not None and Discrete not in action.spaces
    defaults: dict[str, Any] = {"algorithm": algorithm, "interface": interface}
    defaults |= {"gamma": 0.0} if is_one_step and reward in _SLOT_REWARDS else {}
    defaults |= _BY_ACTION.get((algorithm, str(interface)), {})
    defaults |= {**training.settings, "training_reward": ENV_REWARD}
    if scenario.draws:  # then validation plays one episode at a time
        defaults["validation_episodes"] = 8
    defaults |= training.algorithms.get(algorithm, {})
    if defaults.get("gamma") == 0 and reward not in _SLOT_REWARDS:
        defaults["gamma"] = _DISCOUNT
    return defaults


def for_env(
    given: dict[str, Any], scenario: Scenario, interface: str | None, reward: Any = None, paid: Any = None
) -> Settings:
    """The settings given, and for the others those that suit an env.

    Args:
        given: the user's, or a stored run's.
        scenario: the env's.
        interface: its kind of action.
        reward: its reward, if the user chose one. It is trained on, unless `training_reward` is given.
        paid: its reward, if the user chose none.
    """
    chosen = None if reward is None else reward.strip() if isinstance(reward, str) else ENV_REWARD
    algorithm = _algorithm(given, scenario, interface, given.get("training_reward", chosen))
    if algorithm in STANDARD:
        learned = given.get("training_reward", ENV_REWARD)
        learned = (chosen or paid) if learned == ENV_REWARD else learned
        settings = Settings(
            **_standard_defaults(algorithm, scenario, given.get("interface", interface), learned) | given
        )
        _check_scenario(settings, scenario, interface)
        return settings
    defaults: dict[str, Any] = {"algorithm": algorithm, **scenario.training.settings}
    action = interface
    if algorithm == "mlp" and "algorithm" not in given:  # if it stands in for another, it gives that action
        action = _INTERFACES.get(scenario.training.by_action.get(str(interface), ""), interface)
    if algorithm == "mlp" and action != scenario.interfaces.for_assignments:
        defaults |= {"interface": action, "epochs": 3, "batch_size": 512}
    defaults |= scenario.training.algorithms.get(algorithm, {})
    if chosen not in (None, defaults.get("training_reward")) and "training_reward" not in given:
        defaults["training_reward"] = chosen
        if chosen not in _SLOT_REWARDS:
            defaults["gamma"] = max(_DISCOUNT, _PRESETS[algorithm]["gamma"])
    settings = Settings(**defaults | given)
    _check_scenario(settings, scenario, interface)
    return settings


def unused(settings: Settings) -> dict[str, str]:
    """The settings that do nothing in this run, each with the reason."""
    algorithm = settings.algorithm
    idle = [*_UNUSED.get(algorithm, ()), *(name for name in _OF_SOME if name not in _PRESETS[algorithm])]
    reasons = dict.fromkeys(idle, f"the algorithm {algorithm} has no use for it")
    if settings.es_share == 1:
        reasons |= dict.fromkeys(_PPO_ONLY, "with es_share=1 the run uses evolution strategies alone")
    if settings.start_from:
        reasons |= dict.fromkeys(("width", "depth"), "the network of start_from keeps its shape")
    return reasons
