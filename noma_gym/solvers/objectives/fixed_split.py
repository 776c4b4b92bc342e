"""NOMA with a fixed split of each sub-channel's power, the baseline of most papers."""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, FAINT, IDEAL, Objective, Problem, require_ideal, seat_rate
from noma_gym.utils import Array, check_float, kernel

WEAK_SHARE, WEAK_SHARE_RANGE = 0.8, (0.01, 0.99)


class Served(NamedTuple):
    """The result of a baseline that allocates the power by its own rule."""

    power: Array  # (K, d_f) in the layout of `seats`, in watts, averaged over the slot
    rates: Array  # (K, d_f) in the layout of `seats`, in bit/s/Hz
    reward: float
    shortfalls: Array  # (M,)


def _user_rates(problem: Problem, seats: Array, rates: Array) -> Array:
    return np.bincount(seats[seats != EMPTY], rates[seats != EMPTY], len(problem.weights))


def served(problem: Problem, objective: Objective, seats: Array, power: Array, rates: Array) -> Served:
    return Served(
        power, rates, *objective.score(problem, seats, _user_rates(problem, seats, rates), power.sum())
    )


def seat_snrs(problem: Problem, seats: Array) -> Array:
    """Return the (K, d_f) SNRs with the whole budget, with 0 for an empty place or a negligible SNR."""
    snrs = np.take_along_axis(problem.gains, seats, axis=1) * problem.budget
    return snrs * ((seats != EMPTY) & (snrs > FAINT))


@kernel
def _rates(gains: Array, seats: Array, power: Array) -> Array:
    rates = np.zeros(seats.shape)
    for k, s in np.ndindex(seats.shape):
        if power[k, s] > 0.0:
            rates[k, s] = seat_rate(gains, seats, power, k, s, IDEAL)
    return rates


def _split(problem: Problem, seats: Array, weak_share: float) -> Array:
    snrs = seat_snrs(problem, seats)
    count, stronger = np.count_nonzero(snrs, axis=1)[:, None], np.lexsort((seats, -snrs)).argsort()
    weaker = np.maximum(count - 1 - stronger, 0)
    shares = (1 - weak_share) ** weaker * np.where(stronger, weak_share, 1.0) * (snrs > 0)
    return shares * problem.budget / max(np.count_nonzero(count), 1)


def fixed_split(
    problem: Problem, objective: Objective, seats: Array, weak_share: float = WEAK_SHARE
) -> Served:
    """Give the sub-channels in use equal power, and the weakest user of each the share `weak_share`.

    With more than two users, the next weakest takes that share of the rest, and so on. Only the total power
    depends on the objective. It is the smallest power that meets the minimum rates for "min_power", the most
    efficient power that meets them for "energy_efficiency", and otherwise the whole budget.
    """
    from scipy.optimize import brentq, minimize_scalar

    require_ideal(problem)
    gains, seats = problem.gains.copy(), np.array(seats, np.int64, order="C")
    power = _split(problem, seats, check_float("weak_share", weak_share, *WEAK_SHARE_RANGE))
    minimums = objective.minimums(len(problem.weights))

    def at(log_scale: float) -> Served:
        scaled = power * np.exp(log_scale)
        return served(problem, objective, seats, scaled, _rates(gains, seats, scaled))

    def spare(log_scale: float) -> float:
        rates = _user_rates(problem, seats, _rates(gains, seats, power * np.exp(log_scale)))
        return (rates[minimums > 0] / minimums[minimums > 0]).min() - 1

    whole, lowest = at(0.0), -400.0
    if whole.reward < 0 or objective.name in ("weighted_sum_rate", "max_min"):
        return whole
    if objective.has_minimum:
        lowest = brentq(spare, lowest, 0.0, xtol=1e-13) if spare(0.0) > 0 else 0.0
    if objective.name == "min_power":
        return at(lowest)
    found = minimize_scalar(lambda x: -at(x).reward, bounds=(lowest, 0.0), options={"xatol": 1e-7})
    return max(whole, at(lowest), at(found.x), key=lambda result: result.reward)
