"""Transport blocks, their late feedback, and link adaptation."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from noma_gym.config.cell import CellArguments, argument
from noma_gym.support import Idle, check_flag, no_effect
from noma_gym.traces import Arrivals, Trace

_DEFAULTS = {"link_adaptation": "olla", "csi_delay_slots": 2, "csi_error": 0.01, "deadline_ms": 15.0}
_FADING = {"doppler": "jakes", "speed_m_per_s": 8.0}
_SLOWEST_SHARE = 0.1  # of the top speed
NO_RETRY = "no failed block can be sent again within deadline_ms, at these feedback_slots"


@dataclass(frozen=True, eq=False)
class HarqArguments(CellArguments):
    feedback_slots: int | None = argument(
        None, "Turns HARQ on: a block's outcome is known this many slots later.", 1, 64
    )
    combining: bool = argument(True, "The receiver keeps what it got of a failed block.")
    link_adaptation: Any = argument(
        None, "The rule for each user's back-off: fixed, olla, predictive, or a function (module:attribute)."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["combining"] = check_flag("combining", self.combining)
        rule = self.link_adaptation
        if not self.has_harq:
            if rule is not None or not self.combining:
                name = "combining" if rule is None else "link_adaptation"
                raise ValueError(f"{name} needs feedback_slots, as in NOMA-HARQ-v0")
        elif not (isinstance(rule, str) or (callable(rule) and not isinstance(rule, type))):
            raise ValueError(
                f"link_adaptation must be a rule's name, or a function of the state; got {rule!r}"
            )

    @property
    def has_harq(self) -> bool:
        return self.feedback_slots is not None


def harq_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    """They leave out what a recording, a channel with no fading or another Doppler model has no use for."""
    if arguments.get("feedback_slots") is None:
        return {}
    if arguments.get("traffic") is None:
        raise ValueError("feedback_slots needs traffic, since failed bits go back to a queue")
    channel, defaults = arguments.get("channel"), dict(_DEFAULTS)
    if not isinstance(arguments["traffic"], Arrivals):
        defaults["traffic_mbps"] = 6.0
    if channel is None or (isinstance(channel, Trace) and channel.fading):
        defaults |= _FADING
        doppler, speed = (arguments.get(name, default) for name, default in _FADING.items())
        if speed is None:
            del defaults["doppler"]
        elif doppler == "jakes" and isinstance(speed, Real):
            defaults["min_speed_m_per_s"] = round(_SLOWEST_SHARE * float(speed), 12)
    return defaults


def can_resend(config: Any) -> bool:
    """A frame is first sent in the second of its slots."""
    return bool(config.deadline_slots.max() >= config.feedback_slots + 2)


def idle_in_harq(config: Any) -> Idle:
    if config.has_harq and not can_resend(config):
        yield from no_effect(NO_RETRY, "combining")
    if not config.has_harq and config.power == "full":
        yield (
            "power",
            "buys no margin without HARQ (feedback_slots), since the rates rise with the power; "
            "backoff_db gives a margin",
        )
