"""Local moves for greedy matching with backlogs.

The users' prices suggest a move, and the power allocation with backlogs (power/capped.py) evaluates it.
"""

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.power import Plan, admit, link_price, release, set_surplus, settle
from noma_gym.utils import Array, helper, inline

_PASSES = 3
_MAX_TRIALS = 100  # each trial solves the power allocation of the whole slot


@inline
def plan_value(plan: Plan) -> float:
    value = 0.0
    for link in plan.links:
        value += plan.users[link.user].weight * link.rate
    return value


@helper
def _copy(source: Plan, target: Plan) -> None:
    for n in range(len(source.links)):
        target.links[n] = source.links[n]
    for n in range(len(source.users)):
        target.users[n] = source.users[n]


@helper
def _best_link_to_replace(
    plan: Plan, entrant: int, start: int, end: int, max_users: int, scratch: Array
) -> int:
    """Return the link of the sub-channel that the link `entrant` gains most by replacing.

    Return `entrant` itself if the sub-channel has a free place. Return EMPTY if it gains nothing at the
    present prices, because then it gains nothing after any power allocation.
    """
    links, users = plan
    weight, floor = scratch[:1], scratch[1:]
    count = 0
    weight.fill(0.0)
    for n in range(start, end):
        if links[n].used:
            weight[0, count] = link_price(plan, n)
            floor[0, count] = links[n].floor / weight[0, count]
            count += 1
    best, most = EMPTY, set_surplus(weight, floor, 0, 1.0, np.inf) * (1 + 1e-6)
    price = max(users[links[entrant].user].price, 1e-300)
    weight[0, count], floor[0, count] = price, links[entrant].floor / price
    if count < max_users:
        return entrant if set_surplus(weight, floor, 0, 1.0, np.inf) > most else EMPTY
    column = 0
    for n in range(start, end):
        if links[n].used:
            saved, weight[0, column] = weight[0, column], 0.0
            surplus = set_surplus(weight, floor, 0, 1.0, np.inf)
            if surplus > most:
                best, most = n, surplus
            weight[0, column] = saved
            column += 1
    return best


@inline
def _enter(plan: Plan, entrant: int, replaced: int, max_subchannels: int) -> None:
    """Put the link `entrant` in use, in place of the link `replaced` if that is another link.

    If its user already has `max_subchannels` sub-channels, the user gives up the link with the lowest rate.
    """
    links, users = plan
    user, lowest = links[entrant].user, EMPTY
    if replaced != entrant:
        users[links[replaced].user].full = False
        release(plan, replaced)
    if users[user].load >= max_subchannels:
        for n, link in enumerate(links):
            if link.used and link.user == user and (lowest == EMPTY or link.rate < links[lowest].rate):
                lowest = n
        users[user].full = False
        release(plan, lowest)
    admit(plan, entrant)


@helper
def exchange(plan: Plan, level: float, problem: Problem, enough: float) -> None:
    """Improve a plan that `settle` has solved, until its value reaches `enough` or no move increases it."""
    links = plan.links
    saved, scratch = Plan(links.copy(), plan.users.copy()), np.empty((2, problem.max_users + 1))
    value, trials = plan_value(plan), 0
    for _ in range(_PASSES):
        before, start, end = value, 0, 0
        for entrant in range(len(links)):
            if entrant == end:
                start = end
                while end < len(links) and links[end].subchannel == links[start].subchannel:
                    end += 1
            if value >= enough or trials > _MAX_TRIALS:
                return
            if links[entrant].used:
                continue
            replaced = _best_link_to_replace(plan, entrant, start, end, problem.max_users, scratch)
            if replaced != EMPTY:
                trials += 1
                _enter(plan, entrant, replaced, problem.max_subchannels)
                new_level = settle(plan, level, problem.max_users, problem.max_subchannels, 1.0)
                if plan_value(plan) > value * (1 + 1e-9):
                    value, level = plan_value(plan), new_level
                    _copy(plan, saved)
                else:
                    _copy(saved, plan)
        if value == before:
            return
