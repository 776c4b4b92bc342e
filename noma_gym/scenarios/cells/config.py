"""The arguments of NOMA-Cells-v0."""

from dataclasses import dataclass
from typing import Any

from noma_gym.scenarios.cells.hexagons import CLUSTERS, MAX_CELLS
from noma_gym.scenarios.cells.model import Cells
from noma_gym.scenarios.controllable import EstimatedConfig
from noma_gym.simulation.config import Values, argument
from noma_gym.utils import Idle, no_effect

MAX_LINKS = 1_000_000


@dataclass(frozen=True, eq=False)
class CellsConfig(EstimatedConfig):
    num_cells: int = argument(
        7, "The number of cells, C: 1, 3, 7, 13, 19, 21, 31, 37 and so on.", 1, MAX_CELLS
    )
    users_per_cell: int = argument(4, "The number of users in each cell, U.", 1, 1000)
    spacing_m: float = argument(500.0, "The distance between neighbouring sites.", 100, 1e9)
    width_m: float | None = argument(None, "Users lie in a hexagon this wide around a site.", 10, 1e9)
    shadowing_db: float = argument(8.0, "Standard deviation of log-normal shadowing.", 0, 30)
    num_subchannels: int = argument(2, "The number of sub-channels, K.", 1, 100)
    power_dbm: float = argument(46.0, "The base station's power budget, P.", -200, 200)
    bandwidth_hz: float = argument(10e6, "Bandwidth of all sub-channels together.", 1, 1e12)
    extra_loss_db: float = argument(29.0, "Loss on every link, for walls and the noise figure.", -200, 200)
    circuit_power_w: float = argument(5.0, "For energy_efficiency: the constant consumption of all cells.")

    @classmethod
    def count_users(cls, values: Values) -> int:
        return values["num_cells"] * values["users_per_cell"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.num_cells not in CLUSTERS:
            sizes = ", ".join(map(str, CLUSTERS))
            raise ValueError(f"num_cells must be one of {sizes}, which wrap around; got {self.num_cells}")
        if (self.width_m or 0) > self.spacing_m:
            raise ValueError(f"width_m must be at most spacing_m, {self.spacing_m:g}; got {self.width_m:g}")
        if (links := self.shape[0] * self.shape[1]) > MAX_LINKS:
            raise ValueError(
                f"num_cells^2 * num_subchannels * users_per_cell must be at most {MAX_LINKS:,}; got {links:,}"
            )
        if self.action == "powers":
            raise ValueError(
                "action='powers' is not for several cells: the control sets each sub-channel's power already"
            )

    @property  # type: ignore[misc]
    def num_users(self) -> int:
        return self.num_cells * self.users_per_cell

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.num_cells == 1 and self.width_m is not None:
            yield from no_effect("there is one cell, and width_m sets its size", "spacing_m")

    @property
    def numbers_per_link(self) -> int:
        return 100 + 12 * self.num_cells

    def make_model(self) -> Any:
        return Cells(self.num_cells, self.spacing_m, self.width_m or self.spacing_m, self.shadowing_db)
