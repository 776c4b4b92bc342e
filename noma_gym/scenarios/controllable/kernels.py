"""The loops of every step, on arrays so small that NumPy's calls would cost more than their sums."""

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
    """False for NaN too."""
    return _within(array.astype(float).ravel(), float(low), float(high))


@kernel
def exceeds_budget(powers: Array, num_budgets: int, budget: float) -> bool:
    """Whether any of the equal groups of rows, whose watts are `powers`, has more than the budget."""
    size = len(powers) // num_budgets
    for group in range(num_budgets):
        total = 0.0
        for row in range(group * size, (group + 1) * size):
            total += powers[row]
        if total > budget * (1 + _BUDGET_TOLERANCE):
            return True
    return False


@kernel
def write_history(
    weights: Array, totals: Array, slots_played: int, num_rows: int, weight_unit: float, out: Array
) -> None:
    """Write the weights, and then the users' average rates, into `out` of length 2 * M."""
    write_weights_and_rates(weights, totals, slots_played, num_rows, weight_unit, math.inf, out)


@kernel
def end_slot(env_indices: Array, rates: Array, total_rates: Array, clock: Array) -> None:
    """Add each user's rate in the slot to its total."""
    for i in env_indices:
        clock[i] += 1
        for j in range(rates.shape[2]):
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
            total_rates[i, j] += rate
