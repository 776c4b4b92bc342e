"""The arguments of the paper's problem."""

from dataclasses import dataclass

from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.simulation.config import DownlinkArguments


@dataclass(frozen=True, eq=False)
class DownlinkConfig(SchedulingConfig, DownlinkArguments):
    """The cell, its channel and its radio, with the base station's budget."""
