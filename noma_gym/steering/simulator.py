"""A batch of controllable channels, and a slot's way through them."""

import warnings
from typing import Any

import numpy as np

from noma_gym.model import QUEUE, Info, States
from noma_gym.rewards import Played, Rewards
from noma_gym.steering.checks import OVER_BUDGET, make_checked_model
from noma_gym.steering.interface import project_control
from noma_gym.steering.kernels import end_slot, exceeds_budget
from noma_gym.steering.preview import Preview, make_solver, write_problem
from noma_gym.steering.solve import index_of
from noma_gym.steering.spaces import Action, Observation
from noma_gym.support import Array, Purpose, Streams
from noma_gym.weights import Weights

PRIOR_RATE = 0.1  # bit/s/Hz that every user had in an imaginary first slot, whatever the control


class SteeredSimulator:
    """Each env has a model of its own, which runs in Python. The inner solve takes the whole batch at once.

    Methods take `rows`, an int64 array of the envs to act on.
    """

    def __init__(self, config: Any, count: int) -> None:
        self.config, self.streams, checked = config, Streams(count), make_checked_model(config)
        self._layout, self._fading = self.streams.open(Purpose.LAYOUT), self.streams.open(Purpose.FADING)
        self.models = [config.make_model() for _ in range(count)]
        self.action, self.observation = Action(config, checked), Observation(config, checked)
        self._solver, self._preview_solver = (
            make_solver(config, checked, count),
            make_solver(config, checked, 1),
        )
        self._watches_budget = config.has_own_model and hasattr(checked, "powers")
        solver, clock = self._solver, np.zeros(count, np.int64)
        total_rates, queues = np.zeros(solver.weights.shape), np.zeros((count, 0), QUEUE)
        self.states = States(solver.gains, total_rates, clock, config.power_w, queues)
        self._weights = Weights(config, self.streams, self.states, solver.weights)
        batch = Played(solver.problems, self.states, solver.radio.bound, total_rates.copy())
        self._rewards = None if config.reward == "objective" else Rewards(config, batch)

    def new_info(self, make: Any = np.zeros) -> Info:
        """A batch for each key of the env's `info`."""
        count = len(self.models)
        return self._solver.new_info(make) | {
            "spectral_efficiency": make(count, float),
            "gains": make(self.states.gains.shape, float),
            "weights": make(self.states.total_rates.shape, float),
            "control": make((count, self.action.num_controls), float),
        }

    def reset(self, rows: Array) -> None:
        for i in rows.tolist():
            self.models[i].reset(self._layout.rngs[i], self.config)
        self.states.clock[rows], self.states.gains[rows], self.states.total_rates[rows] = 0, 0.0, PRIOR_RATE
        self._weights.write(rows)

    def play(self, rows: Array, actions: Array, info: Info, rewards: Array) -> None:
        """Run one slot with checked actions, write its `info` and `rewards`, and move on to the next."""
        config, states, size = self.config, self.states, self.action.num_controls
        controls = {i: project_control(self.models[i], actions[i, :size]) for i in rows.tolist()}
        for i, control in controls.items():
            write_problem(self._solver, i, config, self.models[i], control)
            info["control"][i] = control
            if self._watches_budget:
                self._check_budget(self._solver.powers[i])  # type: ignore[attr-defined]
        entries = actions[:, size:].copy() if config.action == "powers" else None
        values, at = self._solver.solve(rows, info, entries), index_of(rows, len(self.models))
        info["gains"][at], info["weights"][at] = states.gains[at], self._solver.weights[at]
        info["spectral_efficiency"][at] = info["rates"][at].sum(axis=(1, 2)) / config.num_subchannels
        if self._rewards:
            self._rewards.pay(rows, info, rewards)
        else:
            rewards[at] = values[at]
        end_slot(rows, info["rates"], states.total_rates, states.clock)
        for i, control in controls.items():
            self.models[i].advance(self._fading.rngs[i], control)
        self._weights.write(rows)

    def observe(self, rows: Array, out: Array) -> None:
        """Fill `out`, which is float32 and has an observation for each of `rows`."""
        states, weights = self.states, self._solver.weights
        for n, i in enumerate(rows.tolist()):
            self.observation.write(
                self.models[i], weights[i], states.total_rates[i], int(states.clock[i]), out[n]
            )

    def preview(self, row: int) -> Preview:
        return Preview(
            self.config,
            self.models[row],
            self._solver.weights[row].copy(),
            self.states[row],
            self._preview_solver,
        )

    def _check_budget(self, powers: Array) -> None:
        if exceeds_budget(powers, self.config.sharing.num_budgets, self.config.power_w):
            self._watches_budget = False  # one warning is enough
            warnings.warn(OVER_BUDGET, stacklevel=2)
