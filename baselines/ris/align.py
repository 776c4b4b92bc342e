"""A baseline that aligns the surface's phases for one link."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.controllable.base import ControlBaseline
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array, check_choice


@dataclass(kw_only=True, eq=False)
class Align(ControlBaseline):
    """Brings all paths of one link into phase. It chooses the link that gives the slot the highest value.

    Attributes:
        to: "channel", or "geometry" to set the phases by the line of sight alone. The surface then points at
            the user of the largest weight, and needs no estimate of its elements' channels.
    """

    scenarios = ("ris",)
    to: str = "channel"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("to", self.to, ("channel", "geometry"))

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        model = preview.channel
        if self.to == "geometry":
            return -np.angle(model.incoming * model.outgoing[preview.weights.argmax()]) / np.pi
        return preview.best(model.guesses(preview.weights))[0]
