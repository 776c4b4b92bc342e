"""The two searches in one number that make the objectives out of the inner program of sweep.py.

One raises a rate that the users share, and the other the water level. Each round of either is a sweep, a
step of Newton's on the rates, and one on that number. Rounds whose rates have settled narrow a bracket.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, log1p
from noma_gym.solvers.objectives.newton import newton
from noma_gym.solvers.objectives.plan import CLOSE, Plan, keep, measure, retreat, set_rate
from noma_gym.solvers.objectives.sweep import sweep
from noma_gym.utils import helper, inline

_SETTLED = 1e-10  # the largest change of a rate in a sweep, in nats
_EAGER_ROUNDS = 20  # the number moves in every round at first; then only when the rates have settled
_HASTY_ROUNDS = 6
_MAX_ROUNDS = 2000  # about seven in practice


@inline
def _next_try(now: float, wanted: float, low: float, high: float) -> float:
    """`wanted` if it is in the bracket. From an end it moves far enough for the bracket to close.

    A closed bracket gives its upper end, from which `retreat` finds the budget.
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
    """Newton's in round `count`. Each drops one link at most, so the first rounds leave that to sweeps."""
    return 1 if count < _HASTY_ROUNDS else 1 << 30


@helper
def take_turns(plan: Plan, num_subchannels: int) -> None:
    """Start from the rates of equal turns at equal power. NOMA carries them within the budget."""
    for link in plan.links:
        set_rate(link, log1p(1.0 / (num_subchannels * link.floor)) / (link.end - link.start))
        plan.users[link.user].turns += link.rate


@inline
def _share_slope(plan: Plan, share: float, lifted: bool) -> float:
    """The least power's slope in the share: the users' prices times their claims."""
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
    """The largest share for which the budget gives each user claim * share, from a first guess.

    If `lifted`, no user falls below its minimum, and the rates that come in must meet those within the
    budget. If not, the share stops at 1, with the least power only if `least`.
    Returns the share, and the power's slope in it.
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
    """About the lowest level at which some link takes a further `layer` of power."""
    level = np.inf
    for link in plan.links:
        level = min(level, (link.cost + layer) / plan.users[link.user].weight)
    return level


@helper
def raise_level(plan: Plan, circuit: float, num_subchannels: int) -> float:
    """Maximise sum w R / (power + circuit), or sum w R for an infinite `circuit`, and return the level.

    The rates that come in must meet the minimums within the budget. The level is the lower of the one that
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
            else:  # every user is held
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
