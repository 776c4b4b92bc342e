"""NOMA-RIS-v0."""

from dataclasses import replace
from typing import Any

from noma_gym.scenarios.controllable import ControllableScoring
from noma_gym.scenarios.record import GEOMEAN, Arguments, Baselines, Benchmark
from noma_gym.scenarios.ris.config import RisConfig
from noma_gym.scenarios.steered.record import SLOT_BY_SLOT, STEERED, env_id


class RisScoring(ControllableScoring):
    def sizes(self, config: dict[str, Any]) -> str:
        return f"{config['num_elements']} elements, {super().sizes(config)}"


RIS = replace(
    STEERED,
    name="ris",
    title="a reflecting surface",
    ids={"NOMA-RIS-v0": env_id("Set the phases of a reflecting surface.", "ris", "Ris")},
    arguments=Arguments(RisConfig, parts=("weights", "reward")),
    baselines=Baselines("align", ("planner", "ascent", "search", "align"), GEOMEAN),
    scoring=RisScoring(),
    training=SLOT_BY_SLOT,
    benchmarks=(
        Benchmark(
            env_id="NOMA-RIS-v0",
            episodes=20,
            metric=GEOMEAN,
            decimals=3,
            textbook="align",
            rival="planner",
            others=("ascent",),
            learners={"gnn": 576_000, "ppo": 750_000},
        ),
    ),
    extends="steered",
)
