"""The base station's budget, and the settings of the downlink's power methods."""

from dataclasses import dataclass

from noma_gym.simulation.config.base import argument, dbm_to_watts
from noma_gym.simulation.config.common import Config
from noma_gym.solvers.objectives import WEAK_SHARE, WEAK_SHARE_RANGE
from noma_gym.solvers.power import FTPC_DECAY
from noma_gym.utils import Idle


@dataclass(frozen=True, eq=False)
class DownlinkArguments(Config):
    power_dbm: float = argument(46.0, "The base station's power budget, P.", -200, 200)
    ftpc_decay: float = argument(FTPC_DECAY, "Exponent of the power method ftpc.", 0, 1)
    weak_share: float = argument(
        WEAK_SHARE, "The weaker user's share of the power under fixed_split.", *WEAK_SHARE_RANGE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if str(self.power) in ("fixed_split", "time_sharing"):
            self.require_ideal_cell(f"power={self.power!r} needs")

    def require_ideal_cell(self, subject: str) -> None:
        """Refuse traffic, and any receiver but the ideal one. `subject` begins the message."""
        if self.has_traffic:
            raise ValueError(f"{subject} full buffers, and this env has traffic")
        for name in ("sic_residual", "link", "snr_gap_db"):
            if getattr(self, name) != getattr(Config, name):
                raise ValueError(
                    f"{subject} the downlink with the ideal receiver; got {name}={getattr(self, name)!r}"
                )

    @property
    def power_w(self) -> float:
        return dbm_to_watts(self.power_dbm)

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.power in ("full", "decodable") and not self.has_link_adaptation:
            yield (
                "power",
                "buys no margin without HARQ (feedback_slots), since the rates rise with the power; "
                "backoff_db gives a margin",
            )
