"""The box of a model's controls, and the standard units in which a baseline moves through it."""

from typing import Any

import numpy as np

from noma_gym.scenarios.controllable.interface import project_control
from noma_gym.utils import Array

_TOLERANCE = 1e-6  # two controls count as equal within this share of half an entry's range


class ControlBox:
    """The bounds of a control. In standard units each entry runs from -1 to 1, whatever its own unit.

    Attributes:
        free: the indices of the entries whose two bounds differ.
        is_standard: whether the model's own units are the standard ones.
    """

    def __init__(self, space: Any) -> None:
        self.low, self.high = space.low.astype(float), space.high.astype(float)
        self.centre, self.half_width = (self.low + self.high) / 2, (self.high - self.low) / 2
        self.free = np.flatnonzero(self.half_width)
        self.is_standard = not self.centre.any() and bool((self.half_width == 1).all())

    def to_standard(self, control: Array) -> Array:
        return (control - self.centre) / np.where(self.half_width > 0, self.half_width, 1)

    def from_standard(self, point: Array) -> Array:
        return self.centre + self.half_width * point

    def contains(self, control: Array) -> bool:
        return bool(((self.low <= control) & (control <= self.high)).all())

    def clip(self, control: Array) -> Array:
        return np.minimum(np.maximum(control, self.low), self.high)

    def test_control(self) -> Array:
        """Return a fixed control inside the box.

        It is irregular, so that no symmetry of a model hides a fault.
        """
        return self.from_standard(0.8 * np.sin(1 + 7.0 * np.arange(len(self.low)) ** 2))

    def is_own_projection(self, model: Any, control: Array) -> bool:
        """Return whether the control lies in the box, and the model's `project` leaves it unchanged."""
        tolerance = _TOLERANCE * self.half_width + np.spacing(np.abs(control))
        if (np.abs(self.clip(control) - control) > tolerance).any():
            return False
        return bool((np.abs(project_control(model, control.copy()) - control) <= tolerance).all())
