"""Powers where the problem is not concave: with backlogs, in the order of the gains, or with a residual.

Each user in turn water-fills against the others' interference, and pays a price for its own: the weighted
rate that one more watt on a link would cost the others. A user whose queue empties takes the cheapest powers
that empty it, and then values its rate only at what that rate costs. The best plan of the sweeps is kept.
This finds a good plan, with no proof that it is the best.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import LOG2_E, NR_TOP_SINR, Problem, code_slope
from noma_gym.scenarios.uplink.links import Links, list_links, new_links, seat_of_link
from noma_gym.scenarios.uplink.rates import coupling, noise_at, utility
from noma_gym.utils import Array, falling_order, helper, inline

_MAX_SWEEPS, _SETTLED = 12, 1e-4
_CHEAP = 1e-9  # the least price of a budget, as a share of the user's weight
_SPARE = 1.01  # where later users still add interference, a user aims this much above its backlog


class Offer(NamedTuple):
    """One user's links. At a `value` of a nat and a `rent` of a watt, each takes value / cost - floor."""

    floors: Array  # the power that gives an SINR of 1
    prices: Array  # a watt's cost is its price plus the rent
    watts: Array


@inline
def _fill(offer: Offer, count: int, value: float, rent: float) -> float:
    """Write the watts, and return their sum."""
    total = 0.0
    for n in range(count):
        offer.watts[n] = max(value / (offer.prices[n] + rent) - offer.floors[n], 0.0)
        total += offer.watts[n]
    return total


@inline
def _spend(offer: Offer, count: int, weight: float, budget: float) -> float:
    """Write the best watts for an endless queue, and return the rent. Newton's method finds it from below."""
    rent = _CHEAP * weight / (budget + offer.floors[:count].min())
    for n in range(count):
        rent = max(rent, weight / (budget + offer.floors[n]) - offer.prices[n])
    total = _fill(offer, count, weight, rent)
    for _ in range(30):
        if total <= budget * (1 + 1e-6):
            break
        tops = slope = 0.0
        for n in range(count):
            if offer.watts[n] > 0.0:
                top = offer.watts[n] + offer.floors[n]
                tops, slope = tops + top, slope + top * top / weight
        rent += (total - budget) / slope * tops / (tops - total + budget)
        total = _fill(offer, count, weight, rent)
    for n in range(count):
        offer.watts[n] *= budget / max(total, budget)
    return rent


@inline
def _value_for(offer: Offer, count: int, nats: float, rent: float) -> float:
    """The value at which the links carry just `nats`. It uses the watts as scratch."""
    for n in range(count):
        offer.watts[n] = math.log(offer.floors[n] * (offer.prices[n] + rent))
    level = np.inf
    while True:
        total, used = nats, 0.0
        for n in range(count):
            if offer.watts[n] < level:
                total, used = total + offer.watts[n], used + 1.0
        if not total / used < level:
            return math.exp(level)
        level = total / used


@inline
def _answer(offer: Offer, count: int, weight: float, nats: float, budget: float) -> float:
    """Write the user's best watts for a backlog of `nats`, and return its value of one more nat."""
    rent = _spend(offer, count, weight, budget)
    product = 1.0
    for n in range(count):
        product *= 1.0 + offer.watts[n] / offer.floors[n]
    if not math.log(product) > nats:
        return weight
    # The queue can be emptied. Lower the rent while the budget allows, to use the links that harm the least.
    low, trial = _CHEAP * rent, _CHEAP * rent
    for _ in range(6):
        value = _value_for(offer, count, nats, trial)
        if _fill(offer, count, value, trial) > budget:
            low = trial
        elif trial == low:
            return value
        else:
            rent = trial
        trial = (low + rent) / 2.0
    value = _value_for(offer, count, nats, rent)
    total = _fill(offer, count, value, rent)
    for n in range(count):
        offer.watts[n] *= budget / max(total, budget)
    return value


@inline
def _quote(
    problem: Problem,
    seats: Array,
    received: Array,
    values: Array,
    links: Links,
    user: int,
    by_gain: bool,
    offer: Offer,
) -> None:
    receiver = problem.receiver
    share = receiver.margin / receiver.gap
    for n in range(links.counts[user]):
        k, s = seat_of_link(links, user, n)
        gain, price = problem.gains[k, user], 0.0
        for t in range(seats.shape[1]):
            felt = coupling(received, k, t, s, by_gain, receiver)
            if felt * received[k, t] > 0.0:
                signal, noise = share * received[k, t], noise_at(received, k, t, by_gain, receiver)
                price += values[seats[k, t]] * felt * gain * signal / (noise * (noise + signal))
        offer.floors[n], offer.prices[n] = noise_at(received, k, s, by_gain, receiver) / (share * gain), price


@helper
def priced_power(problem: Problem, seats: Array, by_gain: bool, power: Array) -> None:
    """Write the `power` of arranged `seats`."""
    num_subchannels, num_users = problem.gains.shape
    links, order = new_links(num_subchannels, num_users), falling_order(problem.weights)
    offer = Offer(np.empty(num_subchannels), np.empty(num_subchannels), np.empty(num_subchannels))
    received, trial = np.zeros(seats.shape), np.zeros(seats.shape)
    values, totals = np.zeros(num_users), np.empty(num_users)
    aim = (_SPARE if by_gain or problem.receiver.sic_residual else 1.0 + 1e-9) / LOG2_E
    aim /= code_slope(problem.receiver)
    top = _SPARE * NR_TOP_SINR if problem.receiver.nr else np.inf  # more buys no rate
    list_links(seats, links)
    power.fill(0.0)
    best = last = 0.0
    for _ in range(_MAX_SWEEPS):
        for user in order:
            count, weight = links.counts[user], problem.weights[user]
            nats = aim * problem.backlog[user] if len(problem.backlog) else np.inf
            if count and weight > 0.0 and nats > 0.0:
                _quote(problem, seats, received, values, links, user, by_gain, offer)
                if offer.floors[:count].min() < np.inf:
                    values[user] = _answer(offer, count, weight, nats, problem.budget)
                    for n in range(count):
                        k, s = seat_of_link(links, user, n)
                        offer.watts[n] = min(offer.watts[n], top * offer.floors[n])
                        trial[k, s], received[k, s] = offer.watts[n], offer.watts[n] * problem.gains[k, user]
        now = utility(problem, seats, received, by_gain, totals)
        if now > best:
            best = now
            for k, s in np.ndindex(seats.shape):
                power[k, s] = trial[k, s]
        if abs(now - last) <= _SETTLED * now:
            break
        last = now
