"""Each user's own budget, the order of decoding, and open-loop power control."""

from dataclasses import dataclass
from typing import Any

from noma_gym.model import DECODINGS, State
from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.simulation.config import ALONE, Config, TrafficArguments, argument, dbm_to_watts
from noma_gym.solvers.power import PATHLOSS_ALPHA, TARGET_SNR_DB
from noma_gym.utils import Idle, check_choice, no_effect


@dataclass(frozen=True, eq=False)
class UplinkArguments(Config):
    direction: str = argument("uplink", "The direction of transmission: downlink or uplink.")
    user_power_dbm: float = argument(23.0, "On the uplink, each user's power budget.", -200, 200)
    decoding: str = argument(
        "weight", "The uplink's decoding order: weight (lowest first) or gain (strongest first)."
    )
    target_snr_db: float = argument(
        TARGET_SNR_DB, "The SNR that the power method fractional aims at.", -100, 200
    )
    pathloss_alpha: float = argument(
        PATHLOSS_ALPHA, "The share of the path loss that the power method fractional compensates.", 0, 1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("decoding", self.decoding, DECODINGS)

    @property
    def power_w(self) -> float:
        return dbm_to_watts(self.user_power_dbm)

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if min(self.max_users_per_subchannel, self.num_users) == 1:
            yield from no_effect(ALONE, "decoding")

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        return super().slot_fields(state) | {"decoding": self.decoding}


@dataclass(frozen=True, eq=False)
class UplinkConfig(SchedulingConfig, UplinkArguments):
    """The arguments of the uplink with full buffers."""


@dataclass(frozen=True, eq=False)
class UplinkTrafficConfig(SchedulingConfig, TrafficArguments, UplinkArguments):
    """The arguments of the uplink with frames that have deadlines."""
