"""Grant-free access: devices send without being scheduled, at one of a few received power levels."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from noma_gym.scenarios.uplink import UplinkTrafficConfig
from noma_gym.simulation.config import Config, Values, argument
from noma_gym.traces import Arrivals
from noma_gym.utils import Array, Idle

_MAX_LEVEL_DB = 200.0
_DEFAULTS = {
    "num_users": 48,
    "num_subchannels": 3,
    "bandwidth_hz": 540e3,  # a resource block of 180 kHz for each sub-channel
    "num_slots": 200,
    "deadline_ms": 6.0,
    "frames_per_s": 50.0,
}
_CHANNEL = {"extra_loss_db": 12.0, "shadowing_db": 0.0}  # the median device has a mean SNR of 22 dB
# The values that grant-free access fixes. The other arguments of a scheduler must keep their defaults.
_FIXED_VALUES = {
    "direction": "uplink",
    "decoding": "gain",
    "weights": "equal",
    "max_subchannels_per_user": 1,
    "action": "access",
    "observation": "devices",
}
# Other values that are accepted, because they mean the same as the fixed ones.
_EQUIVALENT_VALUES: dict[str, list[Any]] = {"action": [None], "observation": ["users"]}
_FOR_SCHEDULERS = ("power", "target_snr_db", "pathloss_alpha", "backoff_db", "link", "snr_gap_db")
_FOR_OTHER_SCHEDULERS = ("power_dbm", "ftpc_decay", "combining", "link_adaptation")  # not on the uplink


def _refusal(name: str, value: Any) -> ValueError:
    return ValueError(
        f"{name}={value!r:.80} is for the scheduled envs, and means nothing with grant-free access"
        + "; a device's budget is user_power_dbm" * (name == "power_dbm")
    )


@dataclass(frozen=True, eq=False)
class GrantFreeConfig(UplinkTrafficConfig):
    grant_free: bool = argument(False, "Devices send without being scheduled, as in NOMA-GrantFree-v0.")
    num_levels: int = argument(3, "Grant-free: the number of received power levels, L.", 1, 32)
    min_sinr: float = argument(3.0, "Grant-free: the SINR, not in dB, that a packet needs.", 1e-3, 1e6)
    level_margin_db: float = argument(
        1.0, "Grant-free: the margin of each level's SINR above min_sinr.", 0, 30
    )

    @classmethod
    def refuse_or_warn(cls, name: str, value: Any) -> None:
        if name in ("feedback_slots", *_FOR_OTHER_SCHEDULERS):
            raise _refusal(name, value)
        super().refuse_or_warn(name, value)

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        """Return the defaults, without those that a recording or the user's channel supplies."""
        traffic, defaults = arguments.get("traffic"), dict(_DEFAULTS)
        if traffic is None:
            raise ValueError("grant_free needs traffic, as in NOMA-GrantFree-v0")
        if isinstance(traffic, Arrivals):
            del defaults["num_users"], defaults["frames_per_s"]
        if arguments.get("positions_m") is not None:
            defaults.pop("num_users", None)
        channel = _CHANNEL if arguments.get("channel") is None else {}
        return super().defaults_for(arguments) | defaults | _FIXED_VALUES | channel

    @classmethod
    def with_defaults(cls, arguments: Values) -> Values:
        """Refuse the arguments of a scheduler, and add the values that follow from grant-free access."""
        values = cls.converted(super().with_defaults(arguments))
        fixed: Values = _FIXED_VALUES | {"max_users_per_subchannel": values["num_users"]}
        for name, value in (fixed | {name: getattr(cls, name) for name in _FOR_SCHEDULERS}).items():
            asked = arguments.get(name, value)
            if not isinstance(asked, str | Real | None) or asked not in (
                value,
                *_EQUIVALENT_VALUES.get(name, ()),
            ):
                raise _refusal(name, asked)
        if not isinstance(values["traffic"], Arrivals) and "traffic_mbps" not in arguments:
            packet_bits = cls(**values | fixed).packet_bits  # a frame is one packet
            fixed["traffic_mbps"] = values["frames_per_s"] * packet_bits / 1e6
        return values | fixed

    def __post_init__(self) -> None:
        super().__post_init__()
        if str(self.reward).strip() == "bound_ratio":
            raise ValueError("reward='bound_ratio' is for the scheduled envs; grant-free access has no bound")
        if (top_db := 10 * math.log10(self.level_snrs[-1])) > _MAX_LEVEL_DB:
            raise ValueError(
                f"num_levels, min_sinr and level_margin_db put the top level at {top_db:.0f} dB; "
                f"the limit is {_MAX_LEVEL_DB:g} dB"
            )

    @property
    def level_snrs(self) -> Array:
        """Return the received SNR of each level, (L,), in rising order.

        With one device on every level, each has the same SINR once the higher levels are cancelled.
        """
        sinr = self.min_sinr * 10 ** (self.level_margin_db / 10)
        return sinr * (1 + sinr) ** np.arange(self.num_levels)

    @property
    def packet_rate(self) -> float:
        """Return the rate of one transmission, in bit/s/Hz."""
        return math.log2(1 + self.min_sinr)

    @property
    def packet_bits(self) -> float:
        return self.packet_rate * self.bits_per_rate

    @property
    def default_power(self) -> str:
        return Config.power

    @property
    def trusts_a_wrong_estimate(self) -> bool:
        """Return False, since a device sends at a fixed rate and has `level_margin_db` as its margin."""
        return False

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if isinstance(self.traffic, str) and self.traffic.strip() == "xr":
            mean_bits = 1e6 * self.traffic_mbps / self.frames_per_s
            if np.allclose(mean_bits, self.packet_bits):
                yield (
                    "traffic",
                    "has frames of 0.5 to 1.5 times one packet here, so half of them need two transmissions; "
                    f"with traffic_mbps={np.min(self.traffic_mbps) * 0.66:.3g} each fits in one",
                )
