"""Greedy matching: repeatedly add the link that gains most, then improve the result by local moves.

A link's gain is the change in its sub-channel's surplus (power/surplus.py). This equals the gain after power
allocation, apart from the shift of the water level. So after a move, only the gains on the sub-channels that
it changed must be computed again. The level is solved again between rounds of moves, and the assignment that
is best under exact power allocation is returned.
"""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import EMPTY, is_seated
from noma_gym.solvers.power import relax, set_surplus, useful_links, utility_and_level
from noma_gym.utils import Array, falling_order, helper, inline

MAX_SEATS = 8  # a sub-channel rarely has use for more than four layers
_MAX_ROUNDS = 8
_LEVEL_TOLERANCE = 0.02  # the error in the surpluses is of second order in the error in the level


class _PricedLinks(NamedTuple):
    """The links' weights and starts, and the water level that sets the price of power."""

    weights: Array  # (M,)
    starts: Array  # (K, M)
    level: float
    budget: float
    row: Array  # (2, S): scratch space for one sub-channel's weights and starts


class _Move(NamedTuple):
    """A move that assigns `user` to a place on a sub-channel.

    If the user gives up another place for it, the user `successor` takes that place.
    """

    subchannel: int  # EMPTY for no move
    seat: int
    user: int
    old_subchannel: int  # EMPTY if the user gives up no place
    old_seat: int
    successor: int


@helper
def _tabulate_gains(links: _PricedLinks, seats: Array, k: int, open_seats: range, gain: Array) -> None:
    """Write gain[k, s, j], the change in surplus if user j takes place s, for each s in `open_seats`.

    Column M, which EMPTY indexes, holds the change if the place is left empty.
    """
    weights, starts, level, budget, row = links
    weight, start = row[:1], row[1:]
    for s, user in enumerate(seats[k]):
        weight[0, s], start[0, s] = (0.0, 0.0) if user == EMPTY else (weights[user], starts[k, user])
    surplus = set_surplus(weight, start, 0, level, budget)
    for s in open_seats:
        saved = weight[0, s], start[0, s]
        weight[0, s] = 0.0
        gain[k, s, EMPTY] = vacated = set_surplus(weight, start, 0, level, budget) - surplus
        for user in range(len(weights)):
            if starts[k, user] == 0.0 or is_seated(seats, k, user):
                gain[k, s, user] = -np.inf
                continue
            weight[0, s], dominated = 0.0, False
            for t in range(seats.shape[1]):
                dominated |= (weight[0, t] >= weights[user]) & (start[0, t] <= starts[k, user])
            weight[0, s], start[0, s] = weights[user], starts[k, user]
            gain[k, s, user] = (
                vacated if dominated else set_surplus(weight, start, 0, level, budget) - surplus
            )
        weight[0, s], start[0, s] = saved


@inline
def _assign(seats: Array, spare: Array, k: int, s: int, user: int) -> None:
    """Assign `user` to place s of sub-channel k, and update the users' remaining quotas in `spare`.

    `spare` has an extra last entry, which EMPTY indexes and which never runs out.
    """
    spare[seats[k, s]] += 1
    spare[user] -= 1
    seats[k, s] = user


@inline
def _best_entrant(gain: Array, spare: Array, k: int, s: int) -> int:
    best = EMPTY
    for user in range(len(spare) - 1):
        if spare[user] > 0 and gain[k, s, user] > gain[k, s, best]:
            best = user
    return best


