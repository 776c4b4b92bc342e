"""NOMA-Cells-v0."""

from dataclasses import replace
from typing import Any

from noma_gym.metrics import Settings
from noma_gym.scenarios.cells.config import CellsConfig
from noma_gym.scenarios.controllable import ControllableScoring, labels_of_kind
from noma_gym.scenarios.record import GEOMEAN, Arguments, Baselines, Benchmark
from noma_gym.scenarios.steered.record import SLOT_BY_SLOT, STEERED, env_id


class CellsScoring(ControllableScoring):
    def sizes(self, config: dict[str, Any]) -> str:
        return "{num_cells} cells of {users_per_cell} users, {num_subchannels} sub-channels".format(**config)

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        return super().notes(settings, episodes) + [
            f"{label} is central: it sees all cells, like this env's agent and unlike those of parallel_env."
            for label in labels_of_kind(settings, "Search", "Ascent", "Planner")
        ]


CELLS = replace(
    STEERED,
    name="cells",
    title="several cells",
    ids={"NOMA-Cells-v0": env_id("Set the powers of several cells that interfere.", "cells", "Cells")},
    arguments=Arguments(CellsConfig, parts=("weights", "reward")),
    baselines=Baselines("full-power", ("planner", "ascent", "full-power", "reuse"), GEOMEAN),
    scoring=CellsScoring(),
    training=SLOT_BY_SLOT,
    benchmarks=(
        Benchmark(
            env_id="NOMA-Cells-v0",
            episodes=20,
            metric=GEOMEAN,
            decimals=2,
            textbook="full-power",
            rival="planner",
            others=("ascent",),
            learners={"gnn": 230_400, "ppo": 750_000},
        ),
    ),
    extends="steered",
    parallel_entry_point="noma_gym.scenarios.cells.parallel:CellsParallelEnv",
)
