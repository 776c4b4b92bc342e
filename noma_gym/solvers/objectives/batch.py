"""Exact power allocation for a batch of envs, for many assignments of one env, and for one assignment."""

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
    """Return the kernel of one objective. Numba drops the other objectives' branches before it compiles."""
    is_sum, is_max_min, is_efficiency, is_least = (name == each for each in OBJECTIVES)

    def solve(
        env_indices: Array,
        problem_indices: Array,
        given: tuple[Array, Array, Array, Terms],
        seats: Array,
        power: Array,
        rewards: Array,
        shortfalls: Array,
        slopes: Array,
    ) -> None:
        """Solve each assignment in `env_indices`, and write its results at the same index.

        The assignment seats[env_indices[n]] uses the gains and weights at problem_indices[n].
        """
        gains, weights, minimums, terms = given
        budget, num_users = terms[0], len(minimums)
        for n in range(len(env_indices)):
            i, problem_index = env_indices[n], problem_indices[n]
            plan = make_plan(gains[problem_index], budget, minimums, seats[i])
            missed, worth = meet_minimums(plan, minimums, seats.shape[1], is_least, shortfalls[i])
            if missed:
                write_power(plan, budget, power[i])
                reward, worth = -missed / num_users, worth / num_users
            elif is_sum:
                reward, worth = programs.weighted_sum_rate(plan, weights[problem_index], terms, power[i])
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


def _kernel_inputs(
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
    """Write the optimal (n, K, d_f) `power` of the assignment `seats`, for the envs in `env_indices`.

    Also write the (n,) `rewards` and the (n, M) `shortfalls`. If the (n, K, d_f) `slopes` are given, write to
    them the derivative of each reward with respect to the gain of each scheduled link.
    """
    given = _kernel_inputs(problems, objective, problems.gains, problems.weights)
    _kernel(objective.name)(env_indices, env_indices, given, seats, power, rewards, shortfalls, slopes)


def _inputs_of_one_env(problem: Problem, objective: Objective) -> tuple[Array, Array, Array, Terms]:
    return _kernel_inputs(problem, objective, problem.gains[None].copy(), problem.weights[None].copy())


def judge(problem: Problem, objective: Objective, candidates: Array) -> Array:
    """Return the (n,) rewards of the (n, K, d_f) candidate assignments, which are all for one problem."""
    count, seats = len(candidates), np.array(candidates, np.int64, order="C")
    rewards, shortfalls = np.empty(count), np.empty((count, len(problem.weights)))
    indices, problem_indices = np.arange(count), np.zeros(count, np.int64)
    given = _inputs_of_one_env(problem, objective)
    _kernel(objective.name)(
        indices, problem_indices, given, seats, np.empty(seats.shape), rewards, shortfalls, _NO_SLOPES
    )
    return rewards


class Outcome(NamedTuple):
    power: Array  # (K, d_f), in the layout of `seats`
    reward: float
    shortfalls: Array  # (M,), the share of its minimum that each user misses
    slopes: Array  # (K, d_f), the reward's derivative with respect to each scheduled link's gain


def solve_seats(problem: Problem, objective: Objective, seats: Array) -> Outcome:
    """Return the optimal power allocation of one problem's (K, d_f) assignment, with its reward."""
    seats = np.array(seats[None], np.int64, order="C")
    power, slopes = np.empty(seats.shape), np.empty(seats.shape)
    rewards, shortfalls = np.empty(1), np.empty((1, len(problem.weights)))
    given = _inputs_of_one_env(problem, objective)
    _kernel(objective.name)(ONE_ENV, ONE_ENV, given, seats, power, rewards, shortfalls, slopes)
    return Outcome(power[0], float(rewards[0]), shortfalls[0], slopes[0])
