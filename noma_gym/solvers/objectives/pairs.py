"""Schedule at most two users on each row of the gains, and split the row's power, which is fixed.

The gains are SNRs at the row's whole power. With the share x of it for the stronger user a, and a residual e
of cancellation, the two rates are log2(1 + x g_a / (1 + e (1 - x) g_a)) and log2((1 + g_b) / (1 + x g_b)). So
the best x is an end of its range, a root of a quadratic, or where a user gets just the rate that it needs.

Without minimum rates the rows are independent, and trying every pair gives the optimum. With them, each user
that needs a rate is given one row that must supply it, and a local search swaps those users between the rows.
A user who ends up on several rows then has its need divided among them. A missed minimum has a high price.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, log1p
from noma_gym.utils import Array, helper, kernel

_PRICE = 1e6  # of missing a whole minimum, in units of the largest weight times 1 bit/s/Hz
_MAX_SWEEPS = 20
GOLDEN, _GOLDEN_STEPS = (math.sqrt(5) - 1) / 2, 45
_NUDGE = 1e-6  # the relative change of a gain, for a slope


class Rows(NamedTuple):
    gains: Array  # (K, M)
    weights: Array  # (M,)
    minimums: Array  # (M,)
    price: float
    residual: float
    max_users: int


@helper
def _user_value(rows: Rows, user: int, rate: float, need: float) -> float:
    if user == EMPTY:
        return 0.0
    penalty = rows.price * (need - rate) / rows.minimums[user] if need > rate else 0.0
    return rows.weights[user] * rate - penalty


@helper
def best_split(rows: Rows, k: int, a: int, b: int, need_a: float, need_b: float) -> tuple[float, float]:
    """Return the best value of users a and b on row k, and a's share of the power. Either may be EMPTY."""
    g_a, g_b = 0.0 if a == EMPTY else rows.gains[k, a], 0.0 if b == EMPTY else rows.gains[k, b]
    is_turned = g_b > g_a or (g_b == g_a and b < a)
    if is_turned:
        a, b, g_a, g_b, need_a, need_b = b, a, g_b, g_a, need_b, need_a
    w_a, w_b = 0.0 if a == EMPTY else rows.weights[a], 0.0 if b == EMPTY else rows.weights[b]
    # The stronger user's rate is log2((1 + p x) / (1 - q x)).
    p = (1 - rows.residual) * g_a / (1 + rows.residual * g_a)
    q = rows.residual * g_a / (1 + rows.residual * g_a)
    square = w_b * g_b * p * q
    linear = g_b * (w_a * (p + q) - w_b * (p - q))
    constant = w_a * (p + q) - w_b * g_b
    root = -(linear + math.copysign(math.sqrt(max(linear**2 - 4 * square * constant, 0.0)), linear)) / 2
    sinr_a, sinr_b = math.expm1(need_a / LOG2_E), math.expm1(need_b / LOG2_E)
    least, most = sinr_a / (p + q * (1 + sinr_a)), (g_b - sinr_b) / (g_b * (1 + sinr_b))
    best, best_share = -np.inf, 1.0
    for n, x in enumerate((1.0, 0.0, constant / root, root / square, least, most)):
        if n < 2 or 0.0 < x < 1.0:
            rate_a = log1p(x * g_a / (1 + rows.residual * (1 - x) * g_a)) * LOG2_E
            rate_b = log1p((1 - x) * g_b / (1 + x * g_b)) * LOG2_E
            value = _user_value(rows, a, rate_a, need_a) + _user_value(rows, b, rate_b, need_b)
            if value > best:
                best, best_share = value, x
    return best, 1 - best_share if is_turned else best_share


@helper
def best_pair(rows: Rows, k: int, a: int, b: int) -> tuple[float, int, int]:
    """Return the value of row k if it must supply the minimums of a and b, and the users that it then has.

    A place that is EMPTY goes to whichever user adds most.
    """
    if a == EMPTY:
        a, b = b, a
    need_a, need_b = 0.0 if a == EMPTY else rows.minimums[a], 0.0 if b == EMPTY else rows.minimums[b]
    best, first, second = best_split(rows, k, a, b, need_a, need_b)[0], a, b
    if b != EMPTY:
        return best, first, second
    for i in range(len(rows.weights)) if a == EMPTY else range(a, a + 1):
        if rows.gains[k, i] > 0.0:
            for j in range(EMPTY, (i if a == EMPTY else len(rows.weights)) if rows.max_users > 1 else 0):
                if j != i and (j == EMPTY or rows.gains[k, j] > 0.0):
                    value = best_split(rows, k, i, j, need_a, 0.0)[0]
                    if value > best:
                        best, first, second = value, i, j
    return best, first, second


