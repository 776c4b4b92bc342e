"""The arguments of NOMA-Beams-v0."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

from noma_gym.scenarios.beams.capacity import MAX_SNR_DB, is_bound_affordable
from noma_gym.scenarios.beams.model import Beams
from noma_gym.scenarios.beams.recorded import RecordedBeams, recorded_sizes, warn_of_snr
from noma_gym.scenarios.controllable import EstimatedConfig
from noma_gym.simulation.config import argument
from noma_gym.utils import Idle, no_effect

_GEOMETRY = ("sector_degrees", "rician_factor", "min_loss_db", "max_loss_db", "csi_error")


@dataclass(frozen=True, eq=False)
class BeamsConfig(EstimatedConfig):
    channel: Any = argument(None, "Recorded channels, from load_trace(..., keep_antennas=True).")
    num_antennas: int = argument(4, "The number of base station antennas, and so of beams, A.", 1, 64)
    sector_degrees: float = argument(40.0, "The width of the sector that holds the users.", 0, 180)
    rician_factor: float = argument(10.0, "The ratio of line-of-sight to scattered power.", 0, 1e12)
    min_loss_db: float = argument(109.0, "The smallest path loss of a user.", 0, 300)
    max_loss_db: float = argument(139.0, "The largest path loss of a user.", 0, 300)
    num_users: int = argument(8, "The number of users, M.", 1, 256)
    power_dbm: float = argument(30.0, "The base station's power budget, P.", -200, 200)
    bandwidth_hz: float = argument(1e6, "Bandwidth of all sub-channels together.", 1, 1e12)

    num_subchannels = 1  # in frequency: all beams share the band

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        """Return the checked config. A recorded channel supplies the sizes, and replaces the geometry."""
        if (trace := arguments.get("channel")) is None:
            return super().make(**arguments)
        sizes = recorded_sizes(trace)
        for name, value in arguments.items():
            if name in sizes and value != sizes[name]:
                raise ValueError(f"{name} must be the recording's {sizes[name]}; got {value!r}")
            if name in _GEOMETRY and value != getattr(cls, name):
                raise ValueError(f"{name} has no use with a recorded channel")
        config = super().make(**arguments | sizes)
        trace.check_fits(1, config.num_users, config.num_slots)
        warn_of_snr(trace, config)
        return config

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_loss_db > self.max_loss_db:
            raise ValueError(
                f"min_loss_db must be at most max_loss_db, {self.max_loss_db:g}; got {self.min_loss_db:g}"
            )
        snr_db = 10 * math.log10(self.power_w / self.noise_w) - self.min_loss_db
        if self.channel is None and snr_db > MAX_SNR_DB:
            warnings.warn(
                f"power_dbm, min_loss_db and the noise give an SNR of up to {snr_db:.0f} dB. Above "
                f"{MAX_SNR_DB} dB, rounding errors weaken the precoders, and the bound is left out.",
                stacklevel=2,
            )

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if not self.rician_factor:
            yield from no_effect("rician_factor is 0, and so there is no line of sight", "sector_degrees")
        elif self.num_antennas == 1:
            yield from no_effect("one antenna sends alike in all directions", "sector_degrees")

    @property
    def scores_bound(self) -> bool:
        return is_bound_affordable(self.num_users, self.num_antennas)

    @property
    def numbers_per_link(self) -> int:
        return 100 + 20 * self.num_antennas

    def make_model(self) -> Any:
        if self.channel is not None:
            return RecordedBeams(self.channel)
        return Beams(
            self.num_antennas, self.sector_degrees, self.rician_factor, self.min_loss_db, self.max_loss_db
        )
