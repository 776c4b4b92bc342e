"""The arguments of the downlink with frames that have deadlines."""

from dataclasses import dataclass

from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.simulation.config import DownlinkArguments, TrafficArguments


@dataclass(frozen=True, eq=False)
class TrafficConfig(SchedulingConfig, TrafficArguments, DownlinkArguments):
    """The arguments of the downlink with full buffers, and those of the traffic."""
