"""The arguments that all controllable channels share.

A scenario adds its sizes, its bandwidth and the arguments of its model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from noma_gym.model import GOAL_ARGUMENTS, Objective, make_objective
from noma_gym.scenarios.controllable.interface import Sharing, sharing_of
from noma_gym.simulation.config import (
    ALONE,
    BaseConfig,
    Values,
    argument,
    dbm_to_watts,
    idle_in_objective,
    idle_in_weights,
    is_function,
    is_named_or_function,
)
from noma_gym.utils import Idle, check_choice, check_nonnegative, warn_idle

REWARDS = ("weighted_sum_rate", "log_utility", "objective")
ACTIONS = ("control", "powers")
OBSERVATIONS = ("flat", "users")


def check_product(limit: int, **sizes: int) -> None:
    """Raise ValueError if the product of the sizes exceeds `limit`."""
    product = 1
    for size in sizes.values():
        product *= size
    if product > limit:
        got = " * ".join(f"{size:,}" for size in sizes.values())
        raise ValueError(f"{' * '.join(sizes)} must be at most {limit:,}; got {got}")


@dataclass(frozen=True, eq=False)
class ControllableConfig(BaseConfig):
    """The base of the configs of controllable channels. A subclass makes the channel model."""

    max_users_per_subchannel: int = argument(2, "The most users on one sub-channel, d_f.", 1, 8)
    reward: Any = argument(
        None, "A built-in reward, or a function of the state and the info (module:attribute)."
    )
    action: str = argument("control", "The kind of action: control, or powers to set the links' powers too.")
    observation: str = argument("flat", "The kind of observation: flat, or users for a row for each user.")

    sic_residual: float = argument(0.0, "The share of a cancelled layer's power that stays.", 0, 1)
    objective: str = argument(
        "weighted_sum_rate", "The objective: weighted_sum_rate, max_min, energy_efficiency or min_power."
    )
    min_rate_mbps: Any = argument(0.0, "The minimum rate in every slot: one number, or one for each user.")
    amplifier_efficiency: float = argument(
        0.3, "For energy_efficiency: the ratio of radiated to consumed power."
    )
    circuit_power_w: float = argument(0.1, "For energy_efficiency: the constant power consumption.")

    if TYPE_CHECKING:  # a subclass has these as its arguments, or derives them
        num_users: int = 0
        num_subchannels: int = 0
        power_dbm: float = 0.0
        bandwidth_hz: float = 0.0

    plain_reward: ClassVar[str] = "weighted_sum_rate"  # the default, where no objective is given

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        if values["reward"] is None:
            values["reward"] = cls.default_reward(values)
        if not is_named_or_function(values["weights"]):
            values["weights"] = check_nonnegative("weights", values["weights"], (cls.count_users(values),))
        return values

    @classmethod
    def default_reward(cls, values: Values) -> str:
        is_plain = Objective(*(values[name] for name in GOAL_ARGUMENTS)).is_plain
        return cls.plain_reward if is_plain else "objective"

    @classmethod
    def count_users(cls, values: Values) -> int:
        return values["num_users"]

    def __post_init__(self) -> None:
        check_choice("action", self.action, ACTIONS)
        check_choice("observation", self.observation, OBSERVATIONS)
        if not is_function(self.reward):
            check_choice("with a controllable channel, reward", self.reward, REWARDS)
        if not self.goal.is_plain:
            self._check_objective()

    def _check_objective(self) -> None:
        if not self.fixes_powers:
            if self.sic_residual:
                raise ValueError(
                    "objective and min_rate_mbps work with sic_residual only where the control sets the "
                    "powers, as with beams, cells or a model's powers()"
                )
        elif self.objective in ("max_min", "min_power"):
            raise ValueError(
                f"objective={self.objective!r} is not offered where the control sets the powers. "
                "Use 'weighted_sum_rate' or 'energy_efficiency', with or without min_rate_mbps"
            )
        elif self.max_users_per_subchannel > 2:
            raise ValueError(
                "where the control sets the powers, objective and min_rate_mbps need a "
                "max_users_per_subchannel of 1 or 2"
            )
        self.goal.warn_of_certain_outage(self.num_users, self.num_seats)

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        """Check the arguments, and warn of each one that differs from its default but has no effect."""
        defaults = cls.plain_defaults()
        if "channel" in arguments and "channel" not in defaults:
            raise TypeError(
                "the environment got an unexpected keyword argument 'channel', since it has its own model. "
                "To replay a file or to use another model, write a model for NOMA-Steered-v0 (channel=model)"
            )
        config = super().make(**arguments)
        for name, verdict in config.idle_arguments():
            if name in arguments and not np.array_equal(arguments[name], defaults[name]):
                warn_idle(name, arguments[name], verdict)
        return config

    def idle_arguments(self) -> Idle:
        """Yield each argument that has no effect with the other arguments' values, and the reason."""
        yield from idle_in_weights(self)
        yield from idle_in_objective(self)
        if min(self.max_users_per_subchannel, self.num_users) == 1:
            yield "sic_residual", f"leaves no interference, since {ALONE}"

    def make_model(self) -> Any:
        """Return a new channel model. Each env has its own."""
        raise NotImplementedError

    @cached_property
    def goal(self) -> Objective:
        """Return the objective that the inner solver maximises."""
        return make_objective(self, self.bandwidth_hz / self.num_subchannels)

    @property
    def fixes_powers(self) -> bool:
        """Return whether the control sets each row's power, which a model shows by having `powers`."""
        return hasattr(self.make_model(), "powers")

    @property
    def uses_estimate(self) -> bool:
        """Return whether agents and baselines see only the model's `estimate`."""
        return False

    @property
    def has_own_model(self) -> bool:
        """Return whether the model is a user's, whose state, seeding and budget must be checked."""
        return False

    @property
    def scores_bound(self) -> bool:
        """Return whether an evaluation computes the model's bound in every slot."""
        return True

    @cached_property
    def sharing(self) -> Sharing:
        """Return how the rows of the model's gains share the band and the budget."""
        return sharing_of(self.make_model())

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Return the shape of the gains, (rows, M).

        A row is a sub-channel, a beam, or one sub-channel of one radio cell.
        """
        return self.num_subchannels * self.sharing.rows_per_subchannel, self.num_users

    @property
    def quota(self) -> int:
        """Return the largest number of rows that one user may be assigned to."""
        return self.shape[0]

    @property
    def num_seats(self) -> int:
        return self.shape[0] * self.max_users_per_subchannel

    @property
    def numbers_per_link(self) -> int:
        """Return roughly how many numbers an env stores for each user on each sub-channel.

        This limits the number of envs in a batch.
        """
        return 100

    @property
    def power_w(self) -> float:
        return dbm_to_watts(self.power_dbm)

    @property
    def noise_w(self) -> float:
        """Return the noise power in one sub-channel, raised by the extra loss."""
        return self.noise_w_per_hz * self.bandwidth_hz / self.num_subchannels


@dataclass(frozen=True, eq=False)
class EstimatedConfig(ControllableConfig):
    """The config of a built-in model whose scattered paths the base station knows only in part."""

    csi_error: float = argument(0.0, "The share of the scattered power that the estimate lacks.", 0, 1)

    @property
    def uses_estimate(self) -> bool:
        return self.csi_error > 0


@dataclass(frozen=True, eq=False)
class SharedBudgetConfig(ControllableConfig):
    """The config of a channel whose sub-channels share one power budget.

    The inner solver moves power between the sub-channels, so it can keep to the limit d_v.
    """

    max_subchannels_per_user: int | None = argument(
        None, "The most sub-channels for one user, d_v.", 1, 2**62
    )

    @property
    def quota(self) -> int:
        return min(self.max_subchannels_per_user or self.shape[0], self.shape[0])
