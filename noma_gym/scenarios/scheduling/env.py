"""The env whose keywords select its scenario."""

from typing import Any

from noma_gym.core import SlotEnv
from noma_gym.scenarios.scheduling.config import SchedulingConfig
from noma_gym.scenarios.scheduling.stored import describe_config
from noma_gym.scenarios.table import make_config, scenario_of
from noma_gym.simulation import Parts


class SchedulingEnv(SlotEnv):
    config: SchedulingConfig

    def make_config(self, arguments: dict[str, Any]) -> SchedulingConfig:
        return make_config(**arguments)

    def describe_config(self) -> dict[str, Any]:
        return describe_config(self.config, digests=False)

    def parts(self) -> Parts:
        return scenario_of(self.config).parts
