"""The greedy assignment on the uplink, computed with each user's budget split equally among its links.

It adds the link that raises the weighted sum-rate the most, until no link raises it. Then it offers each
place on a sub-channel to all users again. A new link lowers the power of the user's other links. That effect
is computed once for all candidate links of the user.

A user who can empty its queue is credited with its rate at full power, but it interferes only with the share
of that power which it needs.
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
        ("rank", np.int64),  # 0 for the user with the largest weight
        ("backlog", float),
        ("rate", float),
        ("links", np.int64),
        ("needed", float),  # the share of its budget that it needs to empty its queue
        ("thinned_rate", float),  # the change of its rate on its current links if it gets one more link
        ("thinned_others", float),  # the change of the other users' weighted sum-rate in that case
    ]
)


class Plan(NamedTuple):
    """The assignment being built. `seats` and `received` have a spare last row for trying a sub-channel."""

    seats: Any  # records of SEAT, the user with the largest weight first
    received: Array
    users: Array  # (M,) of USER
    snrs: Array  # (K, M), at the whole budget
    max_subchannels: int
    receiver: Receiver
    by_gain: bool


@inline
def _weighted_rate_change(user: Any, more_rate: float) -> float:
    return user.weight * (min(user.rate + more_rate, user.backlog) - min(user.rate, user.backlog))


@inline
def _needed_share(backlog: float, rate: float, links: int) -> float:
    """Return the share of the power that empties the backlog, if the whole budget gives `rate`.

    The share is exact if the user's links are alike.
    """
    if not (links and rate > backlog > 0.0):
        return 1.0
    return max(math.expm1(backlog / links / LOG2_E) / math.expm1(rate / links / LOG2_E), 1e-30)


@inline
def _recompute_subchannel(
    plan: Plan, k: int, j: int, links: int, needed: float, keep: bool
) -> tuple[float, float]:
    """Recompute sub-channel k as one of user j's `links` links, or without that user if `links` is 0.

    Return the change of the user's own rate, and that of the others' weighted sum-rate. The plan changes only
    if `keep` is true.
    """
    seats, received, users, snrs, _, receiver, by_gain = plan
    spare, width, filled, waiting = len(snrs), seats.shape[1], 0, links > 0
    own = others = 0.0
    for s in range(width):
        entry = seats[k, s]
        if waiting and (entry.user == EMPTY or users[j].rank <= users[entry.user].rank):
            seats[spare, filled].user, received[spare, filled] = j, needed * snrs[k, j] / links
            filled, waiting = filled + 1, False
        if entry.user == j:
            own -= entry.rate
        elif entry.user != EMPTY:
            seats[spare, filled], received[spare, filled] = entry, received[k, s]
            filled += 1
    for s in range(filled, width):
        seats[spare, s].user, received[spare, s] = EMPTY, 0.0
    for s in range(filled):
        entry = seats[spare, s]
        signal = (
            receiver.margin * received[spare, s] / (needed if entry.user == j else users[entry.user].needed)
        )
        rate = layer_rate(signal, noise_at(received, spare, s, by_gain, receiver), receiver)
        change = rate if entry.user == j else rate - entry.rate
        own += change if entry.user == j else 0.0
        others += 0.0 if entry.user == j else _weighted_rate_change(users[entry.user], change)
        users[entry.user].rate += change if keep and entry.user != j else 0.0
        entry.rate = rate
    for s in range(width if keep else 0):
        seats[k, s], received[k, s] = seats[spare, s], received[spare, s]
    users[j].rate += own if keep else 0.0
    return own, others


@helper
def _recompute_user_links(plan: Plan, j: int, links: int, keep: bool) -> tuple[float, float]:
    """Recompute the user's current links for a budget that is split among `links` links."""
    own = others = 0.0
    for k in range(len(plan.snrs)):
        for s in range(plan.seats.shape[1]):
            if plan.seats[k, s].user == j:
                change = _recompute_subchannel(plan, k, j, links, plan.users[j].needed, keep)
                own, others = own + change[0], others + change[1]
    return own, others


@helper
def _change_assignment(plan: Plan, k: int, j: int, step: int) -> None:
    """Assign user j to sub-channel k if `step` is 1, and remove it if `step` is -1."""
    plan.users[j].links += step
    _recompute_subchannel(plan, k, j, max(step, 0), plan.users[j].needed, True)
    _recompute_user_links(plan, j, plan.users[j].links, True)
    for s in range(-1 if step < 0 else 0, plan.seats.shape[1]):
        index = j if s < 0 else plan.seats[k, s].user
        if index != EMPTY:
            user = plan.users[index]
            needed = _needed_share(user.backlog, user.rate, user.links)
            if needed != user.needed:
                user.needed = needed
                _recompute_user_links(plan, index, user.links, True)
            user.thinned_rate, user.thinned_others = _recompute_user_links(plan, index, user.links + 1, False)


@helper
def _score_candidates(plan: Plan, subchannels: range, users: range, gains: Array) -> None:
    """Write how much each of these links would raise the weighted sum-rate, or 0 if it cannot be added."""
    for k in subchannels:
        for j in users:
            user, gains[k, j] = plan.users[j], 0.0
            can_add = plan.seats[k, -1].user == EMPTY and user.links < plan.max_subchannels
            for s in range(plan.seats.shape[1]):
                can_add &= plan.seats[k, s].user != j
            if can_add and user.weight > 0.0 and user.rate < user.backlog * (1.0 - _ROUNDING):
                own, others = _recompute_subchannel(plan, k, j, user.links + 1, 1.0, False)
                own += user.thinned_rate
                needed = _needed_share(user.backlog, user.rate + own, user.links + 1) if others < 0.0 else 1.0
                if needed < 1.0:
                    others = _recompute_subchannel(plan, k, j, user.links + 1, needed, False)[1]
                gains[k, j] = (
                    _weighted_rate_change(user, own - _ROUNDING * user.rate) + others + user.thinned_others
                )


@inline
def _best(gains: Array) -> int:
    """Return the index of the largest entry, or `EMPTY` if no entry is above zero."""
    best, most = EMPTY, 0.0
    for n in range(len(gains)):
        if gains[n] > most:
            best, most = n, gains[n]
    return best


@helper
def _add_links(plan: Plan, gains: Array) -> None:
    subchannels, users = range(gains.shape[0]), range(gains.shape[1])
    _score_candidates(plan, subchannels, users, gains)
    best = _best(gains.ravel())
    while best != EMPTY:
        k, j = divmod(best, len(users))
        _change_assignment(plan, k, j, 1)
        _score_candidates(plan, range(k, k + 1), users, gains)
        _score_candidates(plan, subchannels, range(j, j + 1), gains)
        best = _best(gains.ravel())


@helper
def _offer_again(plan: Plan, gains: Array) -> bool:
    """Offer each place on each sub-channel to all users again, and return whether the assignment changed."""
    changed = False
    for k in range(len(gains)):
        for s in range(plan.seats.shape[1]):
            before = plan.seats[k, s].user
            if before != EMPTY:
                _change_assignment(plan, k, before, -1)
            _score_candidates(plan, range(k, k + 1), range(gains.shape[1]), gains)
            j = _best(gains[k])
            changed |= j != before
            if j != EMPTY:
                _change_assignment(plan, k, j, 1)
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
