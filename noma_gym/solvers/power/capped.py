"""Problem (7) when no user can receive more than its backlog.

At water level mu, maximise mu * sum w R - power over rates that are at least zero and within the backlogs.
This is convex, and Newton's method solves it exactly while it tracks which links are in use and which
users are full, meaning that their rates sum to their backlogs. The level is the one that spends the budget.
If no level does, every queue is emptied, and the same equations give the minimum power that does so.
Under link="nr", each link also has a top rate.
"""

import math

import numpy as np

from noma_gym.model import EMPTY, Problem, log1p
from noma_gym.solvers.power.exact import new_scratch, water_fill
from noma_gym.solvers.power.links import (
    Plan,
    admit,
    make_plan,
    measure,
    planned_share,
    release,
    set_free,
    write_power,
)
from noma_gym.solvers.power.prices import new_system, number_full_users, solve_prices
from noma_gym.utils import Array, helper, inline

_NEAR = 0.5  # held links and users may be freed once the prices are within this share of the costs
_SETTLED = 1e-6  # the prices have converged at this error, which one more step squares
_WORTHWHILE = 1 + 1e-9  # the smallest ratio between a price and a cost that frees a link or user
_EAGER_STEPS = 40  # after this many steps, the level moves only when the rates have converged
_MAX_REFITS, _REFIT = 8, 0.999  # each repeated solve of `nr_fill` aims at this share of the budget


@inline
def _set_moves(plan: Plan, level: float) -> tuple[float, float]:
    """Set the prices and Newton's moves. Return the largest growth of a tail, and the prices' error."""
    links, users = plan
    for user in users:
        user.price, user.move = user.offset + user.slope * level, 0.0
    subchannel, above, growth, error = EMPTY, 0.0, 0.0, 0.0
    for n in range(len(links) - 1, -1, -1):
        link = links[n]
        if link.free:
            lead = users[link.user].price - users[link.below].price - link.rise
            if link.subchannel != subchannel:
                subchannel, above = link.subchannel, 0.0
            link.move = link.give * lead - above
            users[link.user].move += link.move
            above = link.give * lead
            growth = max(growth, above)
            if abs(lead) > error * link.cost:
                error = abs(lead) / link.cost
    return growth, error


@inline
def _advance(plan: Plan, growth: float) -> bool:
    """Take a step that is sure to improve the objective, or stop at the first bound and hold it.

    Return True if no bound shortened the step.
    """
    links, users = plan
    length = longest = log1p(growth) / growth if growth > 0.0 else 1.0
    for link in links:
        if link.free and link.rate < -length * link.move:
            length = -link.rate / link.move
        elif link.free and link.move > 0.0 and link.top - link.rate < length * link.move:
            length = max(link.top - link.rate, 0.0) / link.move
    for user in users:
        if not user.full and user.move > 0.0 and user.room < length * user.move:
            length = max(user.room, 0.0) / user.move
    reach = length * (1 + 1e-12)
    for user in users:
        user.full = user.full or (user.move > 0.0 and user.room <= reach * user.move)
        user.room -= length * user.move
    for n, link in enumerate(links):
        if link.free:
            at_zero = link.move < 0.0 and link.rate <= -reach * link.move
            at_top = link.move > 0.0 and link.top - link.rate <= reach * link.move
            link.rate += length * link.move
            if at_zero:
                release(plan, n)
            elif at_top:
                set_free(plan, n, False)
    return length == longest


@inline
def _free_bounds(plan: Plan, level: float, max_users: int, max_subchannels: int) -> tuple[bool, float]:
    """Free the bounds that should no longer be held.

    A full user is freed if its price is above weight * level, and a link at its top rate if its cost is above
    its price. On each sub-channel, the unused link with the highest ratio of price to cost enters use, if
    that ratio is above 1 and the limits d_f and d_v allow it.

    Return whether anything changed, and the lowest level at which a user that is not full would use a further
    link.
    """
    links, users = plan
    changed, next_level, start = False, np.inf, 0
    for user in users:
        if user.full and user.price > user.weight * level * _WORTHWHILE:
            user.full, changed = False, True
    while start < len(links):
        end, taken, best, ratio = start, 0, EMPTY, _WORTHWHILE
        cheapest = np.inf
        while end < len(links) and links[end].subchannel == links[start].subchannel:
            link = links[end]
            user = users[link.user]
            taken += link.used
            price = min(user.price, user.weight * level)
            if link.used and not link.free and link.cost > price * _WORTHWHILE:
                set_free(plan, end, True)
                changed = True
            if not link.used and user.load < max_subchannels:
                if price > ratio * link.cost:
                    best, ratio = end, price / link.cost
                if not user.full and link.cost < cheapest * user.weight:
                    cheapest = link.cost / user.weight
            end += 1
        if taken < max_users:
            next_level = min(next_level, cheapest)
            if best != EMPTY:
                admit(plan, best)
                changed = True
        start = end
    return changed, next_level


