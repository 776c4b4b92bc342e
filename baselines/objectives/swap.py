"""A local search for any size. It judges swaps and moves by the exact power allocation."""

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

_WIDE_SEARCH = 24  # the changes that are judged for each sub-channel before a search ends
_PERTURBATION_BUDGET = 200  # divided by K d_f, this limits the default number of perturbations


def planned(slot: Slot) -> Problem:
    """Return the slot as the exact solvers take it: with its gains backed off, and an ideal receiver."""
    return replace(backed_off(as_problems(slot)), receiver=IDEAL)[0]


def _has_repeats(seats: Array) -> bool:
    ordered = np.sort(seats)
    return bool(((np.diff(ordered) == 0) & (ordered[:, 1:] != EMPTY)).any())


def _perturbed(seats: Array, rng: np.random.Generator) -> Array:
    """Rotate the users of four random places, unless that puts a user twice on a sub-channel."""
    perturbed, places = seats.copy(), rng.permutation(seats.size)[:4]
    perturbed.flat[places] = np.roll(seats.flat[places], 1)
    return seats if _has_repeats(perturbed) else perturbed


def _give_up_users(
    problem: Problem, objective: Objective, seats: Array, reward: float
) -> tuple[Array, float]:
    """While minimum rates are missed, search again without the user whose minimum costs the most power."""
    best, fewer = (seats, reward), problem._replace(gains=problem.gains.copy())
    while best[1] < 0:
        power, _, shortfalls, _ = solve_seats(fewer, objective, seats)
        costs = link_costs(fewer.gains * fewer.budget, seats, power / fewer.budget)
        burdens = np.where(costs < np.inf, costs, 0.0) * objective.minimums(len(costs))
        if not burdens.any() or np.count_nonzero(shortfalls == 1) + 1 >= -best[1] * len(costs):
            break
        fewer.gains[:, burdens.argmax()] = 0.0
        seats, reward = improve(
            fewer, objective, np.where(seats == burdens.argmax(), EMPTY, seats), _WIDE_SEARCH
        )
        if reward > best[1]:
            best = seats, reward
    return best


def swap_seats(
    problem: Problem, objective: Objective, shakes: int | None = None, full: bool = False
) -> Array:
    """Return an assignment (K, d_f) from a local search that is perturbed and restarted `shakes` times.

    If `full`, no place stays empty. The same problem always gives the same result.
    """
    seats = first_seats(problem, objective)
    if full:
        seats, reward = improve(problem, objective, with_seats_filled(seats, len(problem.weights)), full=True)
    else:
        seats, reward = _give_up_users(problem, objective, *improve(problem, objective, seats))
    rng = np.random.default_rng(0)
    for _ in range(min(_PERTURBATION_BUDGET // seats.size, seats.size) if shakes is None else shakes):
        found, earned = improve(problem, objective, _perturbed(seats, rng), full=full)
        if earned > reward:
            seats, reward = found, earned
    return improve(problem, objective, seats, _WIDE_SEARCH, full)[0]


def swap_pairs(seats: Array, reward_of: Callable[[Array], float]) -> Array:
    """Exchange two users, or all users of two sub-channels, while that raises `reward_of`."""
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
