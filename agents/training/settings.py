"""The settings of a training run, and its seeds."""

from dataclasses import dataclass, field, fields
from typing import Any

from noma_gym.config import Config
from noma_gym.envs import INTERFACES
from noma_gym.rewards import REWARDS
from noma_gym.support import TRAINING_SEED, check_choice, check_flag, check_float, check_int

# What each algorithm uses where a setting is left at None.
_COMMON = {"batch_size": 120, "training_reward": "bound_ratio", "width": 24}
_EQUIVARIANT = {"slots": 150_000, "num_envs": 32, "learning_rate": 2e-3, "epochs": 2, "gamma": 0.0}
_UNDER_TRAFFIC = {
    "gamma": 0.9,
    "training_reward": "frames_lost",
    "validations": 10,
    "validation_episodes": 64,
}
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
}
ALGORITHMS = tuple(_PRESETS)
# The others' is seats.
_INTERFACES = {"maskable": "sequential", "priority": "priorities", "power": "powers", "access": "access"}
_FOR_ACCESS: dict[str, Any] = {"entropy": 0.01, "validations": 4}
# A run starts as link-aware, which PPO makes worse.
_FOR_HARQ: dict[str, Any] = {"slots": 3_072_000, "es_share": 1.0}


def _setting(default: Any, text: str, kind: type, *limits: float) -> Any:
    return field(default=default, metadata={"help": text, "kind": kind, "range": limits})


@dataclass(frozen=True)
class Settings:
    """Saved with the run. A round plays one episode in each of `num_envs` envs, then updates."""

    algorithm: str = _setting(ALGORITHMS[0], f"{', '.join(ALGORITHMS)}; the env picks one.", str)
    seed: int = _setting(0, "Seed of the run.", int, 0, 10**6)
    slots: int = _setting(None, "Slots of experience to train on.", int, 1, 10**11)
    num_envs: int = _setting(None, "Episodes in a round.", int, 2, 4096)
    learning_rate: float = _setting(None, "Falls linearly to zero.", float, 1e-9, 1)
    epochs: int = _setting(None, "PPO's passes over a round.", int, 1, 100)
    gamma: float = _setting(None, "PPO's discount.", float, 0, 1)
    batch_size: int = _setting(None, "PPO's minibatch.", int, 2, 10**7)
    entropy: float = _setting(0.0, "The entropy bonus; under PPO it falls linearly to zero.", float, 0, 1)
    training_reward: str = _setting(None, f"What PPO is paid: {', '.join(REWARDS)}.", str)
    width: int = _setting(None, "Features per link, or per user, in our networks.", int, 1, 1024)
    depth: int = _setting(2, "Its layers.", int, 1, 32)
    mixed: bool = _setting(False, "Play half of the rounds on random sizes and simulated channels.", bool)
    start_from: str = _setting(None, "A shipped agent or checkpoint whose network to start from.", str)
    validations: int = _setting(20, "How often to validate and save.", int, 1, 1000)
    validation_episodes: int = _setting(16, "Episodes in each validation.", int, 1, 10_000)
    es_share: float = _setting(
        None, "The last share of a priority run uses evolution strategies.", float, 0, 1
    )
    without: str = _setting(None, "Parts that an access run leaves out: identity,memory,central_critic.", str)
    interface: str = _setting(None, "The kind of action of an mlp run; the env picks it.", str)

    def __post_init__(self) -> None:
        values = vars(self)
        preset = _COMMON | _PRESETS[check_choice("algorithm", self.algorithm, ALGORITHMS)]
        values.update({name: value for name, value in preset.items() if values[name] is None})
        for spec in fields(self):
            if (limits := spec.metadata["range"]) and values[spec.name] is not None:
                check: Any = check_int if spec.metadata["kind"] is int else check_float
                values[spec.name] = check(spec.name, values[spec.name], *limits)
        check_choice("training_reward", self.training_reward, REWARDS)
        if self.algorithm in ("mlp", "maskable") and (check_flag("mixed", self.mixed) or self.start_from):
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
        if self.interface is not None:
            check_choice("interface", self.interface, INTERFACES)
            if self.algorithm != "mlp":
                raise ValueError(f"interface is a setting of the algorithm mlp; {self.algorithm} has its own")
        if self.algorithm == "lookahead" and not self.start_from:
            raise ValueError("lookahead adds to a trained network: give start_from, for example 'ppo'")

    @property
    def env_id(self) -> str:
        return INTERFACES[self.interface or _INTERFACES.get(self.algorithm, "seats")].env_id

    def round_seed(self, index: int) -> int:
        """The first of the env seeds of a round. No two rounds, of any runs, share one."""
        return TRAINING_SEED * (1 + (self.seed << 40) + index)


def for_env(given: dict[str, Any], interface: str, config: Config) -> Settings:
    """The settings given, and for the others those that suit an env."""
    has_traffic = config.has_traffic
    owns = {"seats": "equivariant", "powers": "power", "sequential": "maskable", "access": "access"}
    own = owns.get(interface, "mlp")
    algorithm = given.get(
        "algorithm", "priority" if has_traffic and interface in ("seats", "priorities") else own
    )
    defaults: dict[str, Any] = {"algorithm": algorithm} | (_UNDER_TRAFFIC if has_traffic else {})
    if algorithm == "mlp" and interface != "seats":
        defaults |= {"interface": interface, "epochs": 3, "batch_size": 512}
    if algorithm == "priority" and config.has_harq:
        defaults |= _FOR_HARQ
    settings = Settings(**defaults | (_FOR_ACCESS if algorithm == "access" else {}) | given)
    if algorithm == "access" and interface != "access":
        raise ValueError("the algorithm access needs grant-free access, as in NOMA-GrantFree-v0")
    if (
        interface != "access"
        and algorithm not in ("mlp", "maskable")
        and (algorithm == "priority") != has_traffic
    ):
        raise ValueError(
            f"the algorithm {algorithm} needs {'full buffers' if has_traffic else 'traffic'}; "
            "priority is for NOMA-Traffic-v0, and mlp for any env"
        )
    if interface != "seats" and settings.env_id != INTERFACES[interface].env_id:
        raise ValueError(f"the algorithm {algorithm} does not give this env's action, {interface}; try {own}")
    return settings
