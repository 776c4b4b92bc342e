"""Grant-free access: devices send without being scheduled, at one of a few received power levels."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from noma_gym.config import CellArguments, Config, argument, check_by_user
from noma_gym.support import Array, Idle, check_flag
from noma_gym.traces import Arrivals

_MAX_LEVEL_DB = 200.0
_LEVELS = ("num_levels", "min_sinr", "level_margin_db")
_DEFAULTS = {
    "num_users": 48,
    "num_subchannels": 3,
    "bandwidth_hz": 540e3,  # a resource block of 180 kHz for each sub-channel
    "num_slots": 200,
    "deadline_ms": 6.0,
    "frames_per_s": 50.0,
}
_CHANNEL = {"extra_loss_db": 12.0, "shadowing_db": 0.0}  # the median device has a mean SNR of 22 dB
# What grant-free access settles. The other arguments of a scheduler must keep their defaults.
_SETTLED = {
    "direction": "uplink",
    "decoding": "gain",
    "weights": "equal",
    "max_subchannels_per_user": 1,
    "action": "access",
    "observation": "devices",
}
_THE_SAME: dict[str, list[Any]] = {"action": [None], "observation": ["users"]}  # as what it settles
_FOR_SCHEDULERS = (
    "power_dbm",
    "power",
    "ftpc_decay",
    "target_snr_db",
    "pathloss_alpha",
    "backoff_db",
    "link",
    "snr_gap_db",
    "feedback_slots",
    "combining",
    "link_adaptation",
)


@dataclass(frozen=True, eq=False)
class GrantFreeArguments(Config):
    grant_free: bool = argument(False, "Devices send without being scheduled, as in NOMA-GrantFree-v0.")
    num_levels: int = argument(3, "Grant-free: received power levels, L.", 1, 32)
    min_sinr: float = argument(3.0, "Grant-free: the SINR, not in dB, that a packet needs.", 1e-3, 1e6)
    level_margin_db: float = argument(1.0, "Grant-free: each level's SINR over min_sinr.", 0, 30)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["grant_free"] = check_flag("grant_free", self.grant_free)
        for name in _LEVELS:
            if not self.grant_free and getattr(self, name) != getattr(GrantFreeArguments, name):
                raise ValueError(f"{name} needs grant-free access, as in NOMA-GrantFree-v0")
        for name in ("action", "observation"):
            if not self.grant_free and str(getattr(self, name)) == _SETTLED[name]:
                raise ValueError(f"{name}={_SETTLED[name]!r} needs grant_free=True, as in NOMA-GrantFree-v0")
        if (top_db := 10 * math.log10(self.level_snrs[-1])) > _MAX_LEVEL_DB:
            raise ValueError(
                f"num_levels, min_sinr and level_margin_db put the top level at {top_db:.0f} dB; "
                f"the limit is {_MAX_LEVEL_DB:g} dB"
            )

    @property
    def level_snrs(self) -> Array:
        """(L,), rising. With one device on every level, each has the same SINR once those above are gone."""
        sinr = self.min_sinr * 10 ** (self.level_margin_db / 10)
        return sinr * (1 + sinr) ** np.arange(self.num_levels)

    @property
    def packet_rate(self) -> float:
        """Of a transmission, in bit/s/Hz."""
        return math.log2(1 + self.min_sinr)

    @property
    def packet_bits(self) -> float:
        return self.packet_rate * self.bits_per_rate

    @property
    def default_power(self) -> str:
        return Config.power if self.grant_free else super().default_power

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.grant_free and isinstance(self.traffic, str) and self.traffic.strip() == "xr":
            mean_bits = 1e6 * self.traffic_mbps / self.frames_per_s
            if np.allclose(mean_bits, self.packet_bits):
                yield (
                    "traffic",
                    "has frames of 0.5 to 1.5 times one packet here, so half of them need two transmissions; "
                    f"with traffic_mbps={np.min(self.traffic_mbps) * 0.66:.3g} each fits in one",
                )


def grant_free_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    """They leave out what a recording or a channel of the user's brings."""
    if not check_flag("grant_free", arguments.get("grant_free", False)):
        return {}
    traffic, defaults = arguments.get("traffic"), dict(_DEFAULTS)
    if traffic is None:
        raise ValueError("grant_free needs traffic, as in NOMA-GrantFree-v0")
    if isinstance(traffic, Arrivals):
        del defaults["num_users"], defaults["frames_per_s"]
    return defaults | _SETTLED | (_CHANNEL if arguments.get("channel") is None else {})


def with_access_settled(given: dict[str, Any], values: dict[str, Any], plain: type) -> dict[str, Any]:
    """Refuse the arguments of a scheduler, and add the values that follow from grant-free access.

    `values` are the `given` arguments over their defaults, and the class `plain` has the other defaults.
    """
    names = [*(spec.name for spec in fields(CellArguments)), "grant_free", *_LEVELS]
    own: dict[str, Any] = {name: values[name] for name in names if name in values}
    own["max_users_per_subchannel"] = 1
    cell = GrantFreeArguments(**own)
    settled = _SETTLED | {"max_users_per_subchannel": cell.num_users}
    for name, value in (settled | {name: getattr(plain, name) for name in _FOR_SCHEDULERS}).items():
        asked = given.get(name, value)
        if not isinstance(asked, str | Real | None) or asked not in (value, *_THE_SAME.get(name, ())):
            raise ValueError(
                f"{name}={asked!r:.80} is for the scheduled envs, and means nothing with grant-free access"
                + "; a device's budget is user_power_dbm" * (name == "power_dbm")
            )
    if str(given.get("reward")).strip() == "bound_ratio":
        raise ValueError("reward='bound_ratio' is for the scheduled envs; grant-free access has no bound")
    if not isinstance(values["traffic"], Arrivals) and "traffic_mbps" not in given:  # a frame is one packet
        rates = check_by_user("frames_per_s", values["frames_per_s"], cell.num_users)
        settled["traffic_mbps"] = rates * cell.packet_bits / 1e6
    return values | settled
