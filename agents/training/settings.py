"""The settings that a training run can have, and its seeds.

Each algorithm's defaults are in a subclass of `Settings`, beside its training loop. This module needs no
torch, since the command makes its flags from it.
"""

import math
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

from noma_gym.simulation.rewards import REWARDS
from noma_gym.utils import TRAINING_SEED, check_choice, check_flag, check_float, check_int

ENV_REWARD = "env"  # as the training reward, this means the env's own, such as the user's function
_ALGORITHM_HELP = (
    "One of gnn, which learns every env and is recommended, equivariant, mlp, maskable, lookahead, priority, "
    "power, access, ppo, sac, td3, ddpg and dqn. By default the env selects one of the others."
)
# The settings that only some algorithms accept, each with the error message that the others give.
_REFUSALS = {
    "mixed": "mixed and start_from need the equivariant network; {} has its own",
    "start_from": "mixed and start_from need the equivariant network; {} has its own",
    "es_share": "es_share is a setting of the algorithm priority, not of {}",
    "without": "without is a setting of the algorithm access, not of {}",
    "interface": "interface is a setting of the algorithms mlp, ppo, sac, td3, ddpg and dqn; {} has its own",
}


def _setting(text: str, kind: type, *limits: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"help": text, "kind": kind, "range": limits})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags of `noma-gym train`, which are saved with the run.

    Training proceeds in rounds. A round runs one episode in each of `num_envs` envs, and learns from them.
    None means that a setting does not apply to the algorithm.
    """

    algorithm: str = _setting(_ALGORITHM_HELP, str)
    seed: int = _setting("The seed of the run.", int, 0, 10**6, default=0)
    slots: int = _setting("The number of time slots to train on, over all envs.", int, 1, 10**11)
    num_envs: int = _setting("The number of parallel envs.", int, 1, 4096)
    learning_rate: float = _setting(
        "The initial learning rate, which falls linearly to zero.", float, 1e-9, 1
    )
    epochs: int = _setting("PPO's passes over each rollout.", int, 1, 100, default=None)
    gamma: float = _setting("The discount factor.", float, 0, 1)
    batch_size: int = _setting("The size of a minibatch.", int, 2, 10**7)
    entropy: float = _setting(
        "The coefficient of the entropy bonus. Under PPO it falls linearly to zero.", float, 0, 1, default=0.0
    )
    training_reward: str = _setting(
        f"The reward to train on, if it differs from --reward: {', '.join(REWARDS)} or {ENV_REWARD}.", str
    )
    width: int = _setting("The units in a layer; in our networks, for each link or user.", int, 1, 1024)
    depth: int = _setting("The number of hidden layers.", int, 1, 32, default=2)
    mixed: bool = _setting("Train half of the time on random sizes and channels.", bool, default=False)
    start_from: str = _setting("A shipped agent or a checkpoint to start from.", str, default=None)
    validations: int = _setting(
        "The number of validations, each with a checkpoint.", int, 1, 1000, default=20
    )
    validation_episodes: int = _setting("The episodes in each validation.", int, 1, 10_000, default=16)
    es_share: float = _setting(
        "The final fraction of a priority run that uses evolution strategies.", float, 0, 1, default=None
    )
    without: str = _setting(
        "The parts that an access run leaves out: identity,memory,central_critic.", str, default=None
    )
    interface: str = _setting(
        "The kind of action of the GNN or an SB3 network. By default the env selects it.", str, default=None
    )
    gradient_steps: int = _setting(
        "The off-policy updates after each slot of all envs.", int, 1, 10_000, default=None
    )
    buffer_size: int = _setting("The transitions that the replay buffer holds.", int, 1, 10**8, default=None)
    exploration: float = _setting(
        "The standard deviation of the noise on a Box action, over half its range; or DQN's final epsilon.",
        float,
        1e-6,
        1,
        default=None,
    )
    inputs: str = _setting("Whether an SB3 algorithm reads scaled or raw observations.", str, default=None)

    # The kind of action that its network gives, unless `interface` is set.
    own_action: ClassVar[str] = "seats"
    accepts: ClassVar[tuple[str, ...]] = ("mixed", "start_from")  # the keys of `_REFUSALS` that it allows
    ignores: ClassVar[tuple[str, ...]] = ("gradient_steps", "buffer_size", "exploration", "inputs")
    only_reward: ClassVar[str | None] = None  # set if it can learn from one reward alone
    selects_by_metric: ClassVar[bool] = False  # otherwise the return decides which checkpoint is the best
    trains_on_any_env: ClassVar[bool] = False  # otherwise a scenario's record must list the algorithm

    def __post_init__(self) -> None:
        for spec in fields(Settings):
            if (limits := spec.metadata["range"]) and (value := getattr(self, spec.name)) is not None:
                check: Any = check_int if spec.metadata["kind"] is int else check_float
                object.__setattr__(self, spec.name, check(spec.name, value, *limits))
        check_flag("mixed", self.mixed)
        check_choice("training_reward", self.training_reward, [*REWARDS, ENV_REWARD])
        if self.inputs is not None:
            check_choice("inputs", self.inputs, ("scaled", "raw"))
        for name, refusal in _REFUSALS.items():
            value = getattr(self, name)
            if name not in self.accepts and value is not None and value is not False:
                raise ValueError(refusal.format(self.algorithm))
        if self.only_reward not in (None, self.training_reward):
            raise ValueError(f"the algorithm {self.algorithm} learns from {self.only_reward} alone")
        if self.num_envs == 1 and not self.trains_on_any_env:
            raise ValueError(f"the algorithm {self.algorithm} needs num_envs of at least 2")

    @property
    def action(self) -> str:
        """The kind of action that the run's network gives."""
        return self.interface or self.own_action

    def unused(self) -> dict[str, str]:
        """Give the settings that do nothing in this run, each with the reason."""
        reasons = dict.fromkeys(self.ignores, f"the algorithm {self.algorithm} has no use for it")
        if self.start_from:
            reasons |= dict.fromkeys(("width", "depth"), "the network of start_from keeps its shape")
        return reasons

    def caveats(self, num_slots: int, steps_per_slot: int) -> dict[str, str]:
        """Say, for each setting that the run cannot follow as it is given, what happens instead."""
        notes = {}
        rounds, per_round = self.rounds(num_slots), self.num_envs * num_slots
        if rounds * per_round != self.slots:
            notes["slots"] = f"is rounded up to {rounds * per_round:,}, since a round has {per_round:,}"
        if self.validations > rounds:
            notes["validations"] = f"is cut to {rounds}, one after each round"
        if (size := self.minibatch(steps := per_round * steps_per_slot)) != self.batch_size:
            notes["batch_size"] = f"becomes {size}, which divides a round's {steps:,} steps"
        if self.gamma == 1:
            notes["gamma"] = (
                "of 1 lets the value estimates grow without bound if episodes are truncated, as they are in "
                "all our envs, since the learner bootstraps at a truncation. Use 0.99 or less, unless every "
                "episode terminates"
            )
        return notes | {name: f"does nothing: {reason}" for name, reason in self.unused().items()}

    def with_training_reward(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Give the arguments of the envs that the learner trains in."""
        if self.training_reward == ENV_REWARD:
            return arguments
        return arguments | {"reward": self.training_reward}

    def rounds(self, num_slots: int) -> int:
        return math.ceil(self.slots / (self.num_envs * num_slots))

    def minibatch(self, steps: int) -> int:
        """Give the size nearest to `batch_size` that leaves no short minibatch in a round of `steps`."""
        if steps < 2:
            raise ValueError("a round of one step is too short to learn from; raise num_envs")
        return min((n for n in range(2, steps + 1) if steps % n == 0), key=lambda n: abs(n - self.batch_size))

    def round_seed(self, index: int) -> int:
        """Give the first env seed of a round. No two rounds, of any runs, share a seed."""
        return TRAINING_SEED * (1 + (self.seed << 40) + index)
