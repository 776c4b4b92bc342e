"""The subjects that the shared parts may read, as one `Config`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from noma_gym.config.cell import argument
from noma_gym.config.channel import ChannelArguments, idle_in_channel
from noma_gym.config.radio import RadioArguments, idle_in_radio
from noma_gym.config.traffic import TrafficArguments
from noma_gym.model import PLAIN, QUEUE, Objective, Slot, State
from noma_gym.support import Array, Idle, check_nonnegative


def is_named_or_function(value: Any) -> bool:
    return isinstance(value, str) or (callable(value) and not isinstance(value, type))


@dataclass(frozen=True, eq=False)
class Config(TrafficArguments, RadioArguments, ChannelArguments):
    """A scenario on the shared simulator adds its own arguments in a subclass."""

    weights: Any = argument(
        "proportional_fair", "A rule, one number a user, or a function of the state (module:attribute)."
    )
    reward: Any = argument(
        "weighted_sum_rate", "A built-in reward, or a function of the state and the info (module:attribute)."
    )
    action: str | None = argument(None, "seats, priorities, powers or scores, in place of the id's own.")
    observation: str = argument("flat", "flat, or users for a row for each user.")

    goal: ClassVar[Objective] = PLAIN  # an instance has its own, if its scenario takes an objective
    fills_seats: ClassVar[bool] = False  # no action leaves a seat empty

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_named_or_function(self.reward):
            raise ValueError(
                f"reward must be a name, or a function of the state and the info; got {self.reward!r}"
            )
        if not is_named_or_function(self.weights):
            vars(self)["weights"] = check_nonnegative("weights", self.weights, (self.num_users,))

    @classmethod
    def defaults_for(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        """Those that these arguments bring with them, in place of the fields' own."""
        return {}

    @property
    def reports_objective(self) -> bool:
        """Whether `info` has the objective's value and the users' shortfalls."""
        return not self.goal.is_plain or str(self.reward).strip() == "objective"

    @property
    def queue_type(self) -> np.dtype[Any]:
        return QUEUE

    @property
    def numbers_per_link(self) -> int:
        """Roughly, that the simulator holds."""
        return 1 + self.csi_delay_slots + (16 if self.doppler == "jakes" else 0)

    @property
    def default_power(self) -> str:
        """A plan for the ideal receiver leaves a real one just short of the end of each frame."""
        return "search" if self.has_traffic and not self.has_ideal_receiver else "optimal"

    def idle_arguments(self) -> Idle:
        """Those that would do nothing beside the others. A cap that cannot bind holds, so is not listed."""
        yield from idle_in_channel(self)
        yield from idle_in_radio(self)

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        """Those of a `Slot`, but for its gains and weights."""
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
        }

    def make_slot(self, gains: Array, weights: Array, state: State | None) -> Slot:
        return Slot(gains, weights, **self.slot_fields(state))
