"""Add the link that gains most, then improve by local moves.

A link's gain is the change in its sub-channel's surplus (power/surplus.py), which is the gain after the power
solve but for the shift of the water level. So a move needs new gains on its own sub-channels alone. The
level is solved again between rounds of moves, and the best assignment after a true solve is returned.
"""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import EMPTY, is_seated
from noma_gym.solvers.power import relax, set_surplus, useful_links, utility_and_level
from noma_gym.utils import Array, falling_order, helper, inline

MAX_SEATS = 8  # a sub-channel rarely has use for more than four layers
_MAX_ROUNDS = 8
_LEVEL_TOLERANCE = 0.02  # the surpluses' error is second order in the level's


class _Market(NamedTuple):
    """The links, and the price of power."""

    weights: Array  # (M,)
    starts: Array  # (K, M)
    level: float
    budget: float
    row: Array  # (2, S): scratch space for one sub-channel's weights and starts


class _Move(NamedTuple):
    """A user takes a seat. If it gives up another for it, an heir takes that one."""

    subchannel: int  # EMPTY for no move
    seat: int
    user: int
    old_subchannel: int  # EMPTY if it gives none up
    old_seat: int
    heir: int


@helper
def _tabulate(market: _Market, seats: Array, k: int, open_seats: range, gain: Array) -> None:
    """gain[k, s, j]: the change in surplus if user j takes seat s, for each s in `open_seats`.

    Column M, which EMPTY indexes, is for vacating the seat.
    """
    weights, starts, level, budget, row = market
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
            weight[0, s], outdone = 0.0, False
            for t in range(seats.shape[1]):
                outdone |= (weight[0, t] >= weights[user]) & (start[0, t] <= starts[k, user])
            weight[0, s], start[0, s] = weights[user], starts[k, user]
            gain[k, s, user] = vacated if outdone else set_surplus(weight, start, 0, level, budget) - surplus
        weight[0, s], start[0, s] = saved


@inline
def _seat(seats: Array, spare: Array, k: int, s: int, user: int) -> None:
    """`spare` has a last entry for EMPTY to index, which never runs out."""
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
def _construct(market: _Market, least: float, seats: Array, spare: Array, gain: Array) -> None:
    taken, entrant = np.zeros(len(seats), np.int64), np.empty(len(seats), np.int64)
    for k in range(len(seats)):
        _tabulate(market, seats, k, range(1), gain)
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
        _seat(seats, spare, best, taken[best], entrant[best])
        taken[best] += 1
        if taken[best] < seats.shape[1]:
            _tabulate(market, seats, best, range(taken[best], taken[best] + 1), gain)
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
        if spare[user] > 0:  # it can take another seat without giving this one up
            continue
        for k, s in np.ndindex(seats.shape):
            heir = seats[k, s] if gain[q, t, seats[k, s]] > gain[q, t, entrant[q, t]] else entrant[q, t]
            if gain[k, s, user] + gain[q, t, heir] > most:
                move, most = _Move(k, s, user, q, t, heir), gain[k, s, user] + gain[q, t, heir]
    return move


@helper
def _improve(market: _Market, least: float, seats: Array, spare: Array, gain: Array) -> None:
    fresh = np.zeros(len(seats), np.int64)
    for _ in range(10 * seats.size):
        for k in range(len(seats)):
            if not fresh[k]:
                _tabulate(market, seats, k, range(seats.shape[1]), gain)
                fresh[k] = True
        move = _best_move(least, seats, spare, gain)
        if move.subchannel == EMPTY:
            return
        _seat(seats, spare, move.subchannel, move.seat, move.user)
        fresh[move.subchannel] = False
        if move.old_subchannel != EMPTY:
            _seat(seats, spare, move.old_subchannel, move.old_seat, move.heir)
            fresh[move.old_subchannel] = False


@helper
def add_and_improve(
    gains: Array, weights: Array, budget: float, max_users: int, max_subchannels: int
) -> Array:
    """Seats for full buffers."""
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
    # The raised level leaves the best links some surplus even where the SNR is too low to lift them.
    _construct(
        _Market(weights, starts, level * (1 + _LEVEL_TOLERANCE), budget, row), least, seats, spare, gain
    )
    best, level = utility_and_level(gains, weights, budget, seats)
    best_seats = seats.copy()
    for _ in range(_MAX_ROUNDS):
        _improve(_Market(weights, starts, level, budget, row), least, seats, spare, gain)
        utility, new_level = utility_and_level(gains, weights, budget, seats)
        if utility <= best:
            break
        best, best_seats = utility, seats.copy()
        if abs(new_level - level) < _LEVEL_TOLERANCE * level:
            break
        level = new_level
    return best_seats
