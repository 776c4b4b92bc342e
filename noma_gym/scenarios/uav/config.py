"""The arguments of NOMA-UAV-v0."""

from dataclasses import dataclass
from typing import Any

from noma_gym.scenarios.controllable import SharedBudgetConfig
from noma_gym.scenarios.uav.model import TERRAINS, Flight
from noma_gym.simulation.config import argument
from noma_gym.utils import Idle, check_choice


@dataclass(frozen=True, eq=False)
class UavConfig(SharedBudgetConfig):
    num_hot_spots: int = argument(3, "The number of places around which the users gather.", 1, 1000)
    area_side_m: float = argument(1000.0, "Side of the square cell.", 1, 1e6)
    height_m: float = argument(100.0, "The UAV's height.", 1, 1e5)
    step_m: float = argument(20.0, "The farthest that the UAV flies in a slot.", 1e-3, 1e6)
    carrier_hz: float = argument(2e9, "Carrier frequency.", 1e6, 1e12)
    terrain: str = argument("urban", "The terrain: suburban, urban, dense_urban or high_rise.")
    rician_factor: float = argument(10.0, "The ratio of line-of-sight to scattered power.", 0, 1e12)
    num_users: int = argument(12, "The number of users, M.", 1, 1000)
    num_subchannels: int = argument(4, "The number of sub-channels, K.", 1, 100)
    power_dbm: float = argument(10.0, "The base station's power budget, P.", -200, 200)
    bandwidth_hz: float = argument(4e6, "Bandwidth of all sub-channels together.", 1, 1e12)
    extra_loss_db: float = argument(9.0, "Loss on every link, for walls and the noise figure.", -200, 200)
    num_slots: int = argument(100, "Slots in an episode.", 1, 100_000)

    plain_reward = "log_utility"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("terrain", self.terrain, TERRAINS)

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.num_hot_spots > self.num_users:
            yield "num_hot_spots", f"is more than num_users, so only {self.num_users} of them have a user"

    def make_model(self) -> Any:
        sizes = self.num_hot_spots, self.area_side_m, self.height_m, self.step_m
        return Flight(*sizes, self.carrier_hz, self.terrain, self.rician_factor)
