"""The working state of capped.py: the links that can add to the weighted sum-rate, and their users.

Rates are in nats, and powers are fractions of the budget. A sub-channel's links are stored together, the
strongest first. A link's floor is m = 1 / gain, and its tail T is the sum of its own rate and the rates of
the weaker links on its sub-channel. The sub-channel's power is then sum (m_i - m_(i-1)) (exp(T_i) - 1), which
is convex in the rates (Proposition 3).

Under link="nr" the floors include the code's SNR gap, the backlogs are divided by the code's slope, and each
link has a top rate that it cannot exceed.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Problem, Receiver, code_slope, is_stronger, log1p, top_rate
from noma_gym.utils import Array, helper, inline, record_type

_FAINT = 1e-100  # an SNR, a backlog or a share of the largest weight below this counts as none
# The top rate is raised by this factor. Then a backlog that is a whole multiple of the top rate leaves one
# link free. Without a free link, the solver can cycle.
_TOP_RATE_FACTOR = 1 + 1e-8

_LINK = record_type(
    [
        ("subchannel", np.int32),
        ("seat", np.int32),
        ("user", np.int32),  # an index into `Plan.users`
        ("below", np.int32),  # the user of the nearest stronger link that is free, or EMPTY
        ("floor", float),
        ("rate", float),
        ("top", float),  # the highest rate that the link can have
        ("excess", float),  # exp(T) - 1
        ("cost", float),  # the power that one more nat costs
        ("rise", float),  # the increase of that cost over the cost of the link below
        ("give", float),  # Newton's change in T for each unit by which the price difference exceeds `rise`
        ("move", float),  # Newton's change in the rate
        ("used", np.bool_),  # whether the link is in use; if not, its rate is held at zero
        ("free", np.bool_),  # whether the link is in use and not held at its top rate
    ]
)
_USER = record_type(
    [
        ("weight", float),
        ("room", float),  # the backlog that is left
        ("offset", float),  # price = offset + slope * level
        ("slope", float),
        ("price", float),  # the power that one more nat is worth
        ("move", float),
        ("load", np.int32),  # the number of links in use
        ("free_links", np.int32),
        ("row", np.int32),  # the user's row in the system for the prices, or EMPTY
        ("full", np.bool_),  # whether the sum of its rates is held at its backlog
    ]
)


class Plan(NamedTuple):
    links: Array
    users: Array  # the users that have a link, and then one record of zeros that EMPTY indexes


@inline
def expm1(x: float) -> float:
    return math.exp(x) - 1.0 if x > 0.25 else math.expm1(x)


@inline
def planned_share(receiver: Receiver) -> float:
    """Return the share of each gain that the plan counts on."""
    return receiver.margin / receiver.gap if receiver.nr else receiver.margin


@inline
def set_free(plan: Plan, n: int, free: bool) -> None:
    """Set whether the rate of link n can move. A user stays full only while one of its rates can move."""
    link = plan.links[n]
    user = plan.users[link.user]
    user.free_links += int(free) - int(link.free)
    link.free, user.full = free, user.full and user.free_links > 0


@inline
def link_price(plan: Plan, n: int) -> float:
    """Return the price of a link in use.

    This is its user's price. For a link at its top rate, it is the price at which the link would just reach
    that rate, if that price is lower.
    """
    link = plan.links[n]
    price = plan.users[link.user].price
    return max(price if link.free else min(price, link.cost), 1e-300)


@helper
def make_plan(problem: Problem, seats: Array, power: Array) -> Plan:
    """Return a plan with the rates that `power` gives an ideal receiver, scaled down to the backlogs."""
    gains, weights, backlog = problem.gains, problem.weights, problem.backlog
    margin, bits_per_nat = planned_share(problem.receiver), LOG2_E * code_slope(problem.receiver)
    top = _TOP_RATE_FACTOR * top_rate(problem.receiver) / bits_per_nat if problem.receiver.nr else np.inf
    links, users = np.zeros(seats.size, _LINK), np.zeros(min(seats.size, len(weights)) + 1, _USER)
    index = np.empty(len(weights), np.int64)
    index.fill(EMPTY)
    order = np.empty(seats.shape[1], np.int64)
    heaviest, count, num_users = 0.0, 0, 0
    for weight in weights:
        heaviest = max(heaviest, weight)
    for k in range(len(seats)):
        taken = 0
        for s in range(seats.shape[1]):
            j = seats[k, s]
            if j == EMPTY or weights[j] <= _FAINT * heaviest:
                continue
            if min(gains[k, j] * problem.budget, backlog[j]) > _FAINT:
                rank = taken
                while rank and is_stronger(gains, k, j, seats[k, order[rank - 1]]):
                    order[rank] = order[rank - 1]
                    rank -= 1
                order[rank] = s
                taken += 1
        height = 0.0
        for rank in range(taken):
            s = order[rank]
            j, link, share = seats[k, s], links[count], power[k, s] / problem.budget
            if index[j] == EMPTY:
                index[j] = num_users
                users[num_users].weight = weights[j] / heaviest
                users[num_users].room = backlog[j] / bits_per_nat
                num_users += 1
            link.subchannel, link.seat, link.user = k, s, index[j]
            link.floor, link.top = 1.0 / (gains[k, j] * margin * problem.budget), top
            if share > 0.0:
                link.rate, link.used = min(log1p(share / (link.floor + height)), top), True
                users[link.user].move += link.rate
                users[link.user].load += 1
                height += share
            count += 1
    plan = Plan(links[:count], users[: num_users + 1])
    _scale_to_backlogs(plan)
    return plan


@inline
def _scale_to_backlogs(plan: Plan) -> None:
    """Scale each user's rates down to its backlog. On entry, its `move` must hold the sum of its rates."""
    for n, link in enumerate(plan.links):
        user = plan.users[link.user]
        if user.move > user.room:
            link.rate *= user.room / user.move
        set_free(plan, n, link.used and (link.rate < link.top or user.move > user.room))
    for user in plan.users:
        user.full = user.move > user.room
        user.room = max(user.room - user.move, 0.0)


