"""Greedy matching with backlogs: put every user on every sub-channel, then drop the least useful links.

Dropping a link loses its part of its sub-channel's surplus at the users' prices (power/surplus.py). A full
user, whose rates sum to its backlog, loses more. It must recover the rate on its other links, at a price that
rises until more rate is no longer worth its power. The power allocation with backlogs is repeated after each
round of drops, and it refills any place that becomes free.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.matching.exchange import exchange, plan_value
from noma_gym.solvers.power import Plan, binds, link_price, release, set_surplus, settle, start_plan
from noma_gym.utils import Array, helper, inline

_ENOUGH = 0.995  # local moves follow if the value is below this share of the optimum without d_f and d_v


@inline
def _cost_of_moving_rate(price: float, ceiling: float, others: int, rate: float) -> tuple[float, float]:
    """Return the cost, beyond price * rate, of moving a user's rate to its other links, and its new price."""
    if price >= ceiling or others == 0:
        return max(ceiling - price, 0.0) * rate, ceiling
    raised = price * math.exp(rate / others)
    if raised <= ceiling:
        return others * (raised - price) - price * rate, raised
    given_up = rate - others * math.log(ceiling / price)
    return others * (ceiling - price) + ceiling * given_up - price * rate, ceiling


@helper
def _price_links(plan: Plan, start: int, end: int, weight: Array, floor: Array, missed: Array) -> None:
    """Write missed[n], the surplus that link n adds, for the links in use from `start` to `end` - 1.

    These links are those of one sub-channel.
    """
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
    """Drop links that exceed the limit d_f or d_v, and return whether there were any.

    The links that lose least go first, and each sub-channel drops at most one.
    """
    links, users = plan
    taken, missed = np.zeros(len(problem.gains), np.int64), np.empty(len(links))
    weight, floor = np.empty((1, width)), np.empty((1, width))
    candidates, count, start = np.empty(len(links), np.int64), 0, 0
    for link in links:
        taken[link.subchannel] += link.used
    while start < len(links):
        end, before = start, count
        while end < len(links) and links[end].subchannel == links[start].subchannel:
            if links[end].used and _exceeds_limit(plan, end, taken, problem):
                candidates[count] = end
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
            n = candidates[i]
            if n != EMPTY and _exceeds_limit(plan, n, taken, problem):
                link, user = links[n], users[links[n].user]
                if drops == 0 or link.user == stale:
                    others = user.free_links - link.free
                    extra, raised[i] = _cost_of_moving_rate(
                        user.price, user.weight * level, others, link.rate
                    )
                    loss[i] = missed[n] + extra + link.rate * max(user.price - link.cost, 0.0)
                if cheapest == EMPTY or loss[i] < loss[cheapest]:
                    cheapest = i
        if cheapest == EMPTY:
            break
        link = links[candidates[cheapest]]
        release(plan, candidates[cheapest])
        stale, users[link.user].full, users[link.user].price = link.user, False, raised[cheapest]
        taken[link.subchannel] -= 1
        for i in range(count):
            if candidates[i] != EMPTY and links[candidates[i]].subchannel == link.subchannel:
                candidates[i] = EMPTY
    return count > 0


@inline
def _exceeds_limit(plan: Plan, n: int, taken: Array, problem: Problem) -> bool:
    link = plan.links[n]
    return taken[link.subchannel] > problem.max_users or plan.users[link.user].load > problem.max_subchannels


@helper
def prune(problem: Problem, seats: Array) -> bool:
    """Write the assignment to `seats` and return True, or return False if no backlog limits a rate.

    In that case the caller uses the greedy matching for full buffers.
    """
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
