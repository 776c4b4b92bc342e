"""The arguments of NOMA-RIS-v0."""

from dataclasses import dataclass
from typing import Any

from noma_gym.scenarios.controllable import EstimatedConfig, SharedBudgetConfig, check_product
from noma_gym.scenarios.ris.model import Surface
from noma_gym.simulation.config import argument
from noma_gym.utils import Idle, no_effect

MAX_PATHS = 2_000_000


@dataclass(frozen=True, eq=False)
class RisConfig(SharedBudgetConfig, EstimatedConfig):
    num_elements: int = argument(32, "The number of elements of the reflecting surface, N.", 1, 4096)
    phase_bits: int | None = argument(None, "Round each phase to this many bits.", 1, 8)
    reflection: float = argument(1.0, "The amplitude that an element reflects; 0 is no surface.", 0, 1)
    rician_factor: float = argument(3.0, "The ratio of line-of-sight to scattered power.", 0, 1e12)
    blockage_db: float = argument(25.0, "Further loss on the direct link.", 0, 300)
    num_users: int = argument(6, "The number of users, M.", 1, 1000)
    num_subchannels: int = argument(2, "The number of sub-channels, K.", 1, 100)
    power_dbm: float = argument(20.0, "The base station's power budget, P.", -200, 200)
    bandwidth_hz: float = argument(360e3, "Bandwidth of all sub-channels together.", 1, 1e12)
    extra_loss_db: float = argument(9.0, "Loss on every link, for walls and the noise figure.", -200, 200)

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = {name: getattr(self, name) for name in ("num_subchannels", "num_users", "num_elements")}
        check_product(MAX_PATHS, **sizes)

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if not self.reflection:
            yield from no_effect("reflection is 0", "phase_bits", "rician_factor")

    @property
    def numbers_per_link(self) -> int:
        return 100 + 6 * self.num_elements

    def make_model(self) -> Any:
        return Surface(
            self.num_elements, self.phase_bits, self.reflection, self.rician_factor, self.blockage_db
        )
