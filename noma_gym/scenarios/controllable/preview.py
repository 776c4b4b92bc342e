"""The value of the current slot as a function of the control, for baselines."""

import copy
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.model import ONE_ENV, State
from noma_gym.scenarios.controllable.checks import step_calls, unchanged
from noma_gym.scenarios.controllable.controls import ControlBox
from noma_gym.scenarios.controllable.interface import (
    bound_of,
    gains_of,
    gradient_of,
    guesses_of,
    powers_of,
    project_control,
)
from noma_gym.scenarios.controllable.objective_solve import ObjectiveSolver
from noma_gym.scenarios.controllable.solve import FixedPowerSolver, Solver
from noma_gym.utils import Array

_DIFFERENCE = 1e-6  # the step of a finite difference, as a share of an entry's range
_GRADIENT_TOLERANCE = 0.2  # wide, since finite differences of a model in float32 are inaccurate
_SMALL_STEP, _MOST_ENTRIES_TESTED = 1e-4, 64  # of the test for rounding
_TRIAL_METHODS = ("gains", "powers", "project", "gradient", "guesses", "more_guesses")


def make_solver(config: Any, model: Any, count: int) -> Solver:
    if hasattr(model, "powers"):
        return FixedPowerSolver(config, count)
    return (Solver if config.goal.is_plain else ObjectiveSolver)(config, count)


def write_problem(solver: Any, env_index: int, config: Any, model: Any, control: Array) -> None:
    """Write the problem that a control gives into the solver's arrays, at `env_index`."""
    np.divide(gains_of(model, control, solver.gains.shape[1:]), config.noise_w, out=solver.gains[env_index])
    if hasattr(model, "powers"):
        solver.powers[env_index] = powers_of(model, control, solver.gains.shape[1], config.power_w)


