"""What the scenarios of the paper's cell share. Each id takes the arguments of all, which select one."""

from typing import Any

from gymnasium import spaces

from noma_gym.config import Config, describe_config, make_config, with_tables_read
from noma_gym.scenarios.record import Arguments, Interface, Interfaces


class _CellArguments(Arguments):
    def with_files_read(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return with_tables_read(arguments)

    def make(self, **arguments: Any) -> Config:
        return make_config(**arguments)

    def describe(self, config: Config) -> dict[str, Any]:
        return describe_config(config)


def _links(config: Config) -> int:
    return config.num_subchannels * config.num_users


ARGUMENTS = _CellArguments(Config, ("weights", "reward", "link_adaptation", "traffic", "channel"))

SCHEDULED = Interfaces(
    {
        "seats": Interface("NOMA-v0", (spaces.MultiDiscrete, spaces.MultiBinary)),
        "scores": Interface("NOMA-Continuous-v0", (spaces.Box,), _links),
        "priorities": Interface(
            "NOMA-Priority-v0", (spaces.Box,), lambda config: config.num_users, zero_action="greedy"
        ),
        "powers": Interface(
            "NOMA-Power-v0", (spaces.Box,), _links, replaces=("power",), against_optimum=True
        ),
        "sequential": Interface(
            "NOMA-Sequential-v0", (spaces.Discrete,), steps=lambda config: config.num_seats
        ),
    },
    for_assignments="seats",
    observations={1: "flat", 2: "users"},
    wrappers={spaces.MultiBinary: "noma_gym:MatrixAction", spaces.Dict: "noma_gym:DictObservation"},
)

# The single and the vector env of each kind of action.
SEATS = "noma_gym.envs.seats:NomaEnv", "noma_gym.envs.vector:NomaVectorEnv"
PRIORITIES = "noma_gym.envs.priority:PriorityEnv", "noma_gym.envs.priority:PriorityVectorEnv"
