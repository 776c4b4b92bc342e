"""Swaps and moves that are judged by the exact solve, at any size."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.model import EMPTY, IDEAL, Problem, Slot, as_problems, backed_off
from noma_gym.solvers.objectives import (
    Objective,
    first_seats,
    improve,
    link_costs,
    solve_seats,
    with_seats_filled,
)
from noma_gym.utils import Array

_WIDE = 24  # changes judged for each sub-channel before a search ends
_SEATS_TO_SHAKE = 200  # by default a cell is shaken this many times over its number of seats


def planned(slot: Slot) -> Problem:
    """The slot as the exact solves take it: with its gains backed off, and an ideal receiver."""
    return replace(backed_off(as_problems(slot)), receiver=IDEAL)[0]


def _has_repeats(seats: Array) -> bool:
    ordered = np.sort(seats)
    return bool(((np.diff(ordered) == 0) & (ordered[:, 1:] != EMPTY)).any())


def _shaken(seats: Array, rng: np.random.Generator) -> Array:
    """Four seats pass their users round, unless that puts a user twice on a sub-channel."""
    shaken, places = seats.copy(), rng.permutation(seats.size)[:4]
    shaken.flat[places] = np.roll(seats.flat[places], 1)
    return seats if _has_repeats(shaken) else shaken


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


def swap_seats(
    problem: Problem, objective: Objective, shakes: int | None = None, full: bool = False
) -> Array:
    """(K, d_f) seats from a local search that is shaken out of its optimum `shakes` times.

    If `full`, no seat stays empty. The same problem always gets the same answer.
    """
    seats = first_seats(problem, objective)
    if full:
        seats, reward = improve(problem, objective, with_seats_filled(seats, len(problem.weights)), full=True)
    else:
        seats, reward = _give_up_users(problem, objective, *improve(problem, objective, seats))
    rng = np.random.default_rng(0)
    for _ in range(min(_SEATS_TO_SHAKE // seats.size, seats.size) if shakes is None else shakes):
        found, earned = improve(problem, objective, _shaken(seats, rng), full=full)
        if earned > reward:
            seats, reward = found, earned
    return improve(problem, objective, seats, _WIDE, full)[0]


def swap_pairs(seats: Array, reward_of: Callable[[Array], float]) -> Array:
    """Trade two seats, or two sub-channels' users, while that raises any reward."""
    places: Any = np.arange(seats.size).reshape(seats.shape)
    trades = [
        (np.append(one, other), np.append(other, one))
        for rows in itertools.combinations(places, 2)
        for one, other in (*itertools.product(*rows), rows)
    ]
    best, idle = reward_of(seats), 0
    for here, there in itertools.cycle(trades):
        trial, idle = seats.copy(), idle + 1
        trial.flat[here] = seats.flat[there]
        if not _has_repeats(trial) and (reward := reward_of(trial)) > best + 1e-9 * abs(best):
            seats, best, idle = trial, reward, 0
        if idle == len(trades):
            break
    return seats
