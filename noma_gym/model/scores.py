"""The value of given rates and powers under an objective, whichever method chose them."""

import math

import numpy as np

from noma_gym.utils import Array, helper, kernel

OBJECTIVES = ("weighted_sum_rate", "max_min", "energy_efficiency", "min_power")
_SUM, _MAX_MIN, _EFFICIENCY = range(3)
MET = 1 - 1e-9  # a minimum rate counts as met when this share of it is reached
FAINT = 1e-100  # a link whose SNR at the whole budget is below this carries nothing

Terms = tuple[float, float, float, float]  # the budget, mbps_per_rate, amplifier_efficiency, circuit_power_w
Goal = tuple[int, Array, Terms]  # the index in OBJECTIVES, the (M,) minimums, and the terms


@helper
def _score(goal: Goal, weights: Array, served: Array, rates: Array, watts: float, out: Array) -> float:
    """Write the shortfalls to `out`, and return the reward. The arrays are (M,)."""
    kind, minimums, (budget, mbps_per_rate, efficiency, circuit_power_w) = goal
    missed, total, least = 0.0, 0.0, np.inf
    for j, rate in enumerate(rates):
        out[j] = 1 - rate / minimums[j] if rate < MET * minimums[j] else 0.0
        if kind == _MAX_MIN and not served[j]:
            out[j] = 1.0
        missed, least = missed + out[j], min(least, rate)
        total += rate * weights[j] if kind == _SUM else rate
    if missed:
        return -missed / len(rates)
    if kind == _SUM:
        return total
    if kind == _MAX_MIN:
        return mbps_per_rate * least
    if kind == _EFFICIENCY:
        return mbps_per_rate * total / (watts / efficiency + circuit_power_w)
    return max(10 * math.log10(budget / watts), 0.0)


@kernel
def score_env(goal: Goal, weights: Array, served: Array, rates: Array, watts: float, out: Array) -> float:
    """Call `_score` from Python."""
    return _score(goal, weights, served, rates, watts, out)


@kernel
def score_envs(
    env_indices: Array,
    goal: Goal,
    gains: Array,
    weights: Array,
    outcome: tuple[Array, Array, Array],
    shortfalls: Array,
    rewards: Array,
) -> None:
    """Write each env's reward and shortfalls. `outcome` is the (n, K, M) assignment, power and rates."""
    (assignment, power, rates), budget = outcome, goal[2][0]
    served, sums = np.empty(gains.shape[2], np.bool_), np.empty(gains.shape[2])
    for i in env_indices:
        served.fill(False)
        sums.fill(0.0)
        watts = 0.0
        for k in range(gains.shape[1]):
            for j in range(gains.shape[2]):
                if assignment[i, k, j]:
                    served[j] |= gains[i, k, j] * budget > FAINT
                    sums[j] += rates[i, k, j]
                    watts += power[i, k, j]
        rewards[i] = _score(goal, weights[i], served, sums, watts, shortfalls[i])
