"""Swaps and moves that are judged by the exact solve, at any size."""

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.objectives import Objective, first_seats, improve, link_costs, solve_seats
from noma_gym.support import Array

_WIDE = 24  # changes judged for each sub-channel before a search ends
_SEATS_TO_SHAKE = 200  # by default a cell is shaken this many times over its number of seats


def _shaken(seats: Array, rng: np.random.Generator) -> Array:
    """Four seats pass their users round, unless that puts a user twice on a sub-channel."""
    shaken, places = seats.copy(), rng.permutation(seats.size)[:4]
    shaken.flat[places] = np.roll(seats.flat[places], 1)
    ordered = np.sort(shaken)
    return seats if ((np.diff(ordered) == 0) & (ordered[:, 1:] != EMPTY)).any() else shaken


def _give_up_users(
    problem: Problem, objective: Objective, seats: Array, reward: float
) -> tuple[Array, float]:
    """While minimums are missed, search without the users whose minimums cost most, one more each time."""
    best, fewer = (seats, reward), problem._replace(gains=problem.gains.copy())
    while best[1] < 0:
        power, _, shortfalls, _ = solve_seats(fewer, objective, seats)
        costs = link_costs(fewer.gains * fewer.budget, seats, power / fewer.budget)
        burdens = np.where(costs < np.inf, costs, 0.0) * objective.minimums(len(costs))
        if not burdens.any() or np.count_nonzero(shortfalls == 1) + 1 >= -best[1] * len(costs):
            break
        fewer.gains[:, burdens.argmax()] = 0.0
        seats, reward = improve(fewer, objective, np.where(seats == burdens.argmax(), EMPTY, seats), _WIDE)
        if reward > best[1]:
            best = seats, reward
    return best


def swap_seats(problem: Problem, objective: Objective, shakes: int | None = None) -> Array:
    """(K, d_f) seats from a local search that is shaken out of its optimum `shakes` times.

    The same problem always gets the same answer.
    """
    seats, reward = improve(problem, objective, first_seats(problem, objective))
    seats, reward = _give_up_users(problem, objective, seats, reward)
    rng = np.random.default_rng(0)
    for _ in range(min(_SEATS_TO_SHAKE // seats.size, seats.size) if shakes is None else shakes):
        found, earned = improve(problem, objective, _shaken(seats, rng))
        if earned > reward:
            seats, reward = found, earned
    return improve(problem, objective, seats, _WIDE)[0]
