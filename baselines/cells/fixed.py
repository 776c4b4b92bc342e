"""Baselines whose powers never change, so that the cells need no coordination."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.controllable.base import ControlBaseline
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array, check_float, warn_idle


@dataclass(kw_only=True, eq=False)
class FullPower(ControlBaseline):
    """Every cell spreads its whole budget evenly."""

    scenarios = ("cells",)
    acts_for_each_agent = True

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return np.ones(preview.channel.control_space.shape)


@dataclass(kw_only=True, eq=False)
class Reuse(ControlBaseline):
    """Soft frequency reuse: cell c sends with the most power on sub-channel c mod K.

    Attributes:
        quiet_db: how many dB less power its other sub-channels get. 100 is hard reuse.
    """

    scenarios = ("cells",)
    acts_for_each_agent = True
    quiet_db: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_float("quiet_db", self.quiet_db, 0, 300)

    def adapted_to(self, scenario: Scenario, config: Any) -> "Reuse":
        if config.num_subchannels == 1 and self.quiet_db != Reuse.quiet_db:
            warn_idle("quiet_db", self.quiet_db, "has no effect, since there is one sub-channel")
        return self

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return preview.channel.reuse(self.quiet_db)
