"""Schedule at most two users on each sub-channel under imperfect SIC, where all share one power budget.

Two steps alternate, and neither lowers the weighted sum-rate. Given each sub-channel's power, its best pair
and their split are exact. Given the pairs, power moves to the sub-channel that gains most from it.
"""

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.solvers.objectives.pairs import GOLDEN, Rows, best_pair, best_split
from noma_gym.utils import Array, helper, kernel

_ALTERNATIONS, _MOVES_PER_ROW, _GOLDEN_STEPS = 6, 4, 24
_NUDGE = 1e-7  # the share of the budget that is added, for a slope


@helper
def _value(rows: Rows, gains: Array, pairs: Array, k: int, watts: float) -> tuple[float, float]:
    """Return the value of row k's pair at that power, and its first user's share of the power."""
    for user in pairs[k]:
        if user != EMPTY:
            rows.gains[k, user] = gains[k, user] * watts
    return best_split(rows, k, pairs[k, 0], pairs[k, 1], 0.0, 0.0)


@helper
def _value_of_two(
    rows: Rows, gains: Array, pairs: Array, k: int, n: int, first: float, total: float
) -> float:
    return _value(rows, gains, pairs, k, first)[0] + _value(rows, gains, pairs, n, total - first)[0]


@helper
def _move_power(rows: Rows, gains: Array, pairs: Array, watts: Array) -> None:
    """Divide the power of the rows with the largest and the smallest slope anew, while that gains."""
    nudge, slopes = _NUDGE * watts.sum(), np.empty(len(watts))
    for _ in range(_MOVES_PER_ROW * len(watts)):
        taker, giver = 0, int(watts.argmax())
        for k in range(len(watts)):
            value = _value(rows, gains, pairs, k, watts[k])[0]
            slopes[k] = _value(rows, gains, pairs, k, watts[k] + nudge)[0] - value
        for k in range(len(watts)):
            taker = k if slopes[k] > slopes[taker] else taker
            giver = k if watts[k] > 0.0 and slopes[k] < slopes[giver] else giver
        if slopes[taker] <= 1.001 * slopes[giver]:
            return
        total = watts[taker] + watts[giver]
        low, high = watts[taker], total
        for _ in range(_GOLDEN_STEPS):
            left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
            at_left = _value_of_two(rows, gains, pairs, taker, giver, left, total)
            is_left = at_left > _value_of_two(rows, gains, pairs, taker, giver, right, total)
            low, high = (low, right) if is_left else (left, high)
        before = _value_of_two(rows, gains, pairs, taker, giver, watts[taker], total)
        if _value_of_two(rows, gains, pairs, taker, giver, high, total) <= before:
            return
        watts[taker], watts[giver] = high, total - high


@helper
def _alternate(rows: Rows, gains: Array, pairs: Array, watts: Array) -> float:
    """Improve the rows' powers, `watts`, and write their `pairs`. Return the weighted sum-rate."""
    pairs.fill(EMPTY)
    for _ in range(_ALTERNATIONS):
        has_changed = False
        for k in range(len(watts)):
            for user in range(gains.shape[1]):  # a row without power keeps the user who would use it best
                rows.gains[k, user] = gains[k, user] * max(watts[k], _NUDGE * watts.max())
            _, first, second = best_pair(rows, k, EMPTY, EMPTY)
            has_changed |= first != pairs[k, 0] or second != pairs[k, 1]
            pairs[k, 0], pairs[k, 1] = first, second
        if not has_changed:
            break
        _move_power(rows, gains, pairs, watts)
    total = 0.0
    for k in range(len(watts)):
        total += _value(rows, gains, pairs, k, watts[k])[0]
    return total


@kernel
def solve_shared_pairs(
    env_indices: Array,
    gains: Array,
    weights: Array,
    residual: float,
    starts: Array,
    seats: Array,
    power: Array,
) -> None:
    """Write each env's `seats` and their `power`, both (n, K, 2), for `gains`, (n, K, M).

    The search starts from each of `starts`, (S, n, K), which are the sub-channels' powers.
    """
    num_rows, num_users = gains.shape[1:]
    pairs, snrs = np.empty((num_rows, 2), np.int64), np.empty((num_rows, num_users))
    for i in env_indices:
        rows, best = Rows(snrs, weights[i], np.zeros(num_users), 0.0, residual, 2), -1.0
        for start in starts:
            watts = start[i].copy()
            value = _alternate(rows, gains[i], pairs, watts)
            if value > best:
                best = value
                for k in range(num_rows):
                    share = _value(rows, gains[i], pairs, k, watts[k])[1]
                    for s in range(2):
                        seats[i, k, s] = pairs[k, s]
                        power[i, k, s] = (pairs[k, s] != EMPTY) * watts[k] * (1 - share if s else share)
