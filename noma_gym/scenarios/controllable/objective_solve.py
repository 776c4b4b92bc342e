"""The inner solver for an `objective` or a `min_rate_mbps`."""

from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.model import EMPTY, ONE_ENV, Info, Objective
from noma_gym.scenarios.controllable.solve import Solver
from noma_gym.solvers.objectives import match_envs, solve_envs
from noma_gym.utils import Array

MARGIN = 1 + 1e-4  # so that float32's rounding of an action leaves no rate just short of its minimum


class ObjectiveSolver(Solver):
    """A solver whose `info` also has the objective's value and each user's shortfall.

    The shortfall is the share of its minimum rate that the user misses.
    """

    def __init__(self, config: Any, count: int) -> None:
        super().__init__(config, count)
        self._objective, self._slopes = config.goal, np.zeros(self.seats.shape)

    def new_info(self, make: Any = np.zeros) -> Info:
        by_user = self.weights.shape
        return super().new_info(make) | {
            "objective": make(by_user[0], float),
            "shortfall": make(by_user, float),
        }

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        super().solve(env_indices, info, entries)
        for i in env_indices.tolist() if entries is not None else []:
            rates, watts = info["rates"][i].sum(axis=0), info["power_w"][i].sum()
            score = self._objective_of(i).score(self.problems[i], self.seats[i], rates, watts)
            info["objective"][i], info["shortfall"][i] = score
        return info["objective"]

    def slopes(self, info: Info) -> Array:
        slopes, places = np.zeros(self.gains.shape), np.nonzero(self.seats != EMPTY)
        slopes[places[0], places[1], self.seats[places]] = self._slopes[places]
        return slopes * self.gains

    def encode(self, info: Info) -> Array:
        higher = replace(
            self._objective_of(0), min_rate_mbps=np.multiply(self._objective.min_rate_mbps, MARGIN)
        )
        solve_envs(ONE_ENV, self.problems, self.seats, self._power, higher, np.zeros(1), info["shortfall"])
        self.radio.transmit(ONE_ENV, self.problems, self.gains, self.seats, self._power, info)
        return super().encode(info)

    def _objective_of(self, env_index: int) -> Objective:
        """Return the objective, with the env's own cost added to the circuits' power."""
        cost, objective = float(self.costs[env_index]), self._objective
        return replace(objective, circuit_power_w=objective.circuit_power_w + cost) if cost else objective

    def _optimise(self, env_indices: Array, info: Info) -> None:
        answers = info["objective"], info["shortfall"], self._slopes
        for group in np.split(env_indices, len(env_indices)) if self.costs.any() else [env_indices]:
            objective = self._objective_of(group[0])
            match_envs(group, self.problems, self.seats, objective)
            solve_envs(group, self.problems, self.seats, self._power, objective, *answers)