@inline
def release(plan: Plan, n: int) -> None:
    """Take link n out of use, and hold its rate at zero."""
    link = plan.links[n]
    user = plan.users[link.user]
    user.room += link.rate
    user.load -= 1
    link.rate, link.used = 0.0, False
    set_free(plan, n, False)


@inline
def admit(plan: Plan, n: int) -> None:
    """Put link n in use, so that its rate can rise from zero."""
    plan.links[n].used = True
    plan.users[plan.links[n].user].load += 1
    set_free(plan, n, True)


@inline
def measure(links: Array) -> float:
    """Bring the links' costs up to date, and return the power in use."""
    subchannel, tail, excess = EMPTY, 0.0, 0.0
    for n in range(len(links) - 1, -1, -1):
        link = links[n]
        if link.subchannel != subchannel:
            subchannel, tail, excess = link.subchannel, 0.0, 0.0
        if link.rate > 0.0:
            tail += link.rate
            excess = expm1(tail)
        link.excess = excess
    subchannel, below, floor, cost, power = EMPTY, EMPTY, 0.0, 0.0, 0.0
    held = 0.0  # the rise over links at their top, whose tails move with that of the next free link
    for link in links:
        if link.subchannel != subchannel:
            subchannel, below, floor, cost, held = link.subchannel, EMPTY, 0.0, 0.0, 0.0
        link.rise = held + (link.floor - floor) * (1.0 + link.excess)
        link.cost, link.below = cost + link.rise, below
        if link.used:
            power += (link.floor - floor) * link.excess
            floor, held = link.floor, link.rise
        if link.free:
            below, cost, held = link.user, link.cost, 0.0
    return power


@helper
def write_power(plan: Plan, budget: float, gap: float, power: Array) -> float:
    """Write the minimum powers that achieve the plan's rates, when interference counts `gap` times.

    The powers have the layout of `seats`. Return their sum as a fraction of the budget. If that is above 1,
    the written powers are scaled down to the budget.
    """
    for user in plan.users:
        user.move = 0.0
    for link in plan.links:
        plan.users[link.user].move += link.rate
    for link in plan.links:  # ties leave a little noise in the rates
        user = plan.users[link.user]
        if user.full and link.rate > 0.0:
            link.rate *= 1.0 + user.room / user.move
    power.fill(0.0)
    subchannel, height, total = EMPTY, 0.0, 0.0
    for link in plan.links:
        if link.subchannel != subchannel:
            subchannel, height = link.subchannel, 0.0
        if link.rate > 0.0:
            power[subchannel, link.seat] = share = expm1(link.rate) * (link.floor + gap * height)
            height += share
            total += share
    for link in plan.links:
        power[link.subchannel, link.seat] *= budget / max(total, 1.0)
    return total
