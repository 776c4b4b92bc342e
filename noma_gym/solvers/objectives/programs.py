"""The four objectives for one assignment. Call `meet_minimums` first, and then one objective's function.

Each objective's function writes the powers in the layout of `seats`. It returns the reward, and the reward's
derivative with respect to the power that is saved.
"""

import math

import numpy as np

from noma_gym.model import LOG2_E, MET, Terms
from noma_gym.solvers.objectives.plan import Plan, set_rate, write_power
from noma_gym.solvers.objectives.searches import raise_level, raise_share, take_turns, weighted_rate
from noma_gym.utils import Array, helper


@helper
def meet_minimums(
    plan: Plan, minimums: Array, num_subchannels: int, least: bool, shortfalls: Array
) -> tuple[float, float]:
    """Give the served users the largest common share, at most 1, of their minimum rates.

    The power is minimised if `least` is true or if any minimum rate is missed. Write the shortfalls, and
    return their sum and its slope in the power.
    """
    take_turns(plan, num_subchannels)
    share, slope, claimants, unserved = 1.0, np.inf, 0, 0
    for user in plan.users:
        user.claim = user.minimum
        if user.minimum > 0.0:
            share, claimants = min(share, user.turns / user.minimum), claimants + 1
    for j in range(len(minimums)):
        shortfalls[j] = minimums[j] > 0.0
        unserved += minimums[j] > 0.0
    unserved -= claimants
    for link in plan.links:
        user = plan.users[link.user]
        set_rate(link, link.rate / user.turns * user.minimum * share)
    if claimants and (share < 1.0 or least or unserved):
        share, slope = raise_share(plan, share, False, least or unserved > 0)
    short = 1.0 - share if share < MET else 0.0
    for user in plan.users:
        shortfalls[user.index] *= short
        user.minimum = 0.0
    for link in plan.links:  # use the rates reached as the minimums, so that the next search is feasible
        plan.users[link.user].minimum += link.rate
    return unserved + claimants * short, claimants / slope if short else 0.0


@helper
def weighted_sum_rate(plan: Plan, weights: Array, terms: Terms, power: Array) -> tuple[float, float]:
    """Maximise sum w R."""
    heaviest = 0.0
    for user in plan.users:
        heaviest = max(heaviest, weights[user.index])
    if heaviest == 0.0:  # rate above the minimums adds no reward
        raise_share(plan, 1.0, False, True)
        write_power(plan, terms[0], power)
        return 0.0, 0.0
    for user in plan.users:
        user.weight = weights[user.index] / heaviest
    level = raise_level(plan, np.inf, len(power))
    write_power(plan, terms[0], power)
    return weighted_rate(plan) * heaviest * LOG2_E, heaviest * LOG2_E / level


@helper
def energy_efficiency(plan: Plan, terms: Terms, power: Array) -> tuple[float, float]:
    """Maximise sum R / (power / amplifier_efficiency + circuit_power_w), in Mbit/J."""
    budget, mbps_per_rate, efficiency, circuit_power_w = terms
    for user in plan.users:
        user.weight = 1.0
    level = raise_level(plan, circuit_power_w * efficiency / budget, len(power))
    drawn_w = write_power(plan, budget, power) * budget / efficiency + circuit_power_w
    per_nat = mbps_per_rate * LOG2_E / drawn_w
    return per_nat * weighted_rate(plan), per_nat / level


@helper
def max_min(plan: Plan, terms: Terms, power: Array) -> tuple[float, float]:
    """Maximise the rate of the worst served user, in Mbit/s."""
    guess, slope, least = np.inf, np.inf, np.inf
    for user in plan.users:
        user.claim, guess = 1.0, min(guess, max(user.turns, user.minimum))
    if len(plan.users):
        slope = raise_share(plan, guess, True, True)[1]
    write_power(plan, terms[0], power)
    for user in plan.users:
        least = min(least, user.rate)
    return terms[1] * LOG2_E * least, terms[1] * LOG2_E / slope


@helper
def min_power(plan: Plan, terms: Terms, power: Array) -> tuple[float, float]:
    """Return the power saved, in dB below the budget. `meet_minimums` has already minimised the power."""
    used = write_power(plan, terms[0], power)
    return 10 * math.log10(1.0 / used), 10 / math.log(10) / used


@helper
def charge_unserved(plan: Plan, shortfalls: Array) -> float:
    """Give each user with no live link a shortfall of 1, and return the max-min reward.

    This applies whether or not the user has a minimum rate.
    """
    for user in plan.users:
        user.move = shortfalls[user.index]
    shortfalls.fill(1.0)
    total = float(len(shortfalls) - len(plan.users))
    for user in plan.users:
        shortfalls[user.index] = user.move
        total += user.move
    return -total / len(shortfalls)