@helper
def _place_needs(rows: Rows, owners: Array) -> None:
    """Write to `owners`, (K, 2), the users whose minimums each row must supply."""
    values, place_of = np.empty(len(owners)), np.full(len(rows.weights), EMPTY)
    owners.fill(EMPTY)
    for k in range(len(owners)):
        values[k] = best_pair(rows, k, owners[k, 0], owners[k, 1])[0]
    for _ in range(_MAX_SWEEPS):
        has_moved = False
        for user in range(len(place_of)):
            if rows.minimums[user] == 0.0:
                continue
            old, gain, target, new_values = place_of[user], 1e-12 * rows.price, EMPTY, (0.0, 0.0)
            for k in range(len(owners)):
                if rows.gains[k, user] == 0.0 or k == old // 2:
                    continue
                for s in range(rows.max_users):  # its owner, if any, takes this user's old place
                    here = best_pair(rows, k, user, owners[k, 1 - s])[0]
                    if old == EMPTY:
                        there, change = 0.0, rows.price * (owners[k, s] == EMPTY)
                    else:
                        there = best_pair(rows, old // 2, owners[k, s], owners[old // 2, 1 - old % 2])[0]
                        change = there - values[old // 2]
                    if change + here - values[k] > gain:
                        gain, target, new_values = change + here - values[k], 2 * k + s, (here, there)
            if target != EMPTY:
                other, has_moved = owners[target // 2, target % 2], True
                owners[target // 2, target % 2], place_of[user] = user, target
                values[target // 2] = new_values[0]
                if other != EMPTY:
                    place_of[other] = old
                if old != EMPTY:
                    owners[old // 2, old % 2], values[old // 2] = other, new_values[1]
        if not has_moved:
            return


@helper
def _row_value(rows: Rows, seats: Array, needs: Array, k: int) -> float:
    return best_split(rows, k, seats[k, 0], seats[k, 1], needs[k, 0], needs[k, 1])[0]


@helper
def _value_if(
    rows: Rows, seats: Array, needs: Array, one: int, other: int, first: float, total: float
) -> float:
    """Give the flat places `one` and `other` the needs `first` and the rest, and return their rows' value."""
    needs[one // 2, one % 2], needs[other // 2, other % 2] = first, total - first
    return _row_value(rows, seats, needs, one // 2) + _row_value(rows, seats, needs, other // 2)


@helper
def _divide_needs(rows: Rows, seats: Array, needs: Array) -> None:
    """Move a user's need between two of its rows at a time, by golden-section search, while that gains."""
    users, flat = seats.ravel(), needs.ravel()
    for _ in range(_MAX_SWEEPS):
        gain = 0.0
        for one in range(len(users)):
            for other in range(one):
                total = flat[one] + flat[other]
                if users[one] != users[other] or total == 0.0:
                    continue
                start, low, high = flat[one], 0.0, total
                before = _value_if(rows, seats, needs, one, other, start, total)
                if before >= _value_if(rows, seats, needs, one, other, 0.0, 0.0):  # the need costs nothing
                    high = low
                while high - low > total * GOLDEN**_GOLDEN_STEPS:
                    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
                    at_left = _value_if(rows, seats, needs, one, other, left, total)
                    is_left = at_left > _value_if(rows, seats, needs, one, other, right, total)
                    low, high = (low, right) if is_left else (left, high)
                after = _value_if(rows, seats, needs, one, other, (low + high) / 2, total)
                if after <= before:
                    _value_if(rows, seats, needs, one, other, start, total)
                gain += max(after - before, 0.0)
        if gain <= 1e-15 * rows.price:
            return


@kernel
def solve_pairs(
    env_indices: Array,
    snrs: Array,
    weights: Array,
    minimums: Array,
    residual: float,
    seats: Array,
    shares: Array,
    slopes: Array,
) -> None:
    """Write each env's `seats` and their `shares` of the row's power, both (n, K, d_f).

    `snrs` is (n, K, M). `slopes`, of the same shape, gets the derivative by the logarithm of each link's SNR
    of the weighted sum-rate, less the `shortfall_price` of each user's shortfall.
    """
    num_rows, max_users = seats.shape[1:]
    pairs, needs = np.empty((num_rows, 2), np.int64), np.empty((num_rows, 2))
    for i in env_indices:
        price = _PRICE * (weights[i].max() if weights[i].max() > 0.0 else 1.0)
        rows = Rows(snrs[i], weights[i], minimums, price, residual, max_users)
        _place_needs(rows, pairs)
        for k in range(num_rows):
            count = (pairs[k, 0] != EMPTY) + (pairs[k, 1] != EMPTY)
            _, pairs[k, 0], pairs[k, 1] = best_pair(rows, k, pairs[k, 0], pairs[k, 1])
            for s in range(2):
                needs[k, s] = minimums[pairs[k, s]] if s < count else 0.0
        _divide_needs(rows, pairs, needs)
        slopes[i] = 0.0
        for k in range(num_rows):
            value, share = best_split(rows, k, pairs[k, 0], pairs[k, 1], needs[k, 0], needs[k, 1])
            for s in range(max_users):
                user = seats[i, k, s] = pairs[k, s]
                shares[i, k, s] = 0.0 if user == EMPTY else share if s == 0 else 1 - share
                if user != EMPTY:
                    snr = snrs[i, k, user]
                    snrs[i, k, user] = snr * (1 + _NUDGE)
                    slopes[i, k, user] = (_row_value(rows, pairs, needs, k) - value) / _NUDGE
                    snrs[i, k, user] = snr


def shortfall_price(weights: Array) -> Array:
    """Return what `solve_pairs` charges for a whole missed minimum, in each env."""
    largest = weights.max(axis=-1)
    return _PRICE * np.where(largest > 0, largest, 1.0)
