"""The surplus of a sub-channel's users: their weighted rate, less the cost of their power.

At water level mu a watt costs 1 / mu. A set's surplus, in nats, is the area between that price and the
envelope of its members' marginal earnings w / (m + z), for heights z up to the budget P. For any
assignment and any mu, P / mu plus the sub-channels' surpluses is at least U_total, with equality at the
assignment's own water level. A link is described by its weight w and its start t = m / w.
"""

import numpy as np

from noma_gym.model import EMPTY, Slot, log1p, total_utility
from noma_gym.solvers.power.exact import DEAD, bottom_layer, new_scratch, next_layer, water_fill
from noma_gym.utils import Array, helper, inline, kernel


@inline
def area(weight: float, start: float, level: float, low: float, high: float) -> float:
    """Return the area between one link's marginal earnings and the price, from height `low` to `high`."""
    span = min(high, weight * (level - start)) - low
    return weight * log1p(span / (weight * start + low)) - span / level if span > 0.0 else 0.0


@inline
def set_surplus(weight: Array, start: Array, row: int, level: float, budget: float) -> float:
    """Return the surplus of the links in one row of `weight` and `start`. A zero weight is an empty place."""
    owner, height, total = bottom_layer(weight, start, row), 0.0, 0.0
    while owner != EMPTY:
        successor, ceiling = next_layer(weight, start, row, owner, budget)
        ceiling = max(ceiling, height)
        total += area(weight[row, owner], start[row, owner], level, height, ceiling)
        owner, height = successor, ceiling
    return total


@helper
def useful_links(
    gains: Array, weights: Array, by_weight: Array, max_users: int, max_subchannels: int
) -> Array:
    """Return the (K, M) starts of the links, with zero for a link that some optimum does not need.

    A user dominates another if neither its weight nor its weight times gain is lower, since it then earns no
    less at every height. The other sub-channels can use up the quotas of (K - 1) d_f / d_v users. So if more
    users than that dominate a link, one of them is free to replace it.
    """
    num_subchannels = gains.shape[0]
    full = 0 if max_subchannels >= num_subchannels else (num_subchannels - 1) * max_users // max_subchannels
    starts = np.zeros(gains.shape)
    best = np.empty(min(full + 1, len(weights)))  # the largest products so far, in falling order
    for k in range(num_subchannels):
        best.fill(DEAD)
        for user in by_weight:
            product = weights[user] * gains[k, user]
            if product > best[-1]:
                starts[k, user] = 1.0 / product
                rank = len(best) - 1
                while rank and best[rank - 1] < product:
                    best[rank] = best[rank - 1]
                    rank -= 1
                best[rank] = product
    return starts


@helper
def utility_and_level(gains: Array, weights: Array, budget: float, seats: Array) -> tuple[float, float]:
    power = np.empty(seats.shape)
    level = water_fill(gains, weights, seats, budget, power, new_scratch(seats))
    return total_utility(gains, weights, seats, power), level


@kernel
def _solve_power(gains: Array, weights: Array, budget: float, seats: Array) -> tuple[float, float]:
    return utility_and_level(gains, weights, budget, seats)


def solve_power(slot: Slot, seats: Array) -> tuple[float, float]:
    """Return U_total under optimal power allocation, and the water level."""
    return _solve_power(slot.gains, slot.weights, slot.power_w, np.ascontiguousarray(seats))
