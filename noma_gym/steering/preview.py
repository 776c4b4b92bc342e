"""The present slot as a function of the control, for rivals."""

from typing import Any

import numpy as np

from noma_gym.model import ONE_ROW, State
from noma_gym.steering.interface import check_gains_repeat, gains_of, played, powers_of
from noma_gym.steering.objective_solve import ObjectiveSolver
from noma_gym.steering.solve import FixedPowerSolver, Solver
from noma_gym.support import Array

_DIFFERENCE = 1e-6  # of an entry's range


def make_solver(config: Any, model: Any, count: int) -> Solver:
    if hasattr(model, "powers"):
        return FixedPowerSolver(config, count)
    return (Solver if config.goal.is_plain else ObjectiveSolver)(config, count)


def pose(solver: Any, row: int, config: Any, model: Any, control: Array) -> None:
    """Write the problem that a control gives into a row of the solver."""
    np.divide(gains_of(model, control, solver.gains.shape[1:]), config.noise_w, out=solver.gains[row])
    if hasattr(model, "powers"):
        solver.powers[row] = powers_of(model, control, solver.gains.shape[1], config.power_w)


class Preview:
    """Tries controls without playing them. It holds until the env's next step.

    Attributes:
        channel: the live model.
        weights: (M,), this slot's.
        state: the users' rates so far, and the slots played.
    """

    def __init__(self, config: Any, channel: Any, weights: Array, state: State, solver: Solver) -> None:
        self.config, self.channel, self.weights, self.state = config, channel, weights, state
        self._solver, self._info = solver, solver.new_info()

    def value(self, control: Array) -> float:
        """What the inner solve would reach if the control were played."""
        return self._solve(played(self.channel, np.asarray(control, float)))

    def value_and_gradient(self, control: Array) -> tuple[float, Array]:
        """Of the control as it is, before the model's `project`."""
        value, slopes = self._solve(control), self._solver.slopes(self._info)
        if not hasattr(self.channel, "gradient"):
            return value, self._by_differences(control, slopes)
        gradient = np.asarray(self.channel.gradient(control, slopes), float)
        if gradient.shape != control.shape or not np.isfinite(gradient).all():
            raise ValueError(
                f"channel.gradient() must return {len(control)} finite numbers; got {gradient!r:.80}"
            )
        return value, gradient

    def best(self, controls: list[Array], count: int = 1) -> list[Array]:
        """Those of the largest values, the best first."""
        return sorted(controls, key=lambda control: -self.value(control))[:count]

    def action(self, control: Array) -> Array:
        """The action that plays the control. With action="powers" it has the inner solve's powers."""
        control = played(self.channel, np.asarray(control, float))
        # The check of a new env sees only its first slots.
        check_gains_repeat(self.channel, control, gains_of(self.channel, control, self.config.shape).copy())
        action = control.astype(self.channel.control_space.dtype)
        if self.config.action == "powers":
            self.value(action)
            action = np.concatenate([action, self._solver.encode(self._info)], dtype=action.dtype)
        return action

    def _solve(self, control: Array) -> float:
        self._solver.weights[0] = self.weights
        pose(self._solver, 0, self.config, self.channel, control)
        return float(self._solver.solve(ONE_ROW, self._info)[0])

    def _by_differences(self, control: Array, slopes: Array) -> Array:
        """What `gradient` would give, from one more call of `gains` for each entry."""
        model, space, used = self.channel, self.channel.control_space, slopes > 0

        def received(point: Array) -> Array:
            watts = np.asarray(model.powers(point))[:, None] if hasattr(model, "powers") else 1.0
            return (gains_of(model, point, self.config.shape) * watts)[used]

        width = space.high.astype(float) - space.low
        steps = _DIFFERENCE * np.where(control < space.low + width / 2, width, -width)  # into the box
        here, gradient = received(control), np.zeros(len(control))
        for entry in np.flatnonzero(steps):
            moved = control.copy()
            moved[entry] += steps[entry]
            gradient[entry] = slopes[used] @ (received(moved) / here - 1) / steps[entry]
        return gradient
