"""Two local searches that improve a control: compass search and L-BFGS."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array

_LEAST_STEP = 1e-3  # as a fraction of an entry's range
ROBUST_ITERATIONS = 15  # of a climb over sampled channels; more would mostly fit those samples
CALLS_PER_ENTRY = 30  # with these, the compass search converges without the help of a gradient


def compass_calls(preview: Preview, memory: dict[str, Any], usual: int) -> int:
    """Return the calls that a compass search needs after gradient ascent.

    No gradient shows the effect of an entry that the model rounds, so such a control gets a full search.
    """
    if "is_rounded" not in memory:
        memory["is_rounded"] = preview.is_rounded()
    return max(usual, CALLS_PER_ENTRY * len(preview.box.free)) if memory["is_rounded"] else usual


def by_steps(preview: Preview, control: Array, calls: int) -> Array:
    """Run a compass search: move each entry up or down if that helps, and halve the step if few moves do."""
    box, control = preview.box, np.array(control, float)
    value, step = preview.value(control), 0.5
    while calls > 0 and step > _LEAST_STEP:
        moves = 0
        for entry in box.free:
            for sign in (1, -1):
                trial = control.copy()
                trial[entry] += sign * step * 2 * box.half_width[entry]
                if not preview.accepts_any_control:
                    trial = preview.into_box(trial)
                if calls > 0 and trial[entry] != control[entry]:
                    calls -= 1
                    if (found := preview.value(trial)) > value:
                        control, value, moves = trial, found, moves + 1
                        break
        if moves <= len(box.free) // 4:
            step /= 2
    return control


def by_random_steps(preview: Preview, control: Array, calls: int, rng: np.random.Generator) -> Array:
    """Try random steps of all sizes. They cross the jumps at which the env schedules other users."""
    box, value = preview.box, preview.value(control)
    is_moved = rng.random((calls, len(control))) < max(0.2, 1 / len(control))
    sizes = 30 ** -rng.random((calls, 1)) * box.half_width
    for step in is_moved * sizes * rng.normal(size=is_moved.shape):
        if step.any() and (found := preview.value(trial := preview.into_box(control + step))) > value:
            control, value = trial, found
    return control


def by_gradient(preview: Preview, control: Array, iterations: int) -> Array:
    """Improve the control by L-BFGS. It stays within the box, unless the model accepts any control."""
    model = preview.channel
    if preview.accepts_any_control:
        return _lbfgs(preview, control, iterations, bounded=False, projected=False)
    control = preview.into_box(control)
    if not hasattr(model, "project"):
        return _lbfgs(preview, control, iterations, bounded=True, projected=False)
    if not preview.is_projection:  # it is a change of variables, such as tanh
        return _lbfgs(preview, control, iterations, bounded=True, projected=True)
    # Rounding has no gradient, so optimise without the projection first. Then optimise with it, which follows
    # a constraint such as a total power, and lets a phase wrap around.
    (relaxed,) = preview.best([_lbfgs(preview, control, iterations, bounded=True, projected=False), control])
    return preview.best([relaxed, _lbfgs(preview, relaxed, iterations, bounded=False, projected=True)])[0]


def _lbfgs(preview: Preview, control: Array, iterations: int, bounded: bool, projected: bool) -> Array:
    """Run L-BFGS in standard units, so that its steps and tolerances do not depend on the model's units."""
    box, scale = preview.box, abs(preview.value(control)) or 1.0

    def to_control(point: Array) -> Array:
        return box.clip(box.from_standard(point)) if bounded else box.from_standard(point)

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = preview.value_and_gradient(to_control(point), projected)
        return -value / scale, -gradient * box.half_width / scale

    bounds = [(-1, 1)] * len(control) if bounded else None
    options = {"maxiter": iterations, "ftol": 1e-6, "gtol": 1e-7}
    top = minimize(
        loss, box.to_standard(control), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return to_control(top.x) if preview.accepts_any_control else preview.into_box(to_control(top.x))
