"""The base class of the envs of all controllable channels."""

from dataclasses import fields
from typing import Any

import numpy as np

from noma_gym.core import BaseEnv
from noma_gym.scenarios.controllable.config import ControllableConfig
from noma_gym.scenarios.controllable.preview import Preview
from noma_gym.scenarios.controllable.scene import ControllableScene
from noma_gym.scenarios.controllable.simulator import ControllableSimulator
from noma_gym.simulation.rendering import Panel
from noma_gym.utils.storage import describe

_PLAIN = np.ndarray | list | tuple | str | int | float | None


def _described(value: Any) -> Any:
    """Return a value as JSON. A function or a model appears only by name, since its digest may be slow."""
    if isinstance(value, _PLAIN):
        return describe(value)
    return {"name": getattr(value, "__qualname__", type(value).__qualname__)}


class ControllableEnv(BaseEnv):
    """An env whose action controls the channel.

    A subclass sets `arguments`, the config class that makes its model, and `draw_control`, the panel that
    shows its control.
    """

    arguments: type[ControllableConfig]
    draw_control: Panel
    row_name = "sub-channel"

    @property
    def channel(self) -> Any:
        """Return the true channel model, and not a copy. `preview.channel` is what a policy may know."""
        return self._simulator.models[self._env_index]

    @property
    def preview(self) -> Preview:
        """Return a preview of the current slot, in which controls can be tried before the next action."""
        self._need_start()
        return self._simulator.preview(self._env_index)

    def true_bound(self) -> float:
        """Return the model's bound for the current slot under the true channel. Only scoring may use it."""
        return self._simulator.true_bound(self._env_index)

    def make_config(self, arguments: dict[str, Any]) -> ControllableConfig:
        return self.arguments.make(**arguments)

    def make_simulator(self, count: int) -> ControllableSimulator:
        return ControllableSimulator(self.config, count)

    def describe_config(self) -> dict[str, Any]:
        values = {spec.name: getattr(self.config, spec.name) for spec in fields(self.config)}
        return {name: _described(value) for name, value in values.items()}

    def scene(self) -> ControllableScene:
        panel = type(self).draw_control
        return ControllableScene(
            self.config, self.state, None, self._last, self.channel, panel, self.row_name
        )
