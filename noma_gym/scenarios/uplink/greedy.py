"""Greedy's seats on the uplink, reckoned with each user's budget split equally among its links.

It adds the link that gains the most, until none gains. Then it offers each seat to all users again. A new
link thins the power of the user's other links, which is reckoned once for all of that user's candidates.
A user who can empty its queue is credited with its rate at full power, and interferes only with the share of
that power which it needs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Problem, Receiver, layer_rate
from noma_gym.scenarios.uplink.rates import noise_at
from noma_gym.utils import Array, falling_order, helper, inline, record_type

_PASSES = 2
_ROUNDING = 1e-12
SEAT = record_type([("user", np.int64), ("rate", float)])
USER = record_type(
    [
        ("weight", float),
        ("rank", np.int64),  # from the heaviest
        ("backlog", float),
        ("rate", float),
        ("links", np.int64),
        ("needed", float),  # the share of its budget
        ("thinned_rate", float),  # what one more link would add to its rate on the present ones
        ("thinned_others", float),  # and to the others' weighted sum-rate
    ]
)


class Plan(NamedTuple):
    """`seats` and `received` have a spare last row, in which a sub-channel is tried out."""

    seats: Any  # records of SEAT, the heaviest user first
    received: Array
    users: Array  # (M,) of USER
    snrs: Array  # (K, M), at the whole budget
    max_subchannels: int
    receiver: Receiver
    by_gain: bool


@inline
def _worth(user: Any, more_rate: float) -> float:
    return user.weight * (min(user.rate + more_rate, user.backlog) - min(user.rate, user.backlog))


@inline
def _needed_share(backlog: float, rate: float, links: int) -> float:
    """Of a budget that gives this rate. It is exact if the links are alike."""
    if not (links and rate > backlog > 0.0):
        return 1.0
    return max(math.expm1(backlog / links / LOG2_E) / math.expm1(rate / links / LOG2_E), 1e-30)


@inline
def _rework(plan: Plan, k: int, j: int, links: int, needed: float, keep: bool) -> tuple[float, float]:
    """Make sub-channel k one of user j's `links`, or with none unseat it. Only `keep` changes the plan.

    Returns the change of its own rate, and that of the others' weighted sum-rate.
    """
    seats, received, users, snrs, _, receiver, by_gain = plan
    spare, width, filled, waiting = len(snrs), seats.shape[1], 0, links > 0
    own = others = 0.0
    for s in range(width):
        seat = seats[k, s]
        if waiting and (seat.user == EMPTY or users[j].rank <= users[seat.user].rank):
            seats[spare, filled].user, received[spare, filled] = j, needed * snrs[k, j] / links
            filled, waiting = filled + 1, False
        if seat.user == j:
            own -= seat.rate
        elif seat.user != EMPTY:
            seats[spare, filled], received[spare, filled] = seat, received[k, s]
            filled += 1
    for s in range(filled, width):
        seats[spare, s].user, received[spare, s] = EMPTY, 0.0
    for s in range(filled):
        seat = seats[spare, s]
        signal = (
            receiver.margin * received[spare, s] / (needed if seat.user == j else users[seat.user].needed)
        )
        rate = layer_rate(signal, noise_at(received, spare, s, by_gain, receiver), receiver)
        change = rate if seat.user == j else rate - seat.rate
        own += change if seat.user == j else 0.0
        others += 0.0 if seat.user == j else _worth(users[seat.user], change)
        users[seat.user].rate += change if keep and seat.user != j else 0.0
        seat.rate = rate
    for s in range(width if keep else 0):
        seats[k, s], received[k, s] = seats[spare, s], received[spare, s]
    users[j].rate += own if keep else 0.0
    return own, others


@helper
def _spread(plan: Plan, j: int, links: int, keep: bool) -> tuple[float, float]:
    """Rework the user's present links for a budget that is split among `links`."""
    own = others = 0.0
    for k in range(len(plan.snrs)):
        for s in range(plan.seats.shape[1]):
            if plan.seats[k, s].user == j:
                change = _rework(plan, k, j, links, plan.users[j].needed, keep)
                own, others = own + change[0], others + change[1]
    return own, others


