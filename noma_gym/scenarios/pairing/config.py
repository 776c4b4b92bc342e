"""The few arguments of NOMA-Pairing-v0. All others keep NOMA-v0's defaults."""

from dataclasses import dataclass
from typing import Any

from noma_gym.model import State
from noma_gym.scenarios.objectives import ObjectiveArguments
from noma_gym.simulation.config import TrafficArguments, Values, argument
from noma_gym.traces import Trace
from noma_gym.utils import check_int

_KEYWORDS = """num_users num_subchannels max_users_per_subchannel num_slots power_dbm bandwidth_hz
noise_dbm_per_hz area_side_m channel objective min_rate_mbps amplifier_efficiency circuit_power_w weights
reward power weak_share"""
_MIN_POWER_DEFAULT_RATE_MBPS = 1.0  # without a minimum, min_power would send nothing


@dataclass(frozen=True, eq=False)
class PairingConfig(ObjectiveArguments):
    num_users: int = argument(6, "The number of users, M, which must be even.")
    num_subchannels: int = argument(3, "The number of sub-channels, which must be M / 2.")
    max_users_per_subchannel: int = argument(
        2, "Users on a sub-channel: 2, or 1 for orthogonal access.", 1, 2
    )
    max_subchannels_per_user: int = argument(1, "The most sub-channels for one user, d_v.", 1, 1)
    power_dbm: float = argument(30.0, "The base station's power budget, P.", -200, 200)
    objective: str = argument("max_min", "The objective of each slot.")
    reward: Any = argument("objective", "The objective, another built-in reward, or a function.")

    fills_seats = True

    @classmethod
    def plain_defaults(cls) -> Values:
        """Return the defaults, with those of the traffic, which releases up to 0.4.0 stored here too."""
        return TrafficArguments.plain_defaults() | super().plain_defaults()

    @classmethod
    def keywords(cls) -> list[str]:
        return _KEYWORDS.split()

    def __post_init__(self) -> None:
        if self.num_users != 2 * self.num_subchannels:
            raise ValueError(
                "pairs need an even num_users, and half as many num_subchannels; "
                f"got {self.num_users} and {self.num_subchannels}"
            )
        super().__post_init__()

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        channel = arguments.get("channel")
        users = 2 * check_int("num_subchannels", arguments.get("num_subchannels", cls.num_subchannels), 1)
        users = arguments.get("num_users", channel.num_users if isinstance(channel, Trace) else users)
        defaults: dict[str, Any] = {
            "num_users": users,
            "num_subchannels": check_int("num_users", users, 2) // 2,
        }
        if str(arguments.get("objective")) == "min_power":
            defaults["min_rate_mbps"] = _MIN_POWER_DEFAULT_RATE_MBPS
        return defaults

    @property
    def reports_objective(self) -> bool:
        return True

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        return super().slot_fields(state) | {"fills_seats": self.fills_seats}
