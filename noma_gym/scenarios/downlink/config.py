"""The arguments of the paper's problem."""

from dataclasses import dataclass

from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.simulation.config import DownlinkArguments


@dataclass(frozen=True, eq=False)
class DownlinkConfig(SchedulingConfig, DownlinkArguments):
    """The arguments of the radio cell, its channel and its radio, and the base station's power budget."""
