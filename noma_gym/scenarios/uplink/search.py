"""A pattern search on the powers, for effects that no gradient shows: CQI steps and a new decoding order.

It scales one link, or all links of a user, by ever smaller factors, and keeps each change that helps.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.model import Problem
from noma_gym.scenarios.uplink.links import Links, list_links, new_links, seat_of_link
from noma_gym.scenarios.uplink.rates import receive, seat_rate, useful, utility
from noma_gym.utils import Array, helper, inline

_FACTORS = (1e4, 1e3, 100.0, 30.0, 10.0, 5.0, 3.0, 2.0, 1.5, 1.2, 1.1, 1.03, 1.01)
_MAX_ROUNDS = 4  # at each factor
_ALL_LINKS = -1  # as a link's index, it means all links of a user


class Plan(NamedTuple):
    seats: Array
    links: Links
    power: Array
    received: Array
    rates: Array  # (K, S), for each entry of `seats`
    totals: Array  # (M,): each user's rate
    by_gain: bool


@inline
def _exchange(problem: Problem, plan: Plan, user: int, watts: Array) -> float:
    """Swap the user's powers with `watts`, and return the change of the weighted sum-rate."""
    change = 0.0
    for n in range(plan.links.counts[user]):
        k, s = seat_of_link(plan.links, user, n)
        if watts[n] != plan.power[k, s]:
            plan.power[k, s], watts[n] = watts[n], plan.power[k, s]
            plan.received[k, s] = plan.power[k, s] * problem.gains[k, user]
            for t in range(plan.seats.shape[1]):
                rate, other = seat_rate(plan.received, k, t, plan.by_gain, problem.receiver), plan.seats[k, t]
                change -= useful(problem, other, plan.totals[other])
                plan.totals[other] += rate - plan.rates[k, t]
                change += useful(problem, other, plan.totals[other])
                plan.rates[k, t] = rate
    return change


@helper
def _try_scaling(
    problem: Problem,
    plan: Plan,
    user: int,
    link: int,
    factor: float,
    refill: bool,
    least: float,
    watts: Array,
) -> bool:
    """Scale a link's power, and return whether the weighted sum-rate rises by more than `least`.

    The user's powers are scaled down to the budget if they exceed it. With `refill` they are also scaled up
    to it. If the rise is too small, the change is undone, unless it saves power at no loss: such a change
    makes room for later ones.
    """
    count, before, after = plan.links.counts[user], 0.0, 0.0
    for n in range(count):
        watts[n] = plan.power[seat_of_link(plan.links, user, n)]
        before += watts[n]
        if link == _ALL_LINKS or link == n:  # noqa: SIM109
            watts[n] = factor * watts[n] if watts[n] or factor < 1.0 else problem.budget / factor
        after += watts[n]
    scale = problem.budget / after if after > problem.budget or (refill and after > 0.0) else 1.0
    for n in range(count):
        watts[n] *= scale
    change = _exchange(problem, plan, user, watts)
    if change > least:
        return True
    if change < 0.0 or after * scale >= before:
        _exchange(problem, plan, user, watts)
    return False


@helper
def polish(problem: Problem, seats: Array, by_gain: bool, power: Array) -> float:
    """Improve the `power` for `seats` sorted by falling weight, and return the weighted sum-rate."""
    num_subchannels, num_users = problem.gains.shape
    links, watts = new_links(num_subchannels, num_users), np.empty(num_subchannels)
    plan = Plan(
        seats, links, power, np.empty(seats.shape), np.empty(seats.shape), np.empty(num_users), by_gain
    )
    list_links(seats, links)
    receive(problem.gains, seats, power, plan.received)
    least = 1e-9 * utility(problem, seats, plan.received, by_gain, plan.totals)
    for k, s in np.ndindex(seats.shape):
        plan.rates[k, s] = seat_rate(plan.received, k, s, by_gain, problem.receiver)
    for factor in _FACTORS:
        for _ in range(_MAX_ROUNDS):
            gained = False
            for user, count in enumerate(links.counts):
                for link in range(_ALL_LINKS if count > 1 else 0, count):
                    gained |= _try_scaling(problem, plan, user, link, factor, False, least, watts)
                    gained |= _try_scaling(problem, plan, user, link, 1.0 / factor, False, least, watts)
                    if link != _ALL_LINKS and count > 1:
                        gained |= _try_scaling(problem, plan, user, link, 1.0 / factor, True, least, watts)
            if not gained:
                break
    return utility(problem, seats, plan.received, by_gain, plan.totals)
