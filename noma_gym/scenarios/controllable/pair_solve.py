"""The inner solver for rows of fixed power with imperfect SIC, minimum rates or energy efficiency."""

from typing import Any

import numpy as np

from noma_gym.model import ONE_ENV, Info, score_env
from noma_gym.scenarios.controllable.objective_solve import MARGIN
from noma_gym.scenarios.controllable.solve import FixedPowerSolver
from noma_gym.solvers.objectives import shortfall_price, solve_pairs
from noma_gym.utils import Array


class PairSolver(FixedPowerSolver):
    """A solver for at most two users on a row.

    The control has fixed the consumed power, so the highest sum-rate is also the most efficient one.
    """

    def __init__(self, config: Any, count: int) -> None:
        super().__init__(config, count)
        self._objective, self._budget = config.goal, config.power_w
        self._minimums, self._slopes = config.goal.minimums(config.num_users), np.zeros(self.gains.shape)

    def new_info(self, make: Any = np.zeros) -> Info:
        info, by_user = super().new_info(make), self.weights.shape
        if not self._objective.is_plain:
            info |= {"objective": make(by_user[0], float), "shortfall": make(by_user, float)}
        return info

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        sums, objective = super().solve(env_indices, info, entries), self._objective
        if objective.is_plain:
            return sums
        goal, rates = objective.packed(self.weights.shape[1], self._budget), info["rates"].sum(axis=1)
        watts = self.powers.sum(axis=1) + self.costs * objective.amplifier_efficiency
        for i in env_indices.tolist():
            shortfall = info["shortfall"][i]
            info["objective"][i] = score_env(
                goal, self.weights[i], rates[i] > 0, rates[i], watts[i], shortfall
            )
        return info["objective"]

    def slopes(self, info: Info) -> Array:
        objective = self._objective
        if objective.is_plain:
            return super().slopes(info)
        scale = np.ones(len(self.costs))
        if objective.name == "energy_efficiency":
            radiated = self.powers.sum(axis=1) / objective.amplifier_efficiency
            scale = objective.mbps_per_rate / (radiated + objective.circuit_power_w + self.costs)
        in_outage = 1 / (shortfall_price(self._rate_weights()) * self.weights.shape[1])
        return self._slopes * np.where(info["shortfall"].any(axis=1), in_outage, scale)[:, None, None]

    def encode(self, info: Info) -> Array:
        exact, self._minimums = self._minimums, self._minimums * MARGIN
        self.solve(ONE_ENV, info)
        self._minimums = exact
        return super().encode(info)

    def _rate_weights(self) -> Array:
        return self.weights if self._objective.name == "weighted_sum_rate" else np.ones_like(self.weights)

    def _optimise(self, env_indices: Array, info: Info) -> None:
        """Here the indices are those of the envs' rows, each of which is one of `problems`."""
        count, num_rows, _ = self.gains.shape
        snrs = self.problems.gains.reshape(self.gains.shape)
        seats, shares = (array.reshape(count, num_rows, -1) for array in (self.seats, self._power))
        envs, residual = env_indices[::num_rows] // num_rows, self._receiver.sic_residual
        solve_pairs(envs, snrs, self._rate_weights(), self._minimums, residual, seats, shares, self._slopes)
