"""The solvers' working state: the rates of an assignment's live links, and the users of those links.

A link is live if its SNR with the whole budget is above `FAINT`.

Rates are in nats, and powers are fractions of the budget. A sub-channel's links are stored together, the
strongest first. A link's floor is m = 1 / gain, and its tail T is the sum of its own rate and the rates of
the weaker links on its sub-channel. The sub-channel's power is then
sum (m_i - m_(i-1)) (exp(T_i) - 1), which is convex in the rates (Proposition 3).
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, FAINT, LOG2_E, is_stronger
from noma_gym.utils import Array, helper, inline, record_type

CLOSE = 1e-12  # the relative tolerance on the budget, and on the width of a bracket

_LINK = record_type(
    [
        ("subchannel", np.int32),
        ("seat", np.int32),
        ("user", np.int32),  # an index into `Plan.users`
        ("start", np.int32),  # the sub-channel's links are start to end - 1
        ("end", np.int32),
        ("sibling", np.int32),  # the user's next link, or EMPTY
        ("below", np.int32),  # in Newton's step: the user of the nearest stronger link that moves
        ("moves", np.bool_),
        ("floor", float),
        ("step", float),  # m_i - m_(i-1)
        ("rate", float),
        ("sinr", float),  # exp(rate) - 1
        ("kept", float),  # the last rate that was known to be within the budget
        ("tail", float),  # exp(T)
        ("cost", float),  # the power that one more nat costs
        ("depth", float),  # the link's depth in its user's own water-filling
        ("give", float),  # Newton's change in T is give * (lead + the users' difference in shift)
        ("lead", float),
        ("move", float),  # Newton's change in the rate
    ]
)
_USER = record_type(
    [
        ("index", np.int32),  # among all M users of the problem
        ("link", np.int32),  # the first link of the user's list, which `sibling` continues
        ("load", np.int32),  # the number of links in use
        ("row", np.int32),  # the user's row in Newton's system, or EMPTY
        ("held", np.bool_),  # whether the rate is held at its target, and not free to rise above it
        ("minimum", float),
        ("claim", float),  # the target is at least claim * share, where the share is common to all users
        ("target", float),
        ("turns", float),  # its rate if the users took equal turns at equal power
        ("weight", float),
        ("rate", float),
        ("price", float),  # the power that one more nat is worth
        ("shift", float),  # Newton's change in the price
        ("drift", float),  # the price's slope in the water level
        ("move", float),
    ]
)


class Plan(NamedTuple):
    links: Array
    users: Array  # the users that have a live link
    system: Array  # working space for Newton's step


@inline
def set_rate(link: np.record, rate: float) -> None:
    link.rate = rate
    link.sinr = math.exp(rate) - 1.0 if rate > 0.25 else math.expm1(rate)


@helper
def make_plan(gains: Array, budget: float, minimums: Array, seats: Array) -> Plan:
    """Return a plan of the live links of `seats`, with all rates at zero."""
    links, users = np.zeros(seats.size, _LINK), np.zeros(min(seats.size, len(minimums)), _USER)
    place = np.zeros(len(minimums), np.int64)  # each user's position in `users`, counted from 1
    count = num_users = spread = 0
    for k in range(len(seats)):
        start = count
        for s in range(seats.shape[1]):
            if seats[k, s] != EMPTY and gains[k, seats[k, s]] * budget > FAINT:
                n = count
                while n > start and is_stronger(gains, k, seats[k, s], seats[k, links[n - 1].seat]):
                    links[n].seat = links[n - 1].seat
                    n -= 1
                links[n].seat = s
                count += 1
        for n in range(start, count):
            link, j = links[n], seats[k, links[n].seat]
            if not place[j]:
                user = users[num_users]
                user.index, user.link, user.minimum = j, EMPTY, minimums[j] / LOG2_E
                place[j] = num_users = num_users + 1
            user = users[place[j] - 1]
            link.subchannel, link.user, link.start, link.end = k, place[j] - 1, start, count
            link.sibling, user.link = user.link, n
            link.floor = 1.0 / (gains[k, j] * budget)
            link.step = link.floor - (links[n - 1].floor if n > start else 0.0)
            user.load += 1
            spread += user.load == 2
    return Plan(links[:count], users[:num_users], np.empty((spread, spread + 3)))


@helper
def measure(links: Array) -> float:
    """Bring the links' tails and costs up to date, and return the power in use."""
    power = excess = cost = 0.0
    for n in range(len(links) - 1, -1, -1):
        link = links[n]
        excess = link.sinr if n + 1 == link.end else excess + link.sinr * (1.0 + excess)
        link.tail = 1.0 + excess
        power += link.step * excess
    for n in range(len(links)):
        link = links[n]
        link.cost = cost = link.step * link.tail + (0.0 if n == link.start else cost)
    return power


@inline
def keep(links: Array) -> None:
    for link in links:
        link.kept = link.rate


@helper
def retreat(links: Array, power: float, kept_power: float) -> None:
    """Move back toward the kept rates until the power is within the budget.

    The power is convex in the rates, so linear interpolation gives a step that is long enough.
    """
    if power > 1.0 + CLOSE:
        part = (1.0 - kept_power) / (power - kept_power) if kept_power < 1.0 else 0.0
        for link in links:
            set_rate(link, link.kept + part * (link.rate - link.kept))


@helper
def write_power(plan: Plan, budget: float, power: Array) -> float:
    """Write the powers in the layout of `seats`, never above the budget, and sum each user's rates.

    Return the total power, as a fraction of the budget.
    """
    total, height = measure(plan.links), 0.0
    power.fill(0.0)
    for user in plan.users:
        user.rate = 0.0
    for n, link in enumerate(plan.links):
        height = 0.0 if n == link.start else height
        layer = link.sinr * (link.floor + height)
        power[link.subchannel, link.seat] = layer * budget / max(total, 1.0)
        plan.users[link.user].rate += link.rate
        height += layer
    return min(total, 1.0)


@helper
def write_slopes(links: Array, budget: float, worth: float, slopes: Array) -> None:
    """Write the reward's derivative with respect to the gain of each scheduled link.

    `worth` is the increase in reward for each budget of power that is saved. By the envelope theorem, the
    rates may be held fixed. The power's derivative with respect to m_i is exp(T_i) - exp(T_(i+1)).
    """
    slopes.fill(0.0)
    for link in links:
        saved = link.tail * link.sinr / (1.0 + link.sinr) * link.floor
        slopes[link.subchannel, link.seat] = worth * saved * link.floor * budget
