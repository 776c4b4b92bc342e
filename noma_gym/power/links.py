"""The capped solve's working state: the links that can earn, and their users.

Rates are in nats and powers in budgets. A sub-channel's links stand together, the strongest first. With
floors m = 1 / gain, and tails T that sum the rates of a link and of all after it, the sub-channel takes
the power sum (m_i - m_(i-1)) (exp(T_i) - 1), which is convex in the rates (Proposition 3).
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Problem, is_stronger, log1p
from noma_gym.support import Array, helper, inline, record_type

_FAINT = 1e-100  # an SNR, a backlog or a share of the largest weight below this counts as none

_LINK = record_type(
    [
        ("subchannel", np.int32),
        ("seat", np.int32),
        ("user", np.int32),  # an index into `Plan.users`
        ("below", np.int32),  # the user of the nearest stronger link in use, or EMPTY
        ("floor", float),
        ("rate", float),
        ("excess", float),  # exp(T) - 1
        ("cost", float),  # of one more nat, in power
        ("rise", float),  # of that cost over the link below
        ("give", float),  # Newton's change in T for each unit by which the prices outrun `rise`
        ("move", float),  # Newton's change in the rate
        ("used", np.bool_),  # or else the rate is held at zero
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


@helper
def make_plan(problem: Problem, seats: Array, power: Array) -> Plan:
    """The rates that powers by seat give an ideal receiver, scaled down to the backlogs."""
    gains, weights, backlog = problem.gains, problem.weights, problem.backlog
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
                users[num_users].weight, users[num_users].room = weights[j] / heaviest, backlog[j] / LOG2_E
                num_users += 1
            link.subchannel, link.seat, link.user = k, s, index[j]
            link.floor = 1.0 / (gains[k, j] * problem.receiver.margin * problem.budget)
            if share > 0.0:
                link.rate, link.used = log1p(share / (link.floor + height)), True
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
    for link in plan.links:
        user = plan.users[link.user]
        if user.move > user.room:
            link.rate *= user.room / user.move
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
    user.full = user.full and user.load > 0
    link.rate, link.used = 0.0, False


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
    for link in links:
        if link.subchannel != subchannel:
            subchannel, below, floor, cost = link.subchannel, EMPTY, 0.0, 0.0
        link.rise = (link.floor - floor) * (1.0 + link.excess)
        link.cost, link.below = cost + link.rise, below
        if link.used:
            power += (link.floor - floor) * link.excess
            below, floor, cost = link.user, link.floor, link.cost
    return power


@helper
def write_power(plan: Plan, budget: float, power: Array) -> None:
    """The least powers by seat that carry the plan's rates, never above the budget."""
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
            power[subchannel, link.seat] = share = expm1(link.rate) * (link.floor + height)
            height += share
            total += share
    for link in plan.links:
        power[link.subchannel, link.seat] *= budget / max(total, 1.0)
