"""Two loops of every step, on arrays so small that NumPy's calls would cost more than their sums."""

from noma_gym.support import Array, kernel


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
def end_slot(rows: Array, rates: Array, total_rates: Array, clock: Array) -> None:
    """Add each user's rate in the slot to its total."""
    for i in rows:
        clock[i] += 1
        for j in range(rates.shape[2]):
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
            total_rates[i, j] += rate
