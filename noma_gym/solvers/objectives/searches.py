"""The two scalar searches that solve the objectives with the inner program of sweep.py.

One search raises a share that sets all users' target rates, and the other raises the water level. A round of
either has a sweep, a Newton step on the rates, and a Newton step on the scalar. Each round in which the rates
have converged narrows a bracket around the scalar.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, log1p
from noma_gym.solvers.objectives.newton import newton
from noma_gym.solvers.objectives.plan import CLOSE, Plan, keep, measure, retreat, set_rate
from noma_gym.solvers.objectives.sweep import sweep
from noma_gym.utils import helper, inline

_SETTLED = 1e-10  # the rates have converged if a sweep changes none by this many nats
_EAGER_ROUNDS = 20  # after this many rounds, the scalar moves only when the rates have converged
_SINGLE_STEP_ROUNDS = 6
_MAX_ROUNDS = 2000  # about seven in practice


@inline
def _next_try(now: float, wanted: float, low: float, high: float) -> float:
    """Return the next value to try, which is `wanted` if that lies inside the bracket.

    From an end of the bracket, the value moves far enough for the bracket to close. For a closed bracket,
    return its upper end, from which `retreat` goes back to the budget.
    """
    if high < low * (1 + CLOSE):
        return high
    if now in (low, high) and abs(wanted - now) < CLOSE / 4 * now:
        wanted = now * (1 + CLOSE / 4 if now == low else 1 - CLOSE / 4)
    if low < wanted < high:
        return wanted
    if high == np.inf:
        return 2 * now
    return math.sqrt(low) * math.sqrt(high) if low > 0.0 else now / 4


@inline
def _steps(count: int) -> int:
    """Return the largest number of Newton steps in round `count`.

    A Newton step drops at most one link, so the first rounds take one step and let the sweeps drop links.
    """
    return 1 if count < _SINGLE_STEP_ROUNDS else 1 << 30


@helper
def take_turns(plan: Plan, num_subchannels: int) -> None:
    """Start from the rates of equal time shares at equal power, which NOMA achieves within the budget."""
    for link in plan.links:
        set_rate(link, log1p(1.0 / (num_subchannels * link.floor)) / (link.end - link.start))
        plan.users[link.user].turns += link.rate


@inline
def _share_slope(plan: Plan, share: float, lifted: bool) -> float:
    """Return the minimum power's derivative with respect to the share: the sum of price * claim."""
    slope = 0.0
    for user in plan.users:
        price, n = np.inf, user.link
        while n != EMPTY:
            price, n = min(price, plan.links[n].cost), plan.links[n].sibling
        if not lifted or user.claim * share >= user.minimum:
            slope += user.claim * price
    return slope


@helper
def raise_share(plan: Plan, share: float, lifted: bool, least: bool) -> tuple[float, float]:
    """Find the largest share for which the budget gives each user the rate claim * share.

    The argument `share` is a first guess. If `lifted` is true, no user falls below its minimum rate, and the
    plan's rates must already meet the minimums within the budget. Otherwise the share stops at 1, and the
    power there is minimised only if `least` is true.

    Return the share, and the power's derivative with respect to it.
    """
    links = plan.links
    low, high, top, kept_power = (
        (np.inf, np.inf, np.inf, measure(links)) if lifted else (0.0, np.inf, 1.0, 0.0)
    )
    for user in plan.users:
        low = min(low, user.minimum)
    for link in links:
        link.kept = link.rate if lifted else 0.0
    for count in range(_MAX_ROUNDS):
        for user in plan.users:
            user.target = max(user.claim * share, user.minimum if lifted else 0.0)
        settled = sweep(plan, 0.0) < _SETTLED
        power = measure(links)
        if share == top and power <= 1.0 and (settled or not least):
            break
        if settled:
            if power < 1.0:
                keep(links)
                low, kept_power = share, power
            else:
                high = share
            if abs(power - 1.0) < CLOSE or high <= share < low * (1 + CLOSE):
                break
        elif len(plan.system):
            power = newton(plan, 0.0, _steps(count))[0]
        if settled or count < _EAGER_ROUNDS:  # Newton's step on log(power), which is nearly straight
            wanted = share - power * math.log(power) / _share_slope(plan, share, lifted)
            share = min(_next_try(share, min(max(wanted, share / 8), 2 * share), low, high), top)
    slope = _share_slope(plan, share, lifted)
    retreat(links, power, kept_power)
    return share, slope


@inline
def _opening_level(plan: Plan, layer: float) -> float:
    """Estimate the lowest level at which some link takes a further `layer` of power."""
    level = np.inf
    for link in plan.links:
        level = min(level, (link.cost + layer) / plan.users[link.user].weight)
    return level


@helper
def raise_level(plan: Plan, circuit: float, num_subchannels: int) -> float:
    """Maximise sum w R / (power + circuit), or sum w R for an infinite `circuit`, and return the level.

    The plan's rates must already meet the minimums within the budget. The level is the lower of the one that
    spends the budget and Dinkelbach's, at which level * sum w R = power + circuit.
    """
    links = plan.links
    low, high, kept_power = 0.0, np.inf, measure(links)
    keep(links)
    for user in plan.users:
        user.target = user.minimum
    level = _opening_level(plan, 1.0 / num_subchannels)
    if level == np.inf:  # nobody is served
        return level
    for count in range(_MAX_ROUNDS):
        settled = sweep(plan, level) < _SETTLED
        power = measure(links)
        if settled:
            excess = max(power, level * weighted_rate(plan) / (power + circuit)) - 1.0
            if excess < 0.0:
                keep(links)
                low, kept_power = level, power
            else:
                high = level
            if abs(excess) < CLOSE or high <= level < low * (1 + CLOSE):
                break
        power, slope = newton(plan, level, _steps(count))
        if settled or count < _EAGER_ROUNDS:
            if slope > 0.0:
                wanted = level + (1.0 - power) / slope
            else:  # every user is held at its target
                wanted = _opening_level(plan, (1.0 - power) / num_subchannels) if power <= 1.0 else 0.0
            wanted = min(max(wanted, level / 8), (power + circuit) / weighted_rate(plan))
            level = _next_try(level, wanted, low, high)
    retreat(links, power, kept_power)
    return level


@inline
def weighted_rate(plan: Plan) -> float:
    total = 0.0
    for link in plan.links:
        total += plan.users[link.user].weight * link.rate
    return total
