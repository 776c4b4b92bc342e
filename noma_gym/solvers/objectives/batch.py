"""The exact solves for a batch of cells, for many assignments of one cell, and for one assignment."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noma_gym.model import OBJECTIVES, ONE_ENV, Objective, Problem, Problems, Terms, require_ideal
from noma_gym.solvers.objectives import programs
from noma_gym.solvers.objectives.plan import make_plan, write_power, write_slopes
from noma_gym.solvers.objectives.programs import meet_minimums
from noma_gym.utils import Array, kernel

_NO_SLOPES = np.empty((0, 0, 0))


@functools.cache
def _kernel(name: str) -> Callable[..., None]:
    """One objective's kernel. Numba drops the branches of the others before it compiles."""
    is_sum, is_max_min, is_efficiency, is_least = (name == each for each in OBJECTIVES)

    def solve(
        env_indices: Array,
        cells: Array,
        given: tuple[Array, Array, Array, Terms],
        seats: Array,
        power: Array,
        rewards: Array,
        shortfalls: Array,
        slopes: Array,
    ) -> None:
        """Row rows[n] of the seats and the answers is for cell cells[n] of the gains and weights."""
        gains, weights, minimums, terms = given
        budget, num_users = terms[0], len(minimums)
        for n in range(len(env_indices)):
            i, cell = env_indices[n], cells[n]
            plan = make_plan(gains[cell], budget, minimums, seats[i])
            missed, worth = meet_minimums(plan, minimums, seats.shape[1], is_least, shortfalls[i])
            if missed:
                write_power(plan, budget, power[i])
                reward, worth = -missed / num_users, worth / num_users
            elif is_sum:
                reward, worth = programs.weighted_sum_rate(plan, weights[cell], terms, power[i])
            elif is_max_min:
                reward, worth = programs.max_min(plan, terms, power[i])
            elif is_efficiency:
                reward, worth = programs.energy_efficiency(plan, terms, power[i])
            else:
                reward, worth = programs.min_power(plan, terms, power[i])
            if is_max_min and len(plan.users) < num_users:
                reward, worth = programs.charge_unserved(plan, shortfalls[i]), worth if missed else 0.0
            rewards[i] = reward
            if len(slopes):
                write_slopes(plan.links, budget, worth, slopes[i])

    return kernel(solve, name)


def _given(
    problem: Problem | Problems, objective: Objective, gains: Array, weights: Array
) -> tuple[Array, Array, Array, Terms]:
    require_ideal(problem)
    return gains, weights, *objective.packed(weights.shape[1], problem.budget)[1:]


def solve_envs(
    env_indices: Array,
    problems: Problems,
    seats: Array,
    power: Array,
    objective: Objective,
    rewards: Array,
    shortfalls: Array,
    slopes: Array = _NO_SLOPES,
) -> None:
    """For the cells in `env_indices`, write the optimal (n, K, d_f) `power` of the `seats`.

    Also write the (n,) `rewards`, the (n, M) `shortfalls` and, if they are given, the (n, K, d_f) `slopes` of
    each reward in the gains of its seats.
    """
    given = _given(problems, objective, problems.gains, problems.weights)
    _kernel(objective.name)(env_indices, env_indices, given, seats, power, rewards, shortfalls, slopes)


def _one_cell(problem: Problem, objective: Objective) -> tuple[Array, Array, Array, Terms]:
    return _given(problem, objective, problem.gains[None].copy(), problem.weights[None].copy())


def judge(problem: Problem, objective: Objective, candidates: Array) -> Array:
    """The (n,) rewards of (n, K, d_f) seats, all for one problem."""
    count, seats = len(candidates), np.array(candidates, np.int64, order="C")
    rewards, shortfalls = np.empty(count), np.empty((count, len(problem.weights)))
    rows, cells, given = np.arange(count), np.zeros(count, np.int64), _one_cell(problem, objective)
    _kernel(objective.name)(rows, cells, given, seats, np.empty(seats.shape), rewards, shortfalls, _NO_SLOPES)
    return rewards


class Outcome(NamedTuple):
    power: Array  # (K, d_f), by seat
    reward: float
    shortfalls: Array  # (M,), the share of its minimum that each user misses
    slopes: Array  # (K, d_f), of the reward in each seat's gain


def solve_seats(problem: Problem, objective: Objective, seats: Array) -> Outcome:
    """The optimum of one problem's (K, d_f) seats."""
    seats = np.array(seats[None], np.int64, order="C")
    power, slopes = np.empty(seats.shape), np.empty(seats.shape)
    rewards, shortfalls = np.empty(1), np.empty((1, len(problem.weights)))
    given = _one_cell(problem, objective)
    _kernel(objective.name)(ONE_ENV, ONE_ENV, given, seats, power, rewards, shortfalls, slopes)
    return Outcome(power[0], float(rewards[0]), shortfalls[0], slopes[0])
