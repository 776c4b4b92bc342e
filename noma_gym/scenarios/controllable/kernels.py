"""Compiled loops that run in every step. The arrays are so small that NumPy's overhead would dominate."""

import math

from noma_gym.simulation.observations import write_weights_and_rates
from noma_gym.utils import Array, kernel

_BUDGET_TOLERANCE = 1e-6  # a model may compute in float32


@kernel
def _within(values: Array, low: float, high: float) -> bool:
    inside = True
    for value in values:
        inside &= low <= value <= high
    return inside


def within(array: Array, low: float, high: float) -> bool:
    """Return whether all entries lie between `low` and `high`. An entry of NaN gives False."""
    return _within(array.astype(float).ravel(), float(low), float(high))


@kernel
def exceeds_budget(powers: Array, num_budgets: int, budget: float) -> bool:
    """Return whether any group of rows exceeds the budget.

    `powers` holds each row's power in W. The rows form `num_budgets` equal groups, one after the other.
    """
    size = len(powers) // num_budgets
    for group in range(num_budgets):
        total = 0.0
        for row in range(group * size, (group + 1) * size):
            total += powers[row]
        if total > budget * (1 + _BUDGET_TOLERANCE):
            return True
    return False


@kernel
def write_histories(
    env_indices: Array,
    weights: Array,
    totals: Array,
    clock: Array,
    scales: tuple[int, float, int],
    out: Array,
) -> None:
    """Write each env's weights, its users' average rates and its progress into a row of `out`."""
    num_rows, weight_unit, num_slots = scales
    for n, i in enumerate(env_indices):
        write_weights_and_rates(weights[i], totals[i], clock[i], num_rows, weight_unit, math.inf, out[n])
        out[n, -1] = clock[i] / num_slots


@kernel
def end_slot(env_indices: Array, rates: Array, total_rates: Array, clock: Array) -> None:
    """Advance each env's clock, and add each user's rate in the slot to its total."""
    for i in env_indices:
        clock[i] += 1
        for j in range(rates.shape[2]):
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
            total_rates[i, j] += rate
