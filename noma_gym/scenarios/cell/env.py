"""An env that plays the scenario which its arguments select."""

from typing import Any

from noma_gym.base_envs import SlotEnv
from noma_gym.scenarios.cell.config import JointConfig, make_config
from noma_gym.scenarios.cell.stored import describe_config
from noma_gym.scenarios.table import scenario_of
from noma_gym.simulation import Parts


class CellEnv(SlotEnv):
    config: JointConfig

    def make_config(self, arguments: dict[str, Any]) -> JointConfig:
        return make_config(**arguments)

    def describe_config(self) -> dict[str, Any]:
        return describe_config(self.config, digests=False)

    def parts(self) -> Parts:
        return scenario_of(self.config).parts
