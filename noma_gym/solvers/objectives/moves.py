"""The swaps and moves that may improve an assignment, ranked by the prices of its optimal powers.

At prices p for the users' rates, a sub-channel's surplus is the maximum of sum p R - power. By weak duality,
a change that serves the same users and does not raise the total surplus cannot raise the reward.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, FAINT, is_seated, user_loads
from noma_gym.utils import Array, falling_order, helper, inline, kernel

_Change = tuple[int, int, int]  # the arguments s, other and t of `_change`
_CLAIMANT_MERIT = 1e150  # scales the merit of a change that serves one more claimant, so that it ranks first


@kernel
def link_costs(snrs: Array, seats: Array, shares: Array) -> Array:
    """Return the (M,) power that one more nat would cost each user, or infinity if it is not served.

    `snrs` are the gains times the budget. `shares` are the powers as fractions of the budget, in the layout
    of `seats`.
    """
    costs = np.empty(snrs.shape[1])
    costs.fill(np.inf)
    for k in range(len(seats)):
        for user in seats[k]:
            if user != EMPTY and snrs[k, user] > FAINT:
                cost = 1.0 / snrs[k, user] + _height(snrs, seats, shares, k, snrs[k, user])
                for s, other in enumerate(seats[k]):  # a weaker user's power grows with its interference
                    if shares[k, s] > 0.0 and snrs[k, other] < snrs[k, user]:
                        top = 1.0 / snrs[k, other] + _height(snrs, seats, shares, k, snrs[k, other])
                        cost *= top / max(top - shares[k, s], 1.0 / snrs[k, other])
                costs[user] = min(costs[user], cost)
    return costs


@inline
def _height(snrs: Array, seats: Array, shares: Array, k: int, snr: float) -> float:
    """Return the total power of the users on sub-channel k whose SNR is at least `snr`."""
    height = 0.0
    for s in range(seats.shape[1]):
        height += shares[k, s] * (snrs[k, seats[k, s]] >= snr)
    return height


@helper
def _surplus(snrs: Array, prices: Array, group: Array) -> float:
    """Return the surplus of a sub-channel that holds the users in `group`.

    The users that get power are the corners of the upper hull of the points (1 / snr, price).
    """
    floor = price = total = 0.0
    while True:
        steepest, owner = 1.0, EMPTY
        for user in group:
            if user != EMPTY and snrs[user] > FAINT and 1.0 / snrs[user] > floor:
                slope = (prices[user] - price) / (1.0 / snrs[user] - floor)
                if slope > steepest:
                    steepest, owner = slope, user
        if owner == EMPTY:
            return total
        total += (prices[owner] - price) * (math.log(steepest) - 1.0 + 1.0 / steepest)
        floor, price = 1.0 / snrs[owner], prices[owner]


@inline
def _change(seats: Array, k: int, s: int, other: int, t: int) -> None:
    """Swap the users in the places (k, s) and (other, t).

    If s is EMPTY, swap all users of the two sub-channels. If `other` is EMPTY, put user t in place (k, s).
    """
    if other == EMPTY:
        seats[k, s] = t
    elif s != EMPTY:
        seats[k, s], seats[other, t] = seats[other, t], seats[k, s]
    else:
        for n in range(seats.shape[1]):
            seats[k, n], seats[other, n] = seats[other, n], seats[k, n]


@helper
def _legal_changes(snrs: Array, seats: Array, k: int, load: Array, max_subchannels: int) -> list[_Change]:
    changes = [(EMPTY, other, EMPTY) for other in range(len(seats)) if other != k]
    for s, user in enumerate(seats[k]):
        if user != EMPTY:
            changes.append((s, EMPTY, EMPTY))
        for new in range(len(load)):
            if load[new] < max_subchannels and snrs[k, new] > FAINT and not is_seated(seats, k, new):
                changes.append((s, EMPTY, new))
        for other in range(len(seats)):
            if other != k and (user == EMPTY or not is_seated(seats, other, user)):
                for t, new in enumerate(seats[other]):
                    if new != user and (new == EMPTY or not is_seated(seats, k, new)):
                        changes.append((s, other, t))
    return changes


@kernel
def best_changes(
    snrs: Array, seats: Array, k: int, prices: Array, claimants: Array, max_subchannels: int, out: Array
) -> int:
    """Write to `out` the most promising assignments that change sub-channel k, and return their number.

    Those that serve one more claimant come first, and those that drop a claimant come last. A claimant is a
    user that falls short if it is not served.
    """
    load, trial = user_loads(seats, len(prices)), seats.copy()
    changes = _legal_changes(snrs, seats, k, load, max_subchannels)
    merits, before = np.empty(len(changes)), np.empty(len(seats))
    for other in range(len(seats)):
        before[other] = _surplus(snrs[other], prices, seats[other])
    for n, (s, other, t) in enumerate(changes):
        user = seats[k, s]
        _change(trial, k, s, other, t)
        merit = _surplus(snrs[k], prices, trial[k]) - before[k] * (1 + 1e-10)
        if other != EMPTY:
            merit += _surplus(snrs[other], prices, trial[other]) - before[other] * (1 + 1e-10)
            merits[n] = merit if merit > 0.0 else -np.inf
            _change(trial, k, s, other, t)
            continue
        trial[k, s] = user
        drops = user != EMPTY and claimants[user] and load[user] == 1
        serves = t != EMPTY and claimants[t] and load[t] == 0
        if drops:
            relief = prices[user] * (snrs[k, t] if serves else np.inf if t == EMPTY else 0.0)
            merits[n] = -1.0 / relief if relief > 0.0 else -np.inf
        else:
            merits[n] = _CLAIMANT_MERIT * snrs[k, t] if serves else merit if merit > 0.0 else -np.inf
    count = 0
    for n in falling_order(merits):
        if count < len(out) and merits[n] > -np.inf:
            for place in np.ndindex(seats.shape):
                out[count][place] = seats[place]
            _change(out[count], k, *changes[n])
            count += 1
    return count
