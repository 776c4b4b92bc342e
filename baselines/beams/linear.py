"""The usual linear precoders. Each is designed for one user per beam; the env may then schedule more."""

from dataclasses import dataclass
from typing import Any

from baselines.controllable.base import ControlBaseline
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array


@dataclass(kw_only=True, eq=False)
class ZeroForcing(ControlBaseline):
    """Zero forcing with water-filling. Users are added greedily, and the best number of them is served."""

    scenarios = ("beams",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return preview.best(preview.channel.zero_forcing(preview.weights))[0]


@dataclass(kw_only=True, eq=False)
class Wmmse(ControlBaseline):
    """The weighted MMSE method, started from regularised zero forcing and from each precoder of `zf`."""

    scenarios = ("beams",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return preview.best(preview.channel.wmmse(preview.weights))[0]
