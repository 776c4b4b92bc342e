"""Baselines whose UAV ends its flight hovering in one place."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.controllable.base import ControlBaseline
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array


def towards(model: Any, place: complex) -> Array:
    """Return the control that flies towards `place`, at full speed if that is needed."""
    way = (place - model.path[-1]) / model.step_m
    return np.array([way.real, way.imag]) / max(1.0, abs(way))


@dataclass(kw_only=True, eq=False)
class Stay(ControlBaseline):
    """The UAV stays where it starts, like a fixed base station."""

    scenarios = ("uav",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return np.zeros(2)


@dataclass(kw_only=True, eq=False)
class Hover(ControlBaseline):
    """The UAV flies to the users' centroid, and stays there."""

    scenarios = ("uav",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return towards(preview.channel, preview.channel.users.mean())
