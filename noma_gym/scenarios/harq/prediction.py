"""A linear predictor of each link's gain, which learns each user's coefficients as the episode goes on.

It is fitted by least squares to the user's own estimates. The target is the newest estimate. The inputs are
the four newest estimates that were known `csi_delay_slots` slots earlier. Gains are taken as deviations from
the user's mean, in units of that mean.
"""

import math

from noma_gym.model import State
from noma_gym.utils import Array, inline

TAPS = 4
# A user's memory holds the sums of products of the taps and the target, (TAPS + 1, TAPS + 1). The user's mean
# gain and the number of samples follow.
_SUMS = (TAPS + 1) ** 2
_MEAN, _SAMPLES, MEMORY = _SUMS, _SUMS + 1, _SUMS + 2
_PRIOR = 0.02  # the weight, in samples, of the guess that the gain stays as it was estimated
_PRIOR_ERROR = 0.4


@inline
def learn(state: State, j: int, memory: Array, series: Array) -> None:
    """Write user j's deviations into `series`, (ages, K) with the newest first, and add them to its sums."""
    gains, past, mean = state.gains, state.past_gains, 1e-300
    for k in range(len(gains)):
        mean += gains[k, j] / len(gains)
    memory[_MEAN] += (mean - memory[_MEAN]) / (state.slots_played + 1)
    scale, delay = 1.0 / memory[_MEAN], len(past) - (TAPS - 1)
    for k in range(len(gains)):
        series[0, k] = gains[k, j] * scale - 1.0
        for age in range(len(past)):
            series[age + 1, k] = past[age, k, j] * scale - 1.0
    if state.slots_played >= len(past):
        for a in range(TAPS + 1):
            for b in range(a + 1):
                first, second, total = delay + a if a < TAPS else 0, delay + b if b < TAPS else 0, 0.0
                for k in range(len(gains)):
                    total += series[first, k] * series[second, k]
                memory[a * (TAPS + 1) + b] = memory[b * (TAPS + 1) + a] = memory[a * (TAPS + 1) + b] + total
        memory[_SAMPLES] += len(gains)


@inline
def solve(memory: Array, system: Array) -> float:
    """Leave the coefficients in the last column of `system`, and return their root-mean-square error.

    This is Gauss-Jordan elimination. `system` is (TAPS + 1, TAPS + 1).
    """
    for a in range(TAPS + 1):
        for b in range(TAPS + 1):
            system[a, b] = memory[a * (TAPS + 1) + b] + _PRIOR * (a == b)
    system[0, TAPS] = system[TAPS, 0] = system[0, TAPS] + _PRIOR
    for pivot in range(TAPS):
        for b in range(TAPS, pivot - 1, -1):
            system[pivot, b] /= system[pivot, pivot]
        for a in range(TAPS + 1):
            factor = system[a, pivot] * (a != pivot)
            for b in range(pivot, TAPS + 1):
                system[a, b] -= factor * system[pivot, b]
    squares = max(system[TAPS, TAPS], 0.0) + TAPS * _PRIOR_ERROR**2
    return math.sqrt(squares / (memory[_SAMPLES] + TAPS))
