"""What a scenario may put in place of the simulator's own parts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from noma_gym.simulation.actions import ACTIONS, Action
from noma_gym.simulation.observations import OBSERVATIONS
from noma_gym.simulation.radio import Mac
from noma_gym.simulation.rendering import Scene


class Parts(NamedTuple):
    """The radio is not among them: the argument `direction` names it."""

    mac: type[Mac] = Mac
    actions: Mapping[str, type[Action]] = ACTIONS  # by the value of the argument `action`
    observations: Mapping[str, Any] = OBSERVATIONS  # classes, by the value of `observation`
    scene: type[Scene] = Scene
