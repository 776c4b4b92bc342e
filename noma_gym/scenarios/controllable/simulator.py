"""The simulator that steps a batch of envs with controllable channels."""

import warnings
from typing import Any

import numpy as np

from noma_gym.model import QUEUE, Info, States
from noma_gym.scenarios.controllable.checks import OVER_BUDGET, make_checked_model
from noma_gym.scenarios.controllable.interface import derived_model, project_control
from noma_gym.scenarios.controllable.kernels import end_slot, exceeds_budget
from noma_gym.scenarios.controllable.preview import Preview, make_solver, write_problem
from noma_gym.scenarios.controllable.solve import index_of
from noma_gym.scenarios.controllable.spaces import Action, Observation
from noma_gym.simulation.rewards import RewardInputs, Rewards
from noma_gym.simulation.weights import Weights
from noma_gym.utils import Array, Purpose, Streams

PRIOR_RATE = 0.1  # bit/s/Hz that every user had in an imaginary first slot, whatever the control


class ControllableSimulator:
    """A batch of envs, each with its own model in Python. The inner solver takes the whole batch at once.

    Methods take `env_indices`, an int64 array of the envs to act on.
    """

    def __init__(self, config: Any, count: int) -> None:
        self.config, self.streams, checked = config, Streams(count), make_checked_model(config)
        self._layout, self._fading = self.streams.open(Purpose.LAYOUT), self.streams.open(Purpose.FADING)
        self.models = [config.make_model() for _ in range(count)]
        # The models as the base station knows them. Observations and previews read only these.
        self._known = list(self.models)
        self._pilots = self.streams.open(Purpose.ESTIMATE) if config.uses_estimate else None
        shown = derived_model(checked, "estimate", np.random.default_rng(0)) if self._pilots else checked
        self.action, self.observation = Action(config, shown), Observation(config, shown)
        self._solver, self._preview_solver = (
            make_solver(config, checked, count),
            make_solver(config, checked, 1),
        )
        self._watches_budget = config.has_own_model and hasattr(checked, "powers")
        solver, clock = self._solver, np.zeros(count, np.int64)
        total_rates, queues = np.zeros(solver.weights.shape), np.zeros((count, 0), QUEUE)
        self.states = States(solver.gains, total_rates, clock, config.power_w, queues)
        self._weights = Weights(config, self.streams, self.states, solver.weights)
        batch = RewardInputs(solver.problems, self.states, solver.radio.bound, total_rates.copy())
        self._rewards = None if config.reward == "objective" else Rewards(config, batch)

    def new_info(self, make: Any = np.zeros) -> Info:
        """Return a new array for each key of the env's `info`, with one entry for each env."""
        count = len(self.models)
        return self._solver.new_info(make) | {
            "spectral_efficiency": make(count, float),
            "gains": make(self.states.gains.shape, float),
            "weights": make(self.states.total_rates.shape, float),
            "control": make((count, self.action.num_controls), float),
        }

    def reset(self, env_indices: Array) -> None:
        for i in env_indices.tolist():
            self.models[i].reset(self._layout.rngs[i], self.config)
        self._estimate(env_indices)
        states = self.states
        states.clock[env_indices], states.gains[env_indices] = 0, 0.0
        states.total_rates[env_indices] = PRIOR_RATE
        self._weights.write(env_indices)

    def step(self, env_indices: Array, actions: Array, info: Info, rewards: Array) -> None:
        """Run one slot with checked actions, write its `info` and `rewards`, and move on to the next."""
        config, states, size = self.config, self.states, self.action.num_controls
        controls = {i: project_control(self.models[i], actions[i, :size]) for i in env_indices.tolist()}
        for i, control in controls.items():
            write_problem(self._solver, i, config, self.models[i], control)
            info["control"][i] = control
            if self._watches_budget:
                self._check_budget(self._solver.powers[i])  # type: ignore[attr-defined]
        entries = actions[:, size:].copy() if config.action == "powers" else None
        values, at = self._solver.solve(env_indices, info, entries), index_of(env_indices, len(self.models))
        info["gains"][at], info["weights"][at] = states.gains[at], self._solver.weights[at]
        info["spectral_efficiency"][at] = info["rates"][at].sum(axis=(1, 2)) / config.num_subchannels
        if self._rewards:
            self._rewards.compute(env_indices, info, rewards)
        else:
            rewards[at] = values[at]
        end_slot(env_indices, info["rates"], states.total_rates, states.clock)
        for i, control in controls.items():
            self.models[i].advance(self._fading.rngs[i], control)
        self._estimate(env_indices)
        self._weights.write(env_indices)

    def observe(self, env_indices: Array, out: Array) -> None:
        """Fill `out`, which is float32 and has an observation for each of `env_indices`."""
        self.observation.write(env_indices, self._known, self._solver.weights, self.states, out)

    def preview(self, env_index: int) -> Preview:
        return Preview(
            self.config,
            self._known[env_index],
            self._solver.weights[env_index].copy(),
            self.states[env_index],
            self._preview_solver,
        )

    def true_bound(self, env_index: int) -> float:
        """Return the bound on the slot's weighted sum-rate under the true channel, or NaN."""
        preview = self.preview(env_index)
        preview.channel = self.models[env_index]
        return preview.bound()

    def _estimate(self, env_indices: Array) -> None:
        if self._pilots:
            for i in env_indices.tolist():
                self._known[i] = derived_model(self.models[i], "estimate", self._pilots.rngs[i])

    def _check_budget(self, powers: Array) -> None:
        if exceeds_budget(powers, self.config.sharing.num_budgets, self.config.power_w):
            self._watches_budget = False  # one warning is enough
            warnings.warn(OVER_BUDGET, stacklevel=2)
