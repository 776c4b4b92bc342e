"""Greedy under backlogs: let every user share every sub-channel, then drop the links that are missed least.

Dropping a link loses its part in its sub-channel's surplus at the users' prices (power/surplus.py). A full
user loses more: it must make the rate up on its other links, at a price that rises until it is no longer
worth paying. The capped solve is repeated after each round of drops, and refills any seat that falls vacant.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.matching.exchange import exchange, plan_value
from noma_gym.solvers.power import Plan, binds, link_price, release, set_surplus, settle, start_plan
from noma_gym.utils import Array, helper, inline

_ENOUGH = 0.995  # of the bound with no caps; below it, local moves follow


@inline
def _make_up(price: float, ceiling: float, others: int, rate: float) -> tuple[float, float]:
    """What it costs a user, beyond price * rate, to move a rate to its other links; and its new price."""
    if price >= ceiling or others == 0:
        return max(ceiling - price, 0.0) * rate, ceiling
    raised = price * math.exp(rate / others)
    if raised <= ceiling:
        return others * (raised - price) - price * rate, raised
    given_up = rate - others * math.log(ceiling / price)
    return others * (ceiling - price) + ceiling * given_up - price * rate, ceiling


@helper
def _price_links(plan: Plan, start: int, end: int, weight: Array, floor: Array, missed: Array) -> None:
    """missed[n]: what each link in use adds to the surplus of the sub-channel with links start to end."""
    links, count = plan.links, 0
    for n in range(start, end):
        if links[n].used:
            weight[0, count] = link_price(plan, n)
            floor[0, count] = links[n].floor / weight[0, count]
            count += 1
    weight, floor = weight[:, :count], floor[:, :count]
    surplus, column = set_surplus(weight, floor, 0, 1.0, np.inf), 0
    for n in range(start, end):
        if links[n].used:
            price, weight[0, column] = weight[0, column], 0.0
            missed[n] = surplus - set_surplus(weight, floor, 0, 1.0, np.inf)
            weight[0, column] = price
            column += 1


@helper
def _drop_round(plan: Plan, level: float, problem: Problem, width: int) -> bool:
    """Drop links that break a cap, the cheapest first and one a sub-channel at most. False if none does."""
    links, users = plan
    taken, missed = np.zeros(len(problem.gains), np.int64), np.empty(len(links))
    weight, floor = np.empty((1, width)), np.empty((1, width))
    suspects, count, start = np.empty(len(links), np.int64), 0, 0
    for link in links:
        taken[link.subchannel] += link.used
    while start < len(links):
        end, before = start, count
        while end < len(links) and links[end].subchannel == links[start].subchannel:
            if links[end].used and _breaks_cap(plan, end, taken, problem):
                suspects[count] = end
                count += 1
            end += 1
        if count > before:
            _price_links(plan, start, end, weight, floor, missed)
        start = end
    loss, raised = np.empty(count), np.empty(count)
    stale = EMPTY
    for drops in range(count + 1):
        cheapest = EMPTY
        for i in range(count):
            n = suspects[i]
            if n != EMPTY and _breaks_cap(plan, n, taken, problem):
                link, user = links[n], users[links[n].user]
                if drops == 0 or link.user == stale:
                    others = user.free_links - link.free
                    extra, raised[i] = _make_up(user.price, user.weight * level, others, link.rate)
                    loss[i] = missed[n] + extra + link.rate * max(user.price - link.cost, 0.0)
                if cheapest == EMPTY or loss[i] < loss[cheapest]:
                    cheapest = i
        if cheapest == EMPTY:
            break
        link = links[suspects[cheapest]]
        release(plan, suspects[cheapest])
        stale, users[link.user].full, users[link.user].price = link.user, False, raised[cheapest]
        taken[link.subchannel] -= 1
        for i in range(count):
            if suspects[i] != EMPTY and links[suspects[i]].subchannel == link.subchannel:
                suspects[i] = EMPTY
    return count > 0


@inline
def _breaks_cap(plan: Plan, n: int, taken: Array, problem: Problem) -> bool:
    link = plan.links[n]
    return taken[link.subchannel] > problem.max_users or plan.users[link.user].load > problem.max_subchannels


@helper
def prune(problem: Problem, seats: Array) -> bool:
    """Write the seats. False if no backlog binds, which leaves them to the plain greedy."""
    waiting, count = np.empty(len(problem.weights), np.int64), 0
    for j in range(len(waiting)):
        if problem.weights[j] > 0.0 and problem.backlog[j] > 0.0:
            waiting[count] = j
            count += 1
    seats.fill(EMPTY)
    if count == 0:
        return True
    everyone = np.empty((len(seats), count), np.int64)
    for k, s in np.ndindex(everyone.shape):
        everyone[k, s] = waiting[s]
    if count <= seats.shape[1] and len(seats) <= problem.max_subchannels:
        for k, s in np.ndindex(everyone.shape):
            seats[k, s] = waiting[s]
        return True
    plan, level = start_plan(problem, everyone, np.empty(everyone.shape))
    if not binds(plan):
        return False
    level = settle(plan, level, count, len(seats), 1.0)
    bound = plan_value(plan)
    while _drop_round(plan, level, problem, count):
        level = settle(plan, level, problem.max_users, problem.max_subchannels, 1.0)
    if plan_value(plan) < _ENOUGH * bound:
        exchange(plan, level, problem, _ENOUGH * bound)
    subchannel, taken = EMPTY, 0
    for link in plan.links:
        if link.used:
            taken = taken + 1 if link.subchannel == subchannel else 0
            subchannel = link.subchannel
            seats[subchannel, taken] = waiting[link.seat]
    return True
