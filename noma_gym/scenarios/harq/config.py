"""Transport blocks, their late feedback, and link adaptation."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from noma_gym.model import State
from noma_gym.scenarios.harq.state import HARQ_QUEUE
from noma_gym.scenarios.traffic import TrafficConfig
from noma_gym.simulation.config import TrafficArguments, Values, argument, is_named_or_function
from noma_gym.traces import Arrivals, Trace
from noma_gym.utils import Idle, check_choice, check_flag, no_effect

_DEFAULTS = {"link_adaptation": "olla", "csi_delay_slots": 2, "csi_error": 0.01, "deadline_ms": 15.0}
_FADING = {"doppler": "jakes", "speed_m_per_s": 8.0}
_SLOWEST_SHARE = 0.1  # the default minimum speed, as a share of the top speed
_NR_LEAST_BLOCK_BITS = 24.0  # TS 38.214, table 5.1.3.2-1
NO_RETRY = "no failed block can be sent again within deadline_ms, at these feedback_slots"
V1_MBPS = 5.5  # an argument of the id, so that a change of `link` leaves the load alone


def _is_v1_load(traffic_mbps: Any) -> bool:
    return isinstance(traffic_mbps, float) and traffic_mbps == V1_MBPS


@dataclass(frozen=True, eq=False)
class HarqConfig(TrafficConfig):
    feedback_slots: int | None = argument(
        None, "Turns HARQ on: a block's outcome is known this many slots later.", 1, 64
    )
    combining: bool = argument(True, "The receiver keeps what it got of a failed block.")
    link_adaptation: Any = argument(
        None, "The rule for each user's back-off: fixed, olla, predictive, or a function (module:attribute)."
    )
    cancellation: str = argument("layer", "What a user must decode to cancel: layer, or a whole block.")

    has_link_adaptation: ClassVar[bool] = True

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        """Return the defaults, without those that the chosen traffic or channel does not use.

        That concerns a recording, a channel without fading, and another Doppler model.
        """
        if arguments.get("traffic") is None:
            raise ValueError("feedback_slots needs traffic, since failed bits go back to a queue")
        channel, defaults = arguments.get("channel"), dict(_DEFAULTS)
        if not isinstance(arguments["traffic"], Arrivals):
            defaults["traffic_mbps"] = V1_MBPS if _is_v1_load(arguments.get("traffic_mbps")) else 6.0
        if channel is None or (isinstance(channel, Trace) and channel.fading):
            defaults |= _FADING
            doppler, speed = (arguments.get(name, default) for name, default in _FADING.items())
            if speed is None:
                del defaults["doppler"]
            elif doppler == "jakes" and isinstance(speed, Real):
                defaults["min_speed_m_per_s"] = round(_SLOWEST_SHARE * float(speed), 12)
        return super().defaults_for(arguments) | defaults

    @classmethod
    def converted(cls, values: Values) -> Values:
        if isinstance(values["traffic"], Arrivals) and _is_v1_load(values.get("traffic_mbps")):
            values = values | {"traffic_mbps": TrafficArguments.traffic_mbps}  # a recording has its own load
        values = super().converted(values)
        return values | {"combining": check_flag("combining", values["combining"])}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("cancellation", self.cancellation, ("layer", "block"))
        if not is_named_or_function(rule := self.link_adaptation):
            raise ValueError(
                f"link_adaptation must be a rule's name, or a function of the state; got {rule!r}"
            )
        if self.direction != "downlink":
            raise ValueError(
                f"feedback_slots (HARQ) is for the downlink alone; got direction={self.direction!r}"
            )
        if self.deadline_slots.min() < 2:
            raise ValueError(
                "with HARQ a frame is first sent in the slot after it arrives, so deadline_ms needs two slots"
            )

    @property
    def can_resend(self) -> bool:
        """Return whether a failed block can be sent again before a deadline.

        A frame is first sent in the slot after the one in which it arrives.
        """
        return self.feedback_slots is not None and bool(self.deadline_slots.max() >= self.feedback_slots + 2)

    @property
    def least_block_bits(self) -> float:
        """Return the smallest block size. A shorter queue is padded to it, and no smaller block is sent."""
        return _NR_LEAST_BLOCK_BITS if self.link == "nr" else 0.0

    @property
    def queue_type(self) -> np.dtype[Any]:
        return HARQ_QUEUE

    @property
    def numbers_per_link(self) -> int:
        return super().numbers_per_link + 1 + self.csi_delay_slots

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if not self.can_resend:
            yield from no_effect(NO_RETRY, "combining")
        if min(self.max_users_per_subchannel, self.num_users) == 1:
            yield from no_effect("each sub-channel has one user at most", "cancellation")

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        if state is None:
            return super().slot_fields(state)
        bits = state.queues["bits"]
        backlog = np.maximum(bits, self.least_block_bits * (bits > 0)) / self.bits_per_rate
        return super().slot_fields(state) | {"backlog": backlog, "backoff_db": state.queues["backoff_db"]}
