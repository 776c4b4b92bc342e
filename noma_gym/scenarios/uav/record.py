"""NOMA-UAV-v0."""

from dataclasses import replace
from typing import Any

from noma_gym.metrics import Settings
from noma_gym.scenarios.controllable import ControllableScoring, labels_of_kind
from noma_gym.scenarios.record import GEOMEAN, Arguments, Baselines, Benchmark
from noma_gym.scenarios.steered.record import RAW, STEERED, env_id
from noma_gym.scenarios.uav.config import UavConfig


class UavScoring(ControllableScoring):
    def sizes(self, config: dict[str, Any]) -> str:
        return f"{config['num_hot_spots']} hot spots, {super().sizes(config)}"

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        return super().notes(settings, episodes) + [
            f"{label} plans its flight in the first slot, which the median decision time leaves out."
            for label in labels_of_kind(settings, "Tour")
        ]


UAV = replace(
    STEERED,
    name="uav",
    title="a flying base station",
    ids={"NOMA-UAV-v0": env_id("Fly a base station over hot spots of users.", "uav", "Uav")},
    arguments=Arguments(UavConfig, parts=("weights", "reward")),
    baselines=Baselines("hover", ("tour", "search", "hover", "stay"), GEOMEAN),
    scoring=UavScoring(),
    training=replace(STEERED.training, algorithms={"ppo": RAW, "sac": RAW, "gnn": {"gamma": 1.0}}),
    benchmarks=(
        Benchmark(
            env_id="NOMA-UAV-v0",
            episodes=20,
            metric=GEOMEAN,
            decimals=2,
            textbook="hover",
            rival="tour",
            learners={"gnn": 768_000, "ppo": 1_200_000, "sac": 200_000},
        ),
    ),
    extends="steered",
)
