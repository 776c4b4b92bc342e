"""The optimal power allocation for full buffers, when users are decoded in the order of their weights.

With a sub-channel's users numbered by falling weight, its weighted rate is the sum over i of
(w_i - w_{i+1}) ln N_i, where N_i is 1 plus the received power of users 0 to i. That is concave in the powers,
and each budget binds one user alone, so ascent user by user finds the optimum. With equal weights it is
iterative water-filling. By concavity the optimum exceeds the value by at most the gap: what the users would
gain, at the current derivatives, by moving all their power to their links with the largest derivative.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.scenarios.uplink.links import Links, list_links, new_links, seat_of_link, split_equally
from noma_gym.utils import Array, helper, inline

TOLERANCE = 1e-6  # the largest gap that is accepted, as a share of the value
_MAX_SWEEPS = 100_000


class Scratch(NamedTuple):
    links: Links
    slopes: Array  # (K, S): the value's derivative by each scheduled link's received power
    bends: Array  # (K, S): minus its second derivative
    widths: Array  # (K,): the width of each of one user's links, in the water-filling
    floors: Array  # (K,): the level at which each of those links starts to get power


@helper
def new_scratch(num_subchannels: int, num_seats: int, num_users: int) -> Scratch:
    slopes, bends = np.empty((num_subchannels, num_seats)), np.empty((num_subchannels, num_seats))
    links = new_links(num_subchannels, num_users)
    return Scratch(links, slopes, bends, np.empty(num_subchannels), np.empty(num_subchannels))


@inline
def _differentiate(
    gains: Array, weights: Array, seats: Array, power: Array, k: int, scratch: Scratch
) -> None:
    total = 1.0
    for s in range(seats.shape[1]):
        total += power[k, s] * gains[k, seats[k, s]]
        scratch.slopes[k, s] = 1.0 / total
    slope = bend = lighter = 0.0
    for s in range(seats.shape[1] - 1, -1, -1):
        weight = 0.0 if seats[k, s] == EMPTY else weights[seats[k, s]]
        term = (weight - lighter) * scratch.slopes[k, s]
        slope, bend, lighter = slope + term, bend + term * scratch.slopes[k, s], weight
        scratch.slopes[k, s], scratch.bends[k, s] = slope, bend


@inline
def _water_level(widths: Array, floors: Array, count: int, budget: float) -> float:
    """Return the water level at which the links' powers sum to the budget. The lowest floor must be zero."""
    level = np.inf
    while True:
        water, width = budget, 0.0
        for n in range(count):
            if floors[n] < level:
                water, width = water + widths[n] * floors[n], width + widths[n]
        if not water / width < level:
            return level
        level = water / width


@inline
def _update_user_power(
    gains: Array, weights: Array, seats: Array, budget: float, power: Array, user: int, scratch: Scratch
) -> None:
    """Update one user's powers by a Newton step.

    The step is water-filling on logarithms that have the same first and second derivatives as the links.
    """
    links, widths, floors = scratch.links, scratch.widths, scratch.floors
    count, lowest = links.counts[user], np.inf
    for n in range(count):
        k, s = seat_of_link(links, user, n)
        widths[n], floors[n] = 0.0, np.inf
        if scratch.bends[k, s] > 0.0 and gains[k, user] > 0.0:
            span = scratch.slopes[k, s] / scratch.bends[k, s]
            widths[n] = scratch.slopes[k, s] * span
            floors[n] = (span / gains[k, user] - power[k, s]) / widths[n]
            lowest = min(lowest, floors[n])
    if lowest == np.inf:
        return
    for n in range(count):
        floors[n] -= lowest
    level = _water_level(widths, floors, count, budget)
    for n in range(count):
        k, s = seat_of_link(links, user, n)
        watts = widths[n] * (level - floors[n]) if floors[n] < level else 0.0
        if watts != power[k, s]:
            power[k, s] = watts
            _differentiate(gains, weights, seats, power, k, scratch)


@inline
def _gap(gains: Array, budget: float, power: Array, scratch: Scratch) -> tuple[float, float]:
    """Return the gap, and a lower bound on the value, both in nats.

    The lower bound is the sum of the powers times their derivatives.
    """
    best = now = 0.0
    for user, count in enumerate(scratch.links.counts):
        steepest = 0.0
        for n in range(count):
            k, s = seat_of_link(scratch.links, user, n)
            slope = scratch.slopes[k, s] * gains[k, user]
            steepest, now = max(steepest, slope), now + slope * power[k, s]
        best += steepest * budget
    return max(best - now, 0.0), now


@helper
def ascend(
    gains: Array, weights: Array, seats: Array, budget: float, power: Array, scratch: Scratch
) -> float:
    """Write the optimal `power` for `seats` sorted by falling weight, and return the gap in nats."""
    list_links(seats, scratch.links)
    split_equally(seats, scratch.links, budget, power)
    for k in range(len(seats)):
        for s in range(seats.shape[1]):
            power[k, s] *= weights[seats[k, s]] > 0.0 and gains[k, seats[k, s]] > 0.0
        _differentiate(gains, weights, seats, power, k, scratch)
    gap = np.inf
    for _ in range(_MAX_SWEEPS):
        for user, count in enumerate(scratch.links.counts):
            if count > 1:
                _update_user_power(gains, weights, seats, budget, power, user, scratch)
        gap, least = _gap(gains, budget, power, scratch)
        if not gap > TOLERANCE * least:
            break
    return gap
