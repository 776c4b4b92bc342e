"""The arguments that all controllable channels share. A scenario adds its sizes, its band and its model's."""

import warnings
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from noma_gym.config import argument
from noma_gym.objectives import Objective
from noma_gym.steering.interface import Sharing, sharing_of
from noma_gym.support import (
    Idle,
    check_choice,
    check_float,
    check_int,
    check_names,
    check_nonnegative,
    no_effect,
    warn_idle,
)

REWARDS = ("weighted_sum_rate", "log_utility", "objective")
ACTIONS = ("control", "powers")
OBSERVATIONS = ("flat", "users")


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)


def check_product(limit: int, **sizes: int) -> None:
    """Refuse sizes that are allowed one by one, but not together."""
    product = 1
    for size in sizes.values():
        product *= size
    if product > limit:
        got = " * ".join(f"{size:,}" for size in sizes.values())
        raise ValueError(f"{' * '.join(sizes)} must be at most {limit:,}; got {got}")


@dataclass(frozen=True, eq=False)
class SteeringArguments:
    """A subclass makes the model."""

    max_users_per_subchannel: int = argument(2, "The cap d_f.", 1, 8)
    num_slots: int = argument(30, "Slots in an episode.", 1, 10**9)
    noise_dbm_per_hz: float = argument(-174.0, "Noise density.", -300, 100)
    extra_loss_db: float = argument(0.0, "Loss on every link, for walls and the noise figure.", -200, 200)
    weights: Any = argument(
        "proportional_fair", "A rule, one number a user, or a function of the state (module:attribute)."
    )
    reward: Any = argument(
        None, "A built-in reward, or a function of the state and the info (module:attribute)."
    )
    action: str = argument("control", "control, or powers to set the links' powers too.")
    observation: str = argument("flat", "flat, or users for a row for each user.")

    if TYPE_CHECKING:  # a subclass has these as its arguments, or derives them
        num_users: int = 0
        num_subchannels: int = 0
        power_dbm: float = 0.0
        bandwidth_hz: float = 0.0

    plain_reward: ClassVar[str] = "weighted_sum_rate"  # the default, where no objective is given
    has_traffic: ClassVar[bool] = False

    def __post_init__(self) -> None:
        values = vars(self)
        for spec in fields(self):
            value, limits = values[spec.name], spec.metadata["range"]
            if limits is not None and not (value is None and spec.default is None):
                check: Any = check_int if spec.type in (int, int | None) else check_float
                values[spec.name] = check(spec.name, value, *limits)
        check_choice("action", self.action, ACTIONS)
        check_choice("observation", self.observation, OBSERVATIONS)
        if self.reward is None:
            values["reward"] = self.plain_reward if self.goal.is_plain else "objective"
        if not _is_function(self.reward):
            check_choice("with a controllable channel, reward", self.reward, REWARDS)
        if not (isinstance(self.weights, str) or _is_function(self.weights)):
            values["weights"] = check_nonnegative("weights", self.weights, (self.num_users,))

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        """Check the arguments, and warn of each that was changed from its default to no effect."""
        defaults: dict[str, Any] = {spec.name: spec.default for spec in fields(cls)}
        if "channel" in arguments and "channel" not in defaults:
            raise TypeError(
                "the environment got an unexpected keyword argument 'channel', since it draws its own. To "
                "replay a file or to use another model, write a model for NOMA-Steered-v0 (channel=model)"
            )
        check_names("the environment", arguments, defaults)
        config = cls(**arguments)
        for name, verdict in config.idle_arguments():
            if name in arguments and not np.array_equal(arguments[name], defaults[name]):
                warn_idle(name, arguments[name], verdict)
        return config

    def idle_arguments(self) -> Idle:
        """Those that would do nothing beside the others."""
        if self.num_users == 1 and not (isinstance(self.weights, np.ndarray) or self.weights == "random"):
            yield from no_effect("there is one user, and a rule's largest weight is scaled to 1", "weights")

    def make_model(self) -> Any:
        """A new one for each env."""
        raise NotImplementedError

    @cached_property
    def goal(self) -> Objective:
        """What the inner solve maximises."""
        return Objective()

    @property
    def has_own_model(self) -> bool:
        """Whether the model is a user's, whose state, seeding and budget must be checked."""
        return False

    @property
    def scores_bound(self) -> bool:
        """Whether an evaluation computes the model's bound in every slot."""
        return True

    @cached_property
    def sharing(self) -> Sharing:
        """What the model states about the rows of its gains."""
        return sharing_of(self.make_model())

    @cached_property
    def shape(self) -> tuple[int, int]:
        """That of the gains. Beams and cells have a row for each beam, or each cell's sub-channel."""
        return self.num_subchannels * self.sharing.rows_per_subchannel, self.num_users

    @property
    def quota(self) -> int:
        """The most rows that one user may have."""
        return self.shape[0]

    @property
    def num_seats(self) -> int:
        return self.shape[0] * self.max_users_per_subchannel

    @property
    def numbers_per_link(self) -> int:
        """Roughly, that an env holds for each user on each sub-channel. It limits the size of a batch."""
        return 100

    @property
    def power_w(self) -> float:
        return 10 ** ((self.power_dbm - 30) / 10)

    @property
    def noise_w(self) -> float:
        """In one sub-channel, raised by the extra loss."""
        density = 10 ** ((self.noise_dbm_per_hz + self.extra_loss_db - 30) / 10)
        return density * self.bandwidth_hz / self.num_subchannels


@dataclass(frozen=True, eq=False)
class SharedBudgetArguments(SteeringArguments):
    """Where the inner solve moves power between the sub-channels, it can heed a quota and any objective."""

    max_subchannels_per_user: int | None = argument(None, "The cap d_v.", 1, 2**62)
    objective: str = argument("weighted_sum_rate", "Or max_min, energy_efficiency or min_power.")
    min_rate_mbps: Any = argument(
        0.0, "The rate that each user needs in every slot: one number, or one a user."
    )
    amplifier_efficiency: float = argument(0.3, "For energy_efficiency: radiated over drawn power.")
    circuit_power_w: float = argument(0.1, "For energy_efficiency: drawn whatever is sent.")

    def __post_init__(self) -> None:
        super().__post_init__()
        goal = self.goal
        claimants = np.count_nonzero((goal.minimums(self.num_users) > 0) | (goal.name == "max_min"))
        if claimants > self.num_seats:
            warnings.warn(
                f"{claimants} users need a rate in every slot, but only {self.num_seats} can be scheduled, "
                "so some are always in outage; raise num_subchannels or max_users_per_subchannel",
                stacklevel=2,
            )

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.objective != "energy_efficiency":
            yield from no_effect(
                "objective is not 'energy_efficiency'", "amplifier_efficiency", "circuit_power_w"
            )
        if self.objective != "weighted_sum_rate" and self.reward != "weighted_sum_rate":
            yield "weights", f"does not count in objective={self.objective!r}; policies only see it"

    @cached_property
    def goal(self) -> Objective:
        drawn, mhz = (
            (self.amplifier_efficiency, self.circuit_power_w),
            self.bandwidth_hz / self.num_subchannels / 1e6,
        )
        return Objective(self.objective, self.min_rate_mbps, *drawn, mhz)

    @property
    def quota(self) -> int:
        return min(self.max_subchannels_per_user or self.shape[0], self.shape[0])
