"""Problem (7) solved exactly, by water-filling over layers of power.

Let m = 1 / gain. Power stacked at height z on a sub-channel earns w / (m + z) at the margin, so each
layer goes to the user for whom that is largest. At water level mu a sub-channel is filled to
max_j w_j (mu - t_j), where t = m / w is the level at which a link starts to get power.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, all_seats, total_utility
from noma_gym.utils import Array, helper, inline

DEAD = 1e-200  # a link whose weight times gain is below this never gets power
_MAX_NEWTON_STEPS = 500  # a handful in practice; the limit ends a cycle between tied links


@inline
def crossing(weight_a: float, start_a: float, weight_b: float, start_b: float) -> float:
    """Return the height above which b, the user with the larger weight, earns more than a."""
    return weight_a * weight_b * (start_b - start_a) / (weight_b - weight_a)


@inline
def next_layer(weight: Array, start: Array, k: int, owner: int, limit: float) -> tuple[int, float]:
    """Return the place whose user first earns more than `owner`, and the height at which it does.

    Return (EMPTY, limit) if no user does so below `limit`.
    """
    successor = EMPTY
    for s in range(weight.shape[1]):
        if weight[k, s] > weight[k, owner]:
            height = crossing(weight[k, owner], start[k, owner], weight[k, s], start[k, s])
            if height < limit:
                successor, limit = s, height
    return successor, limit


@inline
def bottom_layer(weight: Array, start: Array, k: int) -> int:
    """Return the place whose user earns most at height zero, or EMPTY if no user can earn."""
    owner, lowest = EMPTY, np.inf
    for s in range(weight.shape[1]):
        if weight[k, s] > 0.0 and start[k, s] < lowest:
            owner, lowest = s, start[k, s]
    return owner


@inline
def _find_level(weight: Array, start: Array, top: Array, budget: float, depth: Array) -> float:
    """Return the water level, by Newton's method on the total depth.

    The total depth is convex and piecewise linear in the level.

    The level is held as anchor + excess, the anchor being the highest start in use, so that a depth is a
    sum of positive terms. Otherwise it would cancel when 1 / gain is much larger than the budget.
    """
    level = total = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        anchor = slope = used = 0.0
        lowest = EMPTY
        for k in range(len(top)):
            if top[k] != EMPTY:
                anchor = max(anchor, start[k, top[k]])
                if lowest == EMPTY or start[k, top[k]] < start[lowest, top[lowest]]:
                    lowest = k
        if lowest == EMPTY:
            return np.inf
        for k in range(len(top)):
            if top[k] != EMPTY:
                slope += weight[k, top[k]]
                used += weight[k, top[k]] * (anchor - start[k, top[k]])
        excess = (budget - used) / slope
        level, total, fallback, changed = anchor + excess, 0.0, top[lowest], False
        for k in range(len(top)):
            owner, deepest = EMPTY, 0.0
            for s in range(weight.shape[1]):
                reach = weight[k, s] * ((anchor - start[k, s]) + excess)
                if reach > deepest:
                    owner, deepest = s, reach
            changed |= owner != top[k]
            top[k], depth[k] = owner, deepest
            total += deepest
        if total == 0.0:  # rounding took the level below every link
            top[lowest] = fallback
        elif not changed or abs(total - budget) <= 1e-14 * budget:
            break
    scale = budget / total
    for k in range(len(top)):
        depth[k] *= scale
    return level


class Scratch(NamedTuple):
    """Working space, which a batch of solves can share."""

    weight: Array  # (K, S)
    top: Array  # (K,) int64
    depth: Array  # (K,)
    layers: Array  # (S,)


@helper
def new_scratch(seats: Array) -> Scratch:
    num_subchannels, num_seats = seats.shape
    return Scratch(
        np.empty(seats.shape),
        np.empty(num_subchannels, np.int64),
        np.empty(num_subchannels),
        np.empty(num_seats),
    )


@helper
def water_fill(
    gains: Array, weights: Array, seats: Array, budget: float, power: Array, scratch: Scratch
) -> float:
    """Write the optimal powers in the layout of `seats`, and return the water level.

    The level is infinite if no link can earn.
    """
    num_subchannels, num_seats = seats.shape
    weight, top, depth, layers = scratch
    start = power  # each row is read for the last time before its powers are written
    for k in range(num_subchannels):
        top[k], depth[k], heaviest = EMPTY, 0.0, 0.0
        for s in range(num_seats):
            user = seats[k, s]
            weight[k, s] = start[k, s] = 0.0
            if user != EMPTY and weights[user] * gains[k, user] > DEAD:
                weight[k, s] = weights[user]
                start[k, s] = 1.0 / (weights[user] * gains[k, user])
                if weights[user] > heaviest:
                    top[k], heaviest = s, weights[user]
    level = _find_level(weight, start, top, budget, depth)
    for k in range(num_subchannels):
        for s in range(num_seats):
            layers[s] = 0.0
        owner, height = bottom_layer(weight, start, k), 0.0
        while owner != EMPTY:
            successor, ceiling = next_layer(weight, start, k, owner, depth[k])
            ceiling = max(ceiling, height)
            layers[owner] = ceiling - height
            owner, height = successor, ceiling
        for s in range(num_seats):
            power[k, s] = layers[s]
    return level


@helper
def relax(gains: Array, weights: Array, budget: float) -> tuple[float, float]:
    """Return the optimum with every user allowed on every sub-channel, and its water level."""
    seats = all_seats(gains.shape[0], gains.shape[1])
    power = np.empty(seats.shape)
    level = water_fill(gains, weights, seats, budget, power, new_scratch(seats))
    return total_utility(gains, weights, seats, power), level
