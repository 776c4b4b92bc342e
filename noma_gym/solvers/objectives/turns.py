"""The orthogonal baseline with NOMA's assignment and average power: a sub-channel's users share its time.

A user with the floor m = 1 / gain that sends x nats a second for the share t of the slot gets the rate t x,
for the average power t m (e^x - 1). This is convex in t and t x. At the optimum, time has one price on each
sub-channel: m h(x) for all its users, with h(x) = e^x (x - 1) + 1. Powers are fractions of the budget.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, MET, Objective, Problem, require_ideal
from noma_gym.solvers.objectives.fixed_split import Served, seat_snrs, served
from noma_gym.utils import Array, helper, inline, kernel

_TIME, _POWER, _NATS = range(3)  # the first axis of a schedule
_TOLERANCE = 1e-12


@inline
def _h(x: float) -> float:
    return x * math.exp(x) - math.expm1(x) if x > 1e-4 else x * x * (1 / 2 + x / 3 + x * x / 8)


@helper
def _sending_rate(price: float) -> float:
    """Return the x at which h(x) = price, by Newton's method from above."""
    x = min(math.sqrt(2 * price), 1 + math.log1p(price))
    while True:
        step = (_h(x) - price) / (x * math.exp(x))
        x -= step
        if not step > 1e-9 * x:
            return x


@helper
def _time_price(snrs: Array, targets: Array) -> float:
    """Return the price of time at which the target rates just fill the slot.

    Newton's method finds it from below, in the logarithm of the price.
    """
    price = 0.0
    for s in range(len(snrs)):
        price = max(price, _h(targets[s]) / snrs[s] if targets[s] > 0.0 else 0.0)
    while price > 0.0:
        time = slope = 0.0
        for s in range(len(snrs)):
            if targets[s] > 0.0:
                x = _sending_rate(price * snrs[s])
                time += targets[s] / x
                slope += targets[s] / x * (price * snrs[s] / math.exp(x) / x / x)
        price *= math.exp((time - 1.0) / slope)
        if not time > 1.0 + 1e-10:
            break
    return price


@kernel
def _schedule(snrs: Array, targets: Array, prices: Array) -> Array:
    """Minimise power - sum prices * rates, with each rate at least its target.

    All arguments have the layout of `seats`.
    """
    schedule = np.zeros((3, *snrs.shape))
    for k in range(len(snrs)):
        price, winner = _time_price(snrs[k], targets[k]), EMPTY
        for s in range(snrs.shape[1]):  # the user that values time most, above its price, gets the time left
            if prices[k, s] * snrs[k, s] > 1.0:
                bid = _h(math.log(prices[k, s] * snrs[k, s])) / snrs[k, s]
                if bid > price:
                    price, winner = bid, s
        left = 1.0
        for s in range(snrs.shape[1]):
            if targets[k, s] > 0.0:
                schedule[_TIME, k, s] = targets[k, s] / _sending_rate(price * snrs[k, s])
                left -= schedule[_TIME, k, s]
        if winner != EMPTY:
            schedule[_TIME, k, winner] += max(left, 0.0)
        for s in range(snrs.shape[1]):
            if schedule[_TIME, k, s] > 0.0:
                time, x = schedule[_TIME, k, s], _sending_rate(price * snrs[k, s])
                schedule[_POWER, k, s], schedule[_NATS, k, s] = time * math.expm1(x) / snrs[k, s], time * x
    return schedule


def _largest_share(snrs: Array, floors: Array, claims: Array, top: float) -> tuple[Array, float]:
    """Return the schedule and the largest share, up to `top`, that the budget allows.

    The rates are max(floors, share * claims).
    """
    from scipy.optimize import brentq

    def at(share: float) -> Array:
        return _schedule(snrs, np.maximum(floors, share * claims), np.zeros(snrs.shape))

    def excess(share: float) -> float:
        return math.log1p(min(at(share)[_POWER].sum(), 1e300)) - math.log(2)

    share = min(top, np.min(np.log1p(snrs[claims > 0]) / claims[claims > 0], initial=1e300))
    if not excess(share) <= 0:
        share = brentq(excess, 0.0, share, xtol=1e-300, rtol=1e-14, maxiter=500) if excess(0.0) < 0 else 0.0
    return at(share), share


def _best_level(snrs: Array, targets: Array, weights: Array, overhead: float) -> Array:
    """Return the schedule that maximises sum w R / (power + overhead).

    The power jumps at a level where two users value time equally, so the schedules on both sides are mixed.
    """
    from scipy.optimize import brentq

    def excess(log_level: float) -> float:
        _, power, nats = _schedule(snrs, targets, math.exp(log_level) * weights)
        return max(power.sum(), math.exp(log_level) * (weights * nats).sum() / (power.sum() + overhead)) - 1

    low = high = -math.log((weights * snrs).max())
    while excess(high) <= 0:
        high += 2
    while excess(low) >= 0:
        low -= 2
    root = brentq(excess, low, high, xtol=_TOLERANCE, maxiter=500)
    under, over = (_schedule(snrs, targets, math.exp(root + side * _TOLERANCE) * weights) for side in (-4, 4))
    spent, added = under[_POWER].sum(), (over - under)[_POWER].sum()
    return under + (over - under) * (np.clip((1 - spent) / added, 0, 1) if added > 0 else 0.0)


def take_turns(problem: Problem, objective: Objective, seats: Array) -> tuple[Served, Array]:
    """Return the best powers and rates for the objective, and the users' (K, d_f) shares of the slot."""
    require_ideal(problem)
    if np.bincount(seats[seats != EMPTY], minlength=1).max() > 1:
        raise ValueError("taking turns needs each user on one sub-channel: set max_subchannels_per_user=1")
    snrs, count = np.ascontiguousarray(seat_snrs(problem, seats)), len(problem.weights)
    live, minimums = snrs > 0, objective.minimums(count)
    targets, weights = live * minimums[seats] / LOG2_E, live * objective.rate_weights(problem.weights)[seats]
    schedule, share = _largest_share(snrs, np.zeros(snrs.shape), targets, 1.0)
    if share >= MET and np.count_nonzero(targets) == np.count_nonzero(minimums):
        if objective.name == "max_min":
            schedule = _largest_share(snrs, share * targets, live * 1.0, math.inf)[0]
        elif weights.any() and schedule[_POWER].sum() < 1 - _TOLERANCE:
            schedule = _best_level(snrs, targets, weights, objective.overhead(problem.budget))
    time, power, _ = schedule
    time, power = time / np.maximum(time.sum(axis=1, keepdims=True), 1.0), power / max(power.sum(), 1.0)
    rates = time * np.log1p(np.divide(power * snrs, time, out=np.zeros(time.shape), where=time > 0)) * LOG2_E
    return served(problem, objective, seats, power * problem.budget, rates), time
