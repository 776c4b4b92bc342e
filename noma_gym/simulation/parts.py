"""The parts of the simulator that a scenario may replace."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from noma_gym.simulation.actions import ACTIONS, Action
from noma_gym.simulation.observations import OBSERVATIONS
from noma_gym.simulation.radio import Mac
from noma_gym.simulation.rendering import Scene


class Parts(NamedTuple):
    """The classes of the replaceable parts. The radio is not one: the argument `direction` selects it."""

    mac: type[Mac] = Mac
    actions: Mapping[str, type[Action]] = ACTIONS  # by the value of the argument `action`
    observations: Mapping[str, Any] = OBSERVATIONS  # classes, by the value of `observation`
    scene: type[Scene] = Scene