@helper
def _change_seat(plan: Plan, k: int, j: int, step: int) -> None:
    """Seat user j on k with a `step` of 1, and unseat it with -1."""
    plan.users[j].links += step
    _rework(plan, k, j, max(step, 0), plan.users[j].needed, True)
    _spread(plan, j, plan.users[j].links, True)
    for s in range(-1 if step < 0 else 0, plan.seats.shape[1]):
        index = j if s < 0 else plan.seats[k, s].user
        if index != EMPTY:
            user = plan.users[index]
            needed = _needed_share(user.backlog, user.rate, user.links)
            if needed != user.needed:
                user.needed = needed
                _spread(plan, index, user.links, True)
            user.thinned_rate, user.thinned_others = _spread(plan, index, user.links + 1, False)


@helper
def _appraise(plan: Plan, subchannels: range, users: range, gains: Array) -> None:
    """Write what each of these links would gain; zero for one that cannot be added."""
    for k in subchannels:
        for j in users:
            user, gains[k, j] = plan.users[j], 0.0
            can_sit = plan.seats[k, -1].user == EMPTY and user.links < plan.max_subchannels
            for s in range(plan.seats.shape[1]):
                can_sit &= plan.seats[k, s].user != j
            if can_sit and user.weight > 0.0 and user.rate < user.backlog * (1.0 - _ROUNDING):
                own, others = _rework(plan, k, j, user.links + 1, 1.0, False)
                own += user.thinned_rate
                needed = _needed_share(user.backlog, user.rate + own, user.links + 1) if others < 0.0 else 1.0
                if needed < 1.0:
                    others = _rework(plan, k, j, user.links + 1, needed, False)[1]
                gains[k, j] = _worth(user, own - _ROUNDING * user.rate) + others + user.thinned_others


@inline
def _best(gains: Array) -> int:
    """The index of the largest, if it is above zero."""
    best, most = EMPTY, 0.0
    for n in range(len(gains)):
        if gains[n] > most:
            best, most = n, gains[n]
    return best


@helper
def _add_links(plan: Plan, gains: Array) -> None:
    subchannels, users = range(gains.shape[0]), range(gains.shape[1])
    _appraise(plan, subchannels, users, gains)
    best = _best(gains.ravel())
    while best != EMPTY:
        k, j = divmod(best, len(users))
        _change_seat(plan, k, j, 1)
        _appraise(plan, range(k, k + 1), users, gains)
        _appraise(plan, subchannels, range(j, j + 1), gains)
        best = _best(gains.ravel())


@helper
def _offer_again(plan: Plan, gains: Array) -> bool:
    """Each seat in turn. Returns whether one changed hands."""
    changed = False
    for k in range(len(gains)):
        for s in range(plan.seats.shape[1]):
            before = plan.seats[k, s].user
            if before != EMPTY:
                _change_seat(plan, k, before, -1)
            _appraise(plan, range(k, k + 1), range(gains.shape[1]), gains)
            j = _best(gains[k])
            changed |= j != before
            if j != EMPTY:
                _change_seat(plan, k, j, 1)
            elif before == EMPTY:
                break
    return changed


@helper
def greedy_seats(problem: Problem, by_gain: bool, seats: Array) -> None:
    shape, users = (len(seats) + 1, seats.shape[1]), np.zeros(len(problem.weights), USER)
    snrs, gains = np.empty(problem.gains.shape), np.empty(problem.gains.shape)
    plan = Plan(
        np.zeros(shape, SEAT),
        np.zeros(shape),
        users,
        snrs,
        problem.max_subchannels,
        problem.receiver,
        by_gain,
    )
    for rank, j in enumerate(falling_order(problem.weights)):
        users[j].weight, users[j].rank, users[j].needed = problem.weights[j], rank, 1.0
        users[j].backlog = problem.backlog[j] if len(problem.backlog) else np.inf
    for k, j in np.ndindex(snrs.shape):
        snrs[k, j] = problem.budget * problem.gains[k, j]
    for k, s in np.ndindex(shape):
        plan.seats[k, s].user = EMPTY
    _add_links(plan, gains)
    for _ in range(_PASSES):
        if not _offer_again(plan, gains):
            break
    for k, s in np.ndindex(seats.shape):
        seats[k, s] = plan.seats[k, s].user
