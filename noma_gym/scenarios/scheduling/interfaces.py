"""The `Arguments` and `Interfaces` that the records of the scheduling scenarios share."""

from dataclasses import dataclass
from typing import Any

from gymnasium import spaces

from noma_gym.scenarios.record import Arguments, Interface, Interfaces
from noma_gym.scenarios.scheduling.config import SchedulingConfig
from noma_gym.scenarios.scheduling.stored import describe_config
from noma_gym.simulation.config import with_arrivals_read


@dataclass(frozen=True)
class SchedulingArguments(Arguments):
    parts: tuple[str, ...] = ("weights", "reward", "link_adaptation", "traffic", "channel")

    def with_files_read(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return with_arrivals_read(arguments)

    def describe(self, config: SchedulingConfig) -> dict[str, Any]:
        return describe_config(config)


def _num_links(config: SchedulingConfig) -> int:
    return config.num_subchannels * config.num_users


SCHEDULED = Interfaces(
    {
        "seats": Interface("NOMA-v0", (spaces.MultiDiscrete, spaces.MultiBinary)),
        "scores": Interface("NOMA-Continuous-v0", (spaces.Box,), _num_links),
        "priorities": Interface(
            "NOMA-Priority-v0", (spaces.Box,), lambda config: config.num_users, zero_action="greedy"
        ),
        "powers": Interface(
            "NOMA-Power-v0", (spaces.Box,), _num_links, replaces=("power",), against_optimum=True
        ),
        "sequential": Interface(
            "NOMA-Sequential-v0", (spaces.Discrete,), steps=lambda config: config.num_seats
        ),
    },
    for_assignments="seats",
    observations={1: "flat", 2: "users"},
    wrappers={spaces.MultiBinary: "noma_gym:MatrixAction", spaces.Dict: "noma_gym:DictObservation"},
)
