"""The capped solve's working state: the links that can earn, and their users.

Rates are in nats and powers in budgets. A sub-channel's links stand together, the strongest first. With
floors m = 1 / gain, and tails T that sum the rates of a link and of all after it, the sub-channel takes
the power sum (m_i - m_(i-1)) (exp(T_i) - 1), which is convex in the rates (Proposition 3).

Under link="nr" the floors include the code's gap, backlogs are divided by its slope, and rates have a top.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Problem, Receiver, code_slope, is_stronger, log1p, top_rate
from noma_gym.utils import Array, helper, inline, record_type

_FAINT = 1e-100  # an SNR, a backlog or a share of the largest weight below this counts as none
_OVER = 1 + 1e-8  # so a backlog of whole top rates leaves one link free, without which the solve can cycle

_LINK = record_type(
    [
        ("subchannel", np.int32),
        ("seat", np.int32),
        ("user", np.int32),  # an index into `Plan.users`
        ("below", np.int32),  # the user of the nearest stronger link that is free, or EMPTY
        ("floor", float),
        ("rate", float),
        ("top", float),  # of the rate
        ("excess", float),  # exp(T) - 1
        ("cost", float),  # of one more nat, in power
        ("rise", float),  # of that cost over the link below
        ("give", float),  # Newton's change in T for each unit by which the prices outrun `rise`
        ("move", float),  # Newton's change in the rate
        ("used", np.bool_),  # or else the rate is held at zero
        ("free", np.bool_),  # it is in use, and the rate is not held at its top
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
        ("load", np.int32),  # links in use
        ("free_links", np.int32),
        ("row", np.int32),  # in the system for the prices, or EMPTY
        ("full", np.bool_),  # its rates are held to its backlog
    ]
)


class Plan(NamedTuple):
    links: Array
    users: Array  # those with a link, then one of zeros for EMPTY to index


@inline
def expm1(x: float) -> float:
    return math.exp(x) - 1.0 if x > 0.25 else math.expm1(x)


@inline
def planned_share(receiver: Receiver) -> float:
    """Of each gain."""
    return receiver.margin / receiver.gap if receiver.nr else receiver.margin


@inline
def set_free(plan: Plan, n: int, free: bool) -> None:
    """A user is held to its backlog only while it has a rate that can move."""
    link = plan.links[n]
    user = plan.users[link.user]
    user.free_links += int(free) - int(link.free)
    link.free, user.full = free, user.full and user.free_links > 0


@inline
def link_price(plan: Plan, n: int) -> float:
    """Of a link in use: its user's, or the lower one at which it would just reach its top."""
    link = plan.links[n]
    price = plan.users[link.user].price
    return max(price if link.free else min(price, link.cost), 1e-300)


@helper
def make_plan(problem: Problem, seats: Array, power: Array) -> Plan:
    """The rates that powers by seat give an ideal receiver, scaled down to the backlogs."""
    gains, weights, backlog = problem.gains, problem.weights, problem.backlog
    margin, bits_per_nat = planned_share(problem.receiver), LOG2_E * code_slope(problem.receiver)
    top = _OVER * top_rate(problem.receiver) / bits_per_nat if problem.receiver.nr else np.inf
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
    """Each user's `move` holds the sum of its rates."""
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
    """Hold link n at zero."""
    link = plan.links[n]
    user = plan.users[link.user]
    user.room += link.rate
    user.load -= 1
    link.rate, link.used = 0.0, False
    set_free(plan, n, False)


@inline
def admit(plan: Plan, n: int) -> None:
    """Let link n rise from zero."""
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
    """The least powers by seat that carry the plan's rates, when interference counts `gap` times.

    Returns their sum in budgets. If that is above 1, what is written is scaled down to the budget.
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
