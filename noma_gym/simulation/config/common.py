"""The config that the shared simulator reads."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym.model import PLAIN, QUEUE, Objective, Options, Slot, State
from noma_gym.simulation.config.base import Values, argument, is_function
from noma_gym.simulation.config.channel import ChannelArguments, idle_in_channel
from noma_gym.simulation.config.radio import RadioArguments, idle_in_radio
from noma_gym.traces import Trace, warn_of_misfit
from noma_gym.utils import Array, Idle, check_nonnegative


def is_named_or_function(value: Any) -> bool:
    return isinstance(value, str) or is_function(value)


@dataclass(frozen=True, eq=False)
class Config(RadioArguments, ChannelArguments):
    """The cell, its channel and its radio. A scenario's config adds the other groups that it uses."""

    reward: Any = argument(
        "weighted_sum_rate", "A built-in reward, or a function of the state and the info (module:attribute)."
    )
    action: str | None = argument(
        None, "Kind of action, in place of the env's default: seats, priorities, powers or scores."
    )
    observation: str = argument(
        "flat", "Kind of observation: flat (one vector) or users (a row for each user)."
    )

    fills_seats: ClassVar[bool] = False  # every sub-channel must get its full number of users
    has_link_adaptation: ClassVar[bool] = False  # a rule sets each user's back-off from its feedback

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        config = super().make(**arguments)
        if "power" not in arguments and config.default_power != config.power:
            config = replace(config, power=config.default_power)
        config.warn_of_poor_choices()
        return config

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        if not is_named_or_function(values["weights"]):
            values["weights"] = check_nonnegative("weights", values["weights"], (values["num_users"],))
        return values

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_named_or_function(self.reward):
            raise ValueError(
                f"reward must be a name, or a function of the state and the info; got {self.reward!r}"
            )

    def warn_of_poor_choices(self) -> None:
        """Warn of arguments that are allowed, but that lose most of the rate."""
        if self.default_power == "search" and self.power in ("optimal", "gp"):
            warnings.warn(
                f"power={self.power!r} plans for an ideal receiver, so this one falls short of the end of "
                "most frames; power='search' plans for it",
                stacklevel=2,
            )
        if self.trusts_a_wrong_estimate:
            warnings.warn(
                "with an imperfect channel estimate and backoff_db=0, a layer fails whenever its gain is "
                "below the estimate, which is about half the time however small the error; "
                "set backoff_db to a few dB",
                stacklevel=2,
            )
        if isinstance(self.channel, Trace):
            warn_of_misfit(self.channel, self)

    @property
    def trusts_a_wrong_estimate(self) -> bool:
        """Whether rates are chosen from an imperfect channel estimate with no margin."""
        return not (self.has_perfect_csi or self.backoff_db or self.has_link_adaptation)

    @cached_property
    def goal(self) -> Objective:
        """The objective that the power allocation maximises."""
        return PLAIN

    @property
    def radio_options(self) -> Options:
        return vars(self) | {"goal": self.goal}

    @property
    def reports_objective(self) -> bool:
        """Whether `info` has the objective's value and the users' shortfalls."""
        return not self.goal.is_plain or str(self.reward).strip() == "objective"

    @property
    def queue_type(self) -> np.dtype[Any]:
        return QUEUE

    @property
    def numbers_per_link(self) -> int:
        """Roughly how many numbers the simulator stores for each link."""
        return 1 + self.csi_delay_slots + (16 if self.doppler == "jakes" else 0)

    @property
    def default_power(self) -> str:
        """The power method that is used if the user names none."""
        return RadioArguments.power

    def idle_arguments(self) -> Idle:
        """Yield the arguments that would have no effect, given the other arguments.

        A limit d_f or d_v that cannot be reached is still satisfied, so it is not listed.
        """
        yield from idle_in_channel(self)
        yield from idle_in_radio(self)

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        """Return the fields of a `Slot`, except for its gains and weights."""
        return {
            "power_w": self.power_w,
            "max_users_per_subchannel": self.max_users_per_subchannel,
            "max_subchannels_per_user": self.max_subchannels_per_user,
            "backlog": None if state is None else state.queues["bits"] / self.bits_per_rate,
            "sic_residual": self.sic_residual,
            "link": self.link,
            "snr_gap_db": self.snr_gap_db,
            "state": state,
            "backoff_db": self.backoff_db,
            "direction": self.direction,
            "subchannel_hz": self.bandwidth_hz / self.num_subchannels,
        }

    def make_slot(self, gains: Array, weights: Array, state: State | None) -> Slot:
        return Slot(gains, weights, **self.slot_fields(state))
