"""The value of the current slot as a function of the control, for baselines."""

import copy
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.model import State
from noma_gym.scenarios.controllable.checks import step_calls, unchanged
from noma_gym.scenarios.controllable.controls import ControlBox
from noma_gym.scenarios.controllable.differences import consumption_gradient, finite_difference_gradient
from noma_gym.scenarios.controllable.interface import (
    bound_of,
    derived_model,
    gains_of,
    gradient_of,
    guesses_of,
    power_cost_of,
    powers_of,
    project_control,
)
from noma_gym.scenarios.controllable.objective_solve import ObjectiveSolver
from noma_gym.scenarios.controllable.pair_solve import PairSolver
from noma_gym.scenarios.controllable.solve import FixedPowerSolver, Solver
from noma_gym.utils import Array

_GRADIENT_TOLERANCE = 0.2  # wide, since finite differences of a model in float32 are inaccurate
_SMALL_STEP, _MOST_ENTRIES_TESTED = 1e-4, 64  # of the test for rounding
_TRIAL_METHODS = ("gains", "powers", "project", "gradient", "guesses", "more_guesses")


def make_solver(config: Any, model: Any, count: int) -> Solver:
    if hasattr(model, "powers"):
        is_usual = config.goal.is_plain and not (config.sic_residual and config.max_users_per_subchannel <= 2)
        return (FixedPowerSolver if is_usual else PairSolver)(config, count)
    return (Solver if config.goal.is_plain else ObjectiveSolver)(config, count)


def write_problem(solver: Any, env_index: int, config: Any, model: Any, control: Array) -> None:
    """Write the problem that a control gives into the solver's arrays, at `env_index`."""
    np.divide(gains_of(model, control, solver.gains.shape[1:]), config.noise_w, out=solver.gains[env_index])
    if hasattr(model, "powers"):
        solver.powers[env_index] = powers_of(model, control, solver.gains.shape[1], config.power_w)
    if config.objective == "energy_efficiency" and hasattr(model, "power_cost"):
        solver.costs[env_index] = power_cost_of(model, control)


class Preview:
    """A view of the current slot that tries controls without applying them. It is valid until the next step.

    Attributes:
        channel: the model as the base station knows it: the true one, or its estimate. It is no copy.
        weights: the users' weights in this slot, (M,).
        state: the users' rates so far, and the number of past slots.
    """

    def __init__(self, config: Any, channel: Any, weights: Array, state: State, solver: Solver) -> None:
        self.config, self.channel, self.weights, self.state = config, channel, weights, state
        self._solver, self._info = solver, solver.new_info()
        self.accepts_any_control = bool(getattr(channel, "accepts_any_control", False))
        self._other_slots: Array | None = None
        self._samples: list[Any] = []

    def sample_channels(self, count: int, rng: np.random.Generator) -> list[Any]:
        """Return models that could be the true one, given the estimate."""
        if not hasattr(self.channel, "sample"):
            raise ValueError("draws needs a channel whose estimate has the method sample(rng)")
        return [derived_model(self.channel, "sample", rng) for _ in range(count)]

    def over(self, samples: list[Any]) -> "Preview":
        """Return a preview whose values are means over those models. With none, it is this preview."""
        if not samples:
            return self
        preview = copy.copy(self)
        preview._samples, preview._solver = samples, make_solver(self.config, self.channel, len(samples))
        preview._info = preview._solver.new_info()
        return preview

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
        gains = self._solver.gains
        powers = getattr(self._solver, "powers", np.full((1, 1), self.config.power_w / gains.shape[1]))
        alone = np.log2(1 + (gains * powers[..., None]).max(axis=1))
        return self._info["rates"].sum(axis=1).mean(axis=0), alone.mean(axis=0)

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
        gradients = [
            gradient_of(model, control, slopes)
            if hasattr(model, "gradient") and not projected
            else finite_difference_gradient(model, self.config, self.box, control, slopes, projected)
            for model, slopes in zip(
                self._samples or [self.channel], self._solver.slopes(self._info), strict=True
            )
        ]
        gradient = gradients[0] if len(gradients) == 1 else np.mean(gradients, axis=0)
        if self.config.objective == "energy_efficiency":
            radiated = self._info["power_w"].sum(axis=(1, 2)) / self.config.amplifier_efficiency
            consumed = radiated + self.config.circuit_power_w + self._solver.costs
            by_watt = np.mean(np.maximum(self._info["objective"], 0) / np.maximum(consumed, 1e-30))
            gradient = gradient - by_watt * consumption_gradient(
                self.channel, self.config, self.box, control, projected
            )
        return value, gradient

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
        self._solve(control)
        slopes = self._solver.slopes(self._info)[0]
        stated = scale * gradient_of(self.channel, control, slopes)
        measured = scale * finite_difference_gradient(
            self.channel, self.config, self.box, control, slopes, False
        )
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
        solver, models = self._solver, self._samples or [self.channel]
        solver.weights[:] = self.weights
        for n, model in enumerate(models):
            write_problem(solver, n, self.config, model, control)
        values = solver.solve(np.arange(len(models)), self._info)
        if self._other_slots is not None:
            rates = self._info["rates"].sum(axis=1)
            solver.weights[:] = 1 / (self._other_slots + rates)  # the utility's slopes, for the gradient
            values = np.log1p(rates / self._other_slots).sum(axis=1)
        return float(values.sum()) / len(models)
