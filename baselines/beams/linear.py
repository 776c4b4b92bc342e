"""The field's linear precoders. Each is made for one user a beam, and the inner solve may then add more."""

from dataclasses import dataclass
from typing import Any

from baselines.controllable.base import ControlBaseline
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array


@dataclass(kw_only=True, eq=False)
class ZeroForcing(ControlBaseline):
    """Zero forcing with water-filling, to users who are added greedily. It plays the best number of them."""

    scenarios = ("beams",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return preview.best(preview.channel.zero_forcing(preview.weights))[0]


@dataclass(kw_only=True, eq=False)
class Wmmse(ControlBaseline):
    """The weighted MMSE method, from regularised zero forcing and from each of zf's precoders."""

    scenarios = ("beams",)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return preview.best(preview.channel.wmmse(preview.weights))[0]