@helper
def _construct(links: _PricedLinks, least: float, seats: Array, spare: Array, gain: Array) -> None:
    taken, entrant = np.zeros(len(seats), np.int64), np.empty(len(seats), np.int64)
    for k in range(len(seats)):
        _tabulate_gains(links, seats, k, range(1), gain)
        entrant[k] = _best_entrant(gain, spare, k, 0)
    while True:
        best, most = EMPTY, least
        for k in range(len(seats)):
            if taken[k] < seats.shape[1]:
                if spare[entrant[k]] == 0:
                    entrant[k] = _best_entrant(gain, spare, k, taken[k])
                if gain[k, taken[k], entrant[k]] > most:
                    best, most = k, gain[k, taken[k], entrant[k]]
        if best == EMPTY:
            return
        _assign(seats, spare, best, taken[best], entrant[best])
        taken[best] += 1
        if taken[best] < seats.shape[1]:
            _tabulate_gains(links, seats, best, range(taken[best], taken[best] + 1), gain)
            entrant[best] = _best_entrant(gain, spare, best, taken[best])


@helper
def _best_move(least: float, seats: Any, spare: Array, gain: Any) -> _Move:
    entrant: Any = np.empty(seats.shape, np.int64)
    move, most = _Move(EMPTY, 0, 0, EMPTY, 0, 0), least
    for k, s in np.ndindex(seats.shape):
        entrant[k, s] = _best_entrant(gain, spare, k, s)
        if gain[k, s, entrant[k, s]] > most:
            move, most = _Move(k, s, entrant[k, s], EMPTY, 0, 0), gain[k, s, entrant[k, s]]
    for q, t in np.ndindex(seats.shape):
        user = seats[q, t]
        if spare[user] > 0:  # the user can take another place without giving this one up
            continue
        for k, s in np.ndindex(seats.shape):
            successor = seats[k, s] if gain[q, t, seats[k, s]] > gain[q, t, entrant[q, t]] else entrant[q, t]
            if gain[k, s, user] + gain[q, t, successor] > most:
                move, most = _Move(k, s, user, q, t, successor), gain[k, s, user] + gain[q, t, successor]
    return move


@helper
def _improve(links: _PricedLinks, least: float, seats: Array, spare: Array, gain: Array) -> None:
    fresh = np.zeros(len(seats), np.int64)
    for _ in range(10 * seats.size):
        for k in range(len(seats)):
            if not fresh[k]:
                _tabulate_gains(links, seats, k, range(seats.shape[1]), gain)
                fresh[k] = True
        move = _best_move(least, seats, spare, gain)
        if move.subchannel == EMPTY:
            return
        _assign(seats, spare, move.subchannel, move.seat, move.user)
        fresh[move.subchannel] = False
        if move.old_subchannel != EMPTY:
            _assign(seats, spare, move.old_subchannel, move.old_seat, move.successor)
            fresh[move.old_subchannel] = False


@helper
def add_and_improve(
    gains: Array, weights: Array, budget: float, max_users: int, max_subchannels: int
) -> Array:
    """Return the greedy assignment for full buffers."""
    width = min(max_users, MAX_SEATS)
    seats = np.empty((gains.shape[0], width), np.int64)
    seats.fill(EMPTY)
    bound, level = relax(gains, weights, budget)
    if bound == 0.0:
        return seats
    starts = useful_links(gains, weights, falling_order(weights), width, max_subchannels)
    spare = np.empty(len(weights) + 1, np.int64)
    spare.fill(max_subchannels)
    spare[EMPTY] = 2 * seats.size + 1
    gain = np.empty((seats.shape[0], width, len(spare)))
    least, row = 1e-9 * bound, np.empty((2, width))
    # The level is raised a little, so that the best links have some surplus even at a very low SNR.
    _construct(
        _PricedLinks(weights, starts, level * (1 + _LEVEL_TOLERANCE), budget, row), least, seats, spare, gain
    )
    best, level = utility_and_level(gains, weights, budget, seats)
    best_seats = seats.copy()
    for _ in range(_MAX_ROUNDS):
        _improve(_PricedLinks(weights, starts, level, budget, row), least, seats, spare, gain)
        utility, new_level = utility_and_level(gains, weights, budget, seats)
        if utility <= best:
            break
        best, best_seats = utility, seats.copy()
        if abs(new_level - level) < _LEVEL_TOLERANCE * level:
            break
        level = new_level
    return best_seats
