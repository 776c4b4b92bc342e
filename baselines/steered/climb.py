"""Two ways uphill from a control."""

import numpy as np
from scipy.optimize import minimize

from noma_gym.steering import Preview
from noma_gym.support import Array

_LEAST_STEP = 1e-3  # of an entry's range


def by_steps(preview: Preview, control: Array, calls: int) -> Array:
    """Compass search: move each entry up or down if that pays, and halve the step when few moves do."""
    space, control = preview.channel.control_space, np.array(control, float)
    value, step = preview.value(control), 0.5
    while calls > 0 and step > _LEAST_STEP:
        moves = 0
        for entry in range(len(control)):
            low, high = float(space.low[entry]), float(space.high[entry])
            for sign in (1, -1):
                trial = control.copy()
                trial[entry] += sign * step * (high - low)
                if not hasattr(preview.channel, "project"):
                    trial[entry] = min(max(trial[entry], low), high)
                if calls > 0 and trial[entry] != control[entry]:
                    calls -= 1
                    if (found := preview.value(trial)) > value:
                        control, value, moves = trial, found, moves + 1
                        break
        if moves <= len(control) // 4:
            step /= 2
    return control


def by_gradient(preview: Preview, control: Array, iterations: int) -> Array:
    """L-BFGS. The box holds it back only if the model cannot `project` what lies outside."""
    space, scale = preview.channel.control_space, abs(preview.value(control)) or 1.0

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = preview.value_and_gradient(point)
        return -value / scale, -gradient / scale

    bounds = None if hasattr(preview.channel, "project") else np.column_stack([space.low, space.high])
    options = {"maxiter": iterations, "ftol": 1e-6, "gtol": 1e-7}
    return minimize(loss, control, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