@inline
def _costliest_level(plan: Plan) -> float:
    """Return the level below which some user's whole backlog, or some link's top rate, costs too much."""
    level = 0.0
    for user in plan.users:
        if user.full:
            level = max(level, user.price / user.weight)
    for link in plan.links:
        if link.used and not link.free:
            level = max(level, link.cost / plan.users[link.user].weight)
    return level


@inline
def _between(level: float, low: float, high: float) -> float:
    if low < level < high:
        return level
    if low == 0.0 or high == np.inf:
        return high / 4 if low == 0.0 else low * 4
    return math.sqrt(low) * math.sqrt(high)


@helper
def settle(plan: Plan, level: float, max_users: int, max_subchannels: int, budget: float) -> float:
    """Move the plan from any feasible rates to its optimum, and return the water level.

    No link enters use if it would exceed `max_users` or `max_subchannels`. `budget` is the share of the whole
    budget that the plan may spend. If every queue is emptied, the result is some level that empties them all.
    """
    links, users = plan
    system = new_system(min(len(users), 16))
    low, high, settled, next_level = 0.0, np.inf, False, np.inf
    for step in range(200 + 20 * len(links)):
        power = measure(links)
        size = number_full_users(users)
        if size > len(system):
            system = new_system(min(len(users), 2 * size))
        added, per_level = solve_prices(plan, system, size)
        wanted = (budget - power - added) / per_level if per_level > 0.0 else np.nan
        if settled:
            if abs(power - budget) < 1e-10 or abs(wanted - level) < 1e-14 * level or high < low * (1 + 1e-14):
                break
            if per_level <= 0.0:
                if power < budget and next_level == np.inf:
                    break
                wanted = 1.5 * next_level if power < budget else _costliest_level(plan) / 1.5
            low, high = (level, high) if power < budget else (low, level)
            level = _between(wanted, low, high)
        elif step < _EAGER_STEPS and per_level > 0.0:
            level = _between(max(wanted, level / 4), low, high)
        growth, error = _set_moves(plan, level)
        settled = False
        if _advance(plan, growth) and error < _NEAR:
            if error > _SETTLED:
                measure(links)
            changed, next_level = _free_bounds(plan, level, max_users, max_subchannels)
            settled = not changed and error <= _SETTLED
    return level


@helper
def start_plan(problem: Problem, seats: Array, power: Array) -> tuple[Plan, float]:
    """Return a first plan and its water level.

    The plan is plain water-filling among the users with a backlog, with the rates cut down to the backlogs.
    """
    weights, heaviest = problem.weights.copy(), 0.0
    for j in range(len(weights)):
        heaviest = max(heaviest, weights[j])
        weights[j] *= problem.backlog[j] > 0.0
    budget = problem.budget * planned_share(problem.receiver)  # equivalent to scaling every gain
    level = water_fill(problem.gains, weights, seats, budget, power, new_scratch(seats))
    for k, s in np.ndindex(power.shape):
        power[k, s] /= planned_share(problem.receiver)
    return make_plan(problem, seats, power), level * heaviest / budget


@inline
def binds(plan: Plan) -> bool:
    """Return whether any user is full, or any link is at its top rate."""
    for link in plan.links:
        if link.used and not link.free:
            return True
    return number_full_users(plan.users) > 0


@helper
def capped_fill(problem: Problem, seats: Array, power: Array) -> None:
    """Write the powers that are optimal for an ideal receiver, in the layout of `seats`."""
    plan, level = start_plan(problem, seats, power)
    if binds(plan):
        settle(plan, level, seats.shape[1], len(seats), 1.0)
        write_power(plan, problem.budget, 1.0, power)


@helper
def nr_fill(problem: Problem, seats: Array, power: Array) -> None:
    """Write the powers for link="nr". With one user on each sub-channel, they are optimal.

    The convex problem puts the code's gap on the noise alone, and the link puts it on the interference too.
    So shared sub-channels need a little more power, and the problem is solved again with a smaller budget
    until the plan fits.
    """
    plan, level = start_plan(problem, seats, power)
    budget = 1.0
    for _ in range(_MAX_REFITS):
        level = settle(plan, level, seats.shape[1], len(seats), budget)
        needed = write_power(plan, problem.budget, problem.receiver.gap, power)
        if needed <= 1.0 + 1e-9:
            break
        budget = measure(plan.links) / needed * _REFIT
