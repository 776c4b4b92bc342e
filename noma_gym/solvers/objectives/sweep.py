"""Iterative water-filling for the inner program, which all four objectives share:

    minimise power - level * sum w R over rates of at least zero, with each user's R at least its target.

With the other users' rates fixed, one more nat on a link costs b exp(rate) for a constant b. So a user's
best response is to water-fill over its links' b. If no user's best response changes them, the rates are
optimal.
"""

import math

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.solvers.objectives.plan import Plan, set_rate
from noma_gym.utils import Array, helper, inline


@inline
def _first_cost(links: Array, n: int) -> float:
    """Return the constant b of link n, which is the cost of one more nat at a rate of zero."""
    cost = 0.0
    for i in range(links[n].start, n):
        cost = (cost + links[i].step) * (1.0 + links[i].sinr)
    cost += links[n].step
    for i in range(n + 1, links[n].end):
        cost *= 1.0 + links[i].sinr
    return cost


@inline
def _set_depths(links: Array, first: int) -> float:
    """Give each of a user's links the depth log(b / the smallest b), and return that smallest b."""
    least, n = np.inf, first
    while n != EMPTY:
        links[n].depth = _first_cost(links, n)
        least, n = min(least, links[n].depth), links[n].sibling
    n = first
    while n != EMPTY:
        links[n].depth = math.log(links[n].depth / least) if links[n].depth > least else 0.0
        n = links[n].sibling
    return least


@inline
def _height(links: Array, first: int, target: float) -> float:
    """Return the height h at which the rates max(h - depth, 0) sum to the target."""
    height = target
    while True:
        total, count, n = target, 0, first
        while n != EMPTY:
            if links[n].depth < height:
                total, count = total + links[n].depth, count + 1
            n = links[n].sibling
        if count <= 1 or not total / count < height:
            return height
        height = total / count


@helper
def sweep(plan: Plan, level: float) -> float:
    """Give each user in turn its best response, which meets its target. Return the largest change of rate."""
    links, change = plan.links, 0.0
    for user in plan.users:
        least = _set_depths(links, user.link)
        wanted = math.log(level * user.weight / least) if level * user.weight > least else 0.0
        needed = _height(links, user.link, user.target)
        user.held, user.load, user.rate, n = needed > wanted, 0, 0.0, user.link
        while n != EMPTY:
            link = links[n]
            rate = max(max(wanted, needed) - link.depth, 0.0)
            if rate != link.rate:
                change = max(change, abs(rate - link.rate))
                set_rate(link, rate)
            user.load += rate > 0.0
            user.rate += rate
            n = link.sibling
    return change