class Preview:
    """A view of the current slot that tries controls without applying them. It is valid until the next step.

    Attributes:
        channel: the model that the env is using, and not a copy.
        weights: the users' weights in this slot, (M,).
        state: the users' rates so far, and the number of past slots.
    """

    def __init__(self, config: Any, channel: Any, weights: Array, state: State, solver: Solver) -> None:
        self.config, self.channel, self.weights, self.state = config, channel, weights, state
        self._solver, self._info = solver, solver.new_info()
        self.accepts_any_control = bool(getattr(channel, "accepts_any_control", False))
        self._other_slots: Array | None = None

    def for_episode(self, other_slots: Array) -> "Preview":
        """Return a preview whose value is what this slot adds to the episode's utility.

        The utility is the sum over the users of the logarithm of their total rates. `other_slots`, (M,),
        holds the totals of all other slots. The env still schedules under its own weights.
        """
        preview = copy.copy(self)
        preview._other_slots = other_slots
        return preview

    def rates(self, control: Array) -> tuple[Array, Array]:
        """Return each user's rate under a control, and its rate if it had its best row to itself."""
        self.value(control)
        gains = self._solver.gains[0]
        powers = getattr(self._solver, "powers", np.full((1, 1), self.config.power_w / len(gains)))
        return self._info["rates"][0].sum(axis=0), np.log2(1 + (gains * powers.T).max(axis=0))

    @cached_property
    def box(self) -> ControlBox:
        return ControlBox(self.channel.control_space)

    @cached_property
    def is_projection(self) -> bool:
        """Return whether the model's `project` leaves its own results unchanged, as rounding does."""
        return self.box.is_own_projection(
            self.channel, project_control(self.channel, self.box.test_control())
        )

    def value(self, control: Array) -> float:
        """Return the objective's value that the inner solver reaches if the env gets `action(control)`."""
        # In a box from -1 to 1, rounding changes an action by less than 1e-7. Published results ignore it.
        if not self.box.is_standard:
            control = self._rounded(control)
        elif not self.accepts_any_control:
            control = self.into_box(control)
        return self._solve(project_control(self.channel, np.array(control, float)))

    def value_and_gradient(self, control: Array, projected: bool = False) -> tuple[float, Array]:
        """Return the value of a control, and its gradient.

        By default the control is not projected, because the rounding in a model's `project` would remove the
        gradient. With `projected`, both are for the control that `project` gives, and the gradient is found
        by finite differences.
        """
        control = np.asarray(control, float)
        if projected or not self.accepts_any_control:
            control = self.into_box(control)
        value = self._solve(project_control(self.channel, control.copy()) if projected else control)
        slopes = self._solver.slopes(self._info)
        if projected or not hasattr(self.channel, "gradient"):
            return value, self._finite_difference_gradient(control, slopes, projected)
        return value, gradient_of(self.channel, control, slopes)

    def best(self, controls: list[Array], count: int = 1) -> list[Array]:
        """Return the `count` controls with the largest values, the best first."""
        return sorted(controls, key=lambda control: -self.value(control))[:count]

    def guesses(self) -> list[Array]:
        """Return the model's starting points for a search, or an empty list if it has none."""
        return guesses_of(self.channel, self.weights) if hasattr(self.channel, "guesses") else []

    def more_guesses(self, weights: Array) -> list[Array]:
        """Return the model's further starting points, which only `planner` takes the time to try."""
        has_more = hasattr(self.channel, "more_guesses")
        return guesses_of(self.channel, weights, "more_guesses") if has_more else []

    def is_rounded(self) -> bool:
        """Return whether a small step in some entry of the control changes nothing, as under rounding."""
        box, model = self.box, self.channel

        def outcome(control: Array) -> Array:
            calls = step_calls(model, self.config, project_control(model, control))
            return np.concatenate([calls[name]().ravel() for name in ("gains", "powers") if name in calls])

        here, entries = outcome(box.test_control()), box.free[:: 1 + len(box.free) // _MOST_ENTRIES_TESTED]
        steps = (_SMALL_STEP * box.half_width * (np.arange(len(box.low)) == entry) for entry in entries)
        return any(np.array_equal(outcome(box.test_control() + step), here) for step in steps)

    def bound(self) -> float:
        """Return the model's upper bound on this slot's weighted sum-rate, or NaN if there is none."""
        if not (hasattr(self.channel, "bound") and self.config.goal.is_plain):
            return np.nan
        with self.unchanged(("bound",)):
            return bound_of(self.channel, self.weights)

    def into_box(self, control: Array) -> Array:
        """Return the control inside the box that corresponds to any real vector.

        A vector outside the box is projected, so that a phase wraps around. It is clipped instead if the env,
        which projects every action, would change that projection again.
        """
        control = np.asarray(control, float)
        if self.box.contains(control):
            return control
        if hasattr(self.channel, "project"):
            projection = project_control(self.channel, control.copy())
            if self.accepts_any_control or self.box.is_own_projection(self.channel, projection):
                control = projection
        return self.box.clip(control)

    def action(self, control: Array) -> Array:
        """Return the action that applies the control.

        With action="powers", the action also holds the powers that the inner solver finds.
        """
        action = self._rounded(control)
        with self.unchanged():  # for a user's own policy, which may have tried controls before
            if self.config.action == "powers":
                self.value(action)
                action = np.concatenate([action, self._solver.encode(self._info)], dtype=action.dtype)
        return action

    def unchanged(self, methods: tuple[str, ...] = _TRIAL_METHODS) -> AbstractContextManager[None]:
        """Check that a `with` block, which may call `methods`, leaves a user's model unchanged."""
        if not self.config.has_own_model:
            return nullcontext()
        model = self.channel
        calls = step_calls(model, self.config, project_control(model, self.box.test_control()))
        culprit = " or ".join(f"channel.{name}()" for name in methods if hasattr(model, name))
        return unchanged(model, self.config, calls, culprit)

    def check_gradient(self) -> None:
        """Warn if a user's `gradient` disagrees with finite differences, since that weakens `ascent`."""
        if not (self.config.has_own_model and hasattr(self.channel, "gradient") and self.is_projection):
            return
        control, scale = self.box.test_control(), self.box.half_width
        stated, slopes = scale * self.value_and_gradient(control)[1], self._solver.slopes(self._info)
        measured = scale * self._finite_difference_gradient(control, slopes, projected=False)
        allowed = _GRADIENT_TOLERANCE * np.linalg.norm(measured) + 1e-3 * slopes.sum()
        if np.linalg.norm(stated - measured) > allowed:
            warnings.warn(
                "channel.gradient() disagrees with differences of sum(slopes * log(gains * powers)), so "
                "ascent may be weaker than it should be. Correct the method, or remove it.",
                stacklevel=2,
            )

    def _rounded(self, control: Array) -> Array:
        """Return the control as an action holds it: inside the box, and in the dtype of the control space."""
        if self.accepts_any_control:
            control = project_control(self.channel, np.array(control, float))
        return self.into_box(control).astype(self.channel.control_space.dtype)

    def _solve(self, control: Array) -> float:
        self._solver.weights[0] = self.weights
        write_problem(self._solver, 0, self.config, self.channel, control)
        value = float(self._solver.solve(ONE_ENV, self._info)[0])
        if self._other_slots is None:
            return value
        rates = self._info["rates"][0].sum(axis=0)
        self._solver.weights[0] = 1 / (self._other_slots + rates)  # the utility's slopes, for the gradient
        return float(np.log1p(rates / self._other_slots).sum())

    def _finite_difference_gradient(self, control: Array, slopes: Array, projected: bool) -> Array:
        """Estimate the model's `gradient` by finite differences, with one more call of `gains` per entry."""
        model, box, used = self.channel, self.box, slopes > 0

        def received(point: Array) -> Array:
            point = project_control(model, point.copy()) if projected else point
            watts = np.asarray(model.powers(point))[:, None] if hasattr(model, "powers") else 1.0
            return (gains_of(model, point, self.config.shape) * watts)[used]

        steps = 2 * _DIFFERENCE * np.where(control < box.centre, box.half_width, -box.half_width)  # inwards
        here, gradient = received(control), np.zeros(len(control))
        for entry in box.free:
            moved = control.copy()
            moved[entry] += steps[entry]
            gradient[entry] = slopes[used] @ (received(moved) / here - 1) / steps[entry]
        return gradient
