"""Power allocation by interference pricing, for problems that are not concave.

These are the problems with backlogs, with decoding in the order of the gains, or with a SIC residual.

Each user in turn water-fills against the others' interference. Its own interference has a price: the weighted
rate that one more watt on a link would cost the others. A user whose queue empties takes the cheapest powers
that empty it, and then values its rate only at what that rate costs. The best allocation of all sweeps is
kept. It is a good allocation, but there is no proof that it is the best.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.model import LOG2_E, NR_TOP_SINR, Problem, code_slope
from noma_gym.scenarios.uplink.links import Links, list_links, new_links, seat_of_link
from noma_gym.scenarios.uplink.rates import coupling, noise_at, utility
from noma_gym.utils import Array, falling_order, helper, inline

_MAX_SWEEPS, _TOLERANCE = 12, 1e-4
_MIN_BUDGET_PRICE = 1e-9  # the lowest price of a whole power budget, as a share of the user's weight
_RATE_MARGIN = 1.01  # where later users still add interference, a user aims this much above its backlog


class Offer(NamedTuple):
    """One user's links in the water-filling.

    Each link gets the power value / cost - floor, where `value` is what one nat is worth to the user.
    """

    floors: Array  # the power that gives an SINR of 1
    prices: Array  # the interference price of a watt; the cost is this plus the budget's price
    watts: Array


@inline
def _fill(offer: Offer, count: int, value: float, budget_price: float) -> float:
    """Write each link's power into `offer.watts`, and return their sum."""
    total = 0.0
    for n in range(count):
        offer.watts[n] = max(value / (offer.prices[n] + budget_price) - offer.floors[n], 0.0)
        total += offer.watts[n]
    return total


@inline
def _full_buffer_powers(offer: Offer, count: int, weight: float, budget: float) -> float:
    """Write the best powers for a full buffer, and return the budget's price for one watt.

    That price is the Lagrange multiplier of the budget. Newton's method finds it from below.
    """
    budget_price = _MIN_BUDGET_PRICE * weight / (budget + offer.floors[:count].min())
    for n in range(count):
        budget_price = max(budget_price, weight / (budget + offer.floors[n]) - offer.prices[n])
    total = _fill(offer, count, weight, budget_price)
    for _ in range(30):
        if total <= budget * (1 + 1e-6):
            break
        tops = slope = 0.0
        for n in range(count):
            if offer.watts[n] > 0.0:
                top = offer.watts[n] + offer.floors[n]
                tops, slope = tops + top, slope + top * top / weight
        budget_price += (total - budget) / slope * tops / (tops - total + budget)
        total = _fill(offer, count, weight, budget_price)
    for n in range(count):
        offer.watts[n] *= budget / max(total, budget)
    return budget_price


@inline
def _value_for(offer: Offer, count: int, nats: float, budget_price: float) -> float:
    """Return the value of a nat at which the links carry exactly `nats`. This overwrites `offer.watts`."""
    for n in range(count):
        offer.watts[n] = math.log(offer.floors[n] * (offer.prices[n] + budget_price))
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
def _best_response(offer: Offer, count: int, weight: float, nats: float, budget: float) -> float:
    """Write the user's best powers for a backlog of `nats`, and return its value of one more nat."""
    budget_price = _full_buffer_powers(offer, count, weight, budget)
    product = 1.0
    for n in range(count):
        product *= 1.0 + offer.watts[n] / offer.floors[n]
    if not math.log(product) > nats:
        return weight
    # The queue can be emptied. Lower the budget's price while the budget allows, in order to use the links
    # that interfere the least.
    low, trial = _MIN_BUDGET_PRICE * budget_price, _MIN_BUDGET_PRICE * budget_price
    for _ in range(6):
        value = _value_for(offer, count, nats, trial)
        if _fill(offer, count, value, trial) > budget:
            low = trial
        elif trial == low:
            return value
        else:
            budget_price = trial
        trial = (low + budget_price) / 2.0
    value = _value_for(offer, count, nats, budget_price)
    total = _fill(offer, count, value, budget_price)
    for n in range(count):
        offer.watts[n] *= budget / max(total, budget)
    return value


@inline
def _write_floors_and_prices(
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
            interfering_share = coupling(received, k, t, s, by_gain, receiver)
            if interfering_share * received[k, t] > 0.0:
                signal, noise = share * received[k, t], noise_at(received, k, t, by_gain, receiver)
                price += values[seats[k, t]] * interfering_share * gain * signal / (noise * (noise + signal))
        offer.floors[n], offer.prices[n] = noise_at(received, k, s, by_gain, receiver) / (share * gain), price


@helper
def priced_power(problem: Problem, seats: Array, by_gain: bool, power: Array) -> None:
    """Write the `power` for `seats` that are sorted by falling weight."""
    num_subchannels, num_users = problem.gains.shape
    links, order = new_links(num_subchannels, num_users), falling_order(problem.weights)
    offer = Offer(np.empty(num_subchannels), np.empty(num_subchannels), np.empty(num_subchannels))
    received, trial = np.zeros(seats.shape), np.zeros(seats.shape)
    values, totals = np.zeros(num_users), np.empty(num_users)
    aim = (_RATE_MARGIN if by_gain or problem.receiver.sic_residual else 1.0 + 1e-9) / LOG2_E
    aim /= code_slope(problem.receiver)
    top = _RATE_MARGIN * NR_TOP_SINR if problem.receiver.nr else np.inf  # a higher SINR gives no more rate
    list_links(seats, links)
    power.fill(0.0)
    best = last = 0.0
    for _ in range(_MAX_SWEEPS):
        for user in order:
            count, weight = links.counts[user], problem.weights[user]
            nats = aim * problem.backlog[user] if len(problem.backlog) else np.inf
            if count and weight > 0.0 and nats > 0.0:
                _write_floors_and_prices(problem, seats, received, values, links, user, by_gain, offer)
                if offer.floors[:count].min() < np.inf:
                    values[user] = _best_response(offer, count, weight, nats, problem.budget)
                    for n in range(count):
                        k, s = seat_of_link(links, user, n)
                        offer.watts[n] = min(offer.watts[n], top * offer.floors[n])
                        trial[k, s], received[k, s] = offer.watts[n], offer.watts[n] * problem.gains[k, user]
        now = utility(problem, seats, received, by_gain, totals)
        if now > best:
            best = now
            for k, s in np.ndindex(seats.shape):
                power[k, s] = trial[k, s]
        if abs(now - last) <= _TOLERANCE * now:
            break
        last = now
