"""The record of NOMA-Steered-v0, and the parts that the records of the built-in models share with it."""

from typing import Any

from noma_gym.metrics import Settings
from noma_gym.model import GOAL_ARGUMENTS
from noma_gym.scenarios.controllable import ControllableScoring, labels_of_kind
from noma_gym.scenarios.record import (
    GEOMEAN,
    Arguments,
    Baselines,
    Benchmark,
    EnvId,
    Interfaces,
    Scenario,
    Training,
)
from noma_gym.scenarios.steered.config import SteeredConfig


def env_id(summary: str, folder: str, name: str) -> EnvId:
    module = f"noma_gym.scenarios.{folder}.env"
    return EnvId(summary, f"{module}:{name}Env", f"{module}:{name}VectorEnv")


_VALIDATION = {"validations": 10, "validation_episodes": 8}
RAW = {"inputs": "raw"}  # the built-in models' observations are near 1 already
# Where an action affects only its own slot, the discount factor can be 0.
SLOT_BY_SLOT = Training({"ppo": RAW}, settings={"gamma": 0.0, **_VALIDATION})


class OwnModelScoring(ControllableScoring):
    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        callers = (
            labels_of_kind(settings, "Search", "Ascent", "Planner") if settings["config"]["channel"] else []
        )
        return super().notes(settings, episodes) + [
            f"{label} calls the model's gains(), so it knows the channel even where observe() hides it. "
            "If the model has estimate(), it knows only that estimate."
            for label in callers
        ]


STEERED = Scenario(
    name="steered",
    title="a controllable channel",
    ids={
        "NOMA-Steered-v0": env_id(
            "Your own model of a channel that the action controls.", "steered", "Steered"
        )
    },
    arguments=Arguments(SteeredConfig),
    baselines=Baselines("random", ("planner", "search"), GEOMEAN),
    scoring=OwnModelScoring(),
    interfaces=Interfaces(observations={1: "flat", 2: "users"}),
    training=Training({"ppo": {}, "gnn": {"gamma": 0.0}}, settings=_VALIDATION),
    benchmarks=(
        Benchmark(
            env_id="NOMA-Steered-v0",
            episodes=20,
            metric=GEOMEAN,
            decimals=2,
            textbook=None,
            rival="planner",
            others=("search",),
            learners={"gnn": 960_000, "ppo": 1_800_000, "sac": 210_000},
        ),
    ),
    goal_arguments=GOAL_ARGUMENTS,
)
