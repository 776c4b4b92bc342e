"""Each user's own budget, the order of decoding, and open-loop power control."""

from dataclasses import dataclass
from typing import Any

from noma_gym.config import ALONE, Config, argument
from noma_gym.model import DECODINGS, State
from noma_gym.power import PATHLOSS_ALPHA, TARGET_SNR_DB
from noma_gym.support import Idle, check_choice, no_effect

_FOR_DOWNLINK = ("power_dbm", "ftpc_decay")
_OWN = ("user_power_dbm", "decoding", "target_snr_db", "pathloss_alpha")


@dataclass(frozen=True, eq=False)
class UplinkArguments(Config):
    user_power_dbm: float = argument(23.0, "On the uplink, each user's budget.", -200, 200)
    decoding: str = argument("weight", "On the uplink: the lowest weight first, or the strongest gain.")
    target_snr_db: float = argument(
        TARGET_SNR_DB, "The SNR that the power method fractional aims at.", -100, 200
    )
    pathloss_alpha: float = argument(PATHLOSS_ALPHA, "The share of the path loss that it makes up for.", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("decoding", self.decoding, DECODINGS)
        other, refused = ("downlink", _FOR_DOWNLINK) if self.direction == "uplink" else ("uplink", _OWN)
        for name in refused:
            if getattr(self, name) != getattr(UplinkArguments, name):
                hint = "; each user's budget is user_power_dbm" if name == "power_dbm" else ""
                raise ValueError(f"{name} is for direction={other!r} alone{hint}")

    @property
    def power_w(self) -> float:
        """A transmitter's budget."""
        return 10 ** ((self.user_power_dbm - 30) / 10) if self.direction == "uplink" else super().power_w

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if min(self.max_users_per_subchannel, self.num_users) == 1:
            yield from no_effect(ALONE, "decoding")

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        return super().slot_fields(state) | {"decoding": self.decoding}
