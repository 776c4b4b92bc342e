"""`deadline-index` with the uplink's own settings."""

from typing import ClassVar

from baselines.traffic.schedulers import DeadlineIndex


class UplinkIndex(DeadlineIndex):
    """`deadline-index` as tuned for the uplink, where a weak user takes no power from the others."""

    tuned: ClassVar[dict[str, float]] = {
        "size_exponent": 0.77,
        "time_exponent": 0.35,
        "channel_exponent": 0.0,
        "fading_exponent": 0.59,
        "urgency_gain": 4.73,
        "hopeless": 1.93,
        "sharing": 0.26,
        "smoothing": 0.08,
    }
