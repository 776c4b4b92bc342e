"""Gradients by finite differences, for what a model's own `gradient` does not give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.scenarios.controllable.controls import ControlBox
from noma_gym.scenarios.controllable.interface import gains_of, power_cost_of, project_control
from noma_gym.utils import Array

_DIFFERENCE = 1e-6  # the step, as a share of an entry's range


def _gradient(change: Callable[[Array], float], box: ControlBox, control: Array) -> Array:
    """Return the gradient of a function, given its `change` from the control to a nearby point."""
    steps = 2 * _DIFFERENCE * np.where(control < box.centre, box.half_width, -box.half_width)  # inwards
    gradient = np.zeros(len(control))
    for entry in box.free:
        moved = control.copy()
        moved[entry] += steps[entry]
        gradient[entry] = change(moved) / steps[entry]
    return gradient


def finite_difference_gradient(
    model: Any, config: Any, box: ControlBox, control: Array, slopes: Array, projected: bool
) -> Array:
    """Estimate the model's `gradient`, with one more call of `gains` for each entry."""
    used = slopes > 0

    def received(point: Array) -> Array:
        point = project_control(model, point.copy()) if projected else point
        watts = np.asarray(model.powers(point))[:, None] if hasattr(model, "powers") else 1.0
        return (gains_of(model, point, config.shape) * watts)[used]

    here = received(control)
    return _gradient(lambda point: float(slopes[used] @ (received(point) / here - 1)), box, control)


def consumption_gradient(model: Any, config: Any, box: ControlBox, control: Array, projected: bool) -> Array:
    """Estimate the gradient of the consumed power, as far as the control sets it."""

    def consumed(point: Array) -> float:
        point = project_control(model, point.copy()) if projected else point
        radiated = np.sum(model.powers(point)) if hasattr(model, "powers") else 0.0
        cost = power_cost_of(model, point) if hasattr(model, "power_cost") else 0.0
        return radiated / config.amplifier_efficiency + cost

    here = consumed(control)
    return _gradient(lambda point: consumed(point) - here, box, control)
