"""Find the exact optimum with one sub-channel per user, and at most two users per sub-channel.

At given rates, the power is a sum over the sub-channels, which subsets.py minimises. A pairing beats the best
so far only if it achieves that one's rates with less than the power budget. For the objectives that sum the
rates, a water level sets a price on power. That gives a bound, and the few pairings that the bound does not
rule out are all solved.
"""

import math

import numpy as np

from baselines.objectives.subsets import Costs, Groups
from noma_gym.model import LOG2_E, Problem
from noma_gym.solvers.objectives import (
    MET,
    Objective,
    first_seats,
    improve,
    judge,
    link_costs,
    solve_seats,
    with_seats_filled,
)
from noma_gym.utils import Array

_GAP = 1e-9  # a better pairing must win by this fraction
_BISECTIONS = 7
_MAX_CONTENDERS = 60_000


class TooLarge(ValueError):
    """The optimum cannot be certified in reasonable time."""


def can_pair(problem: Problem) -> bool:
    num_subchannels, num_users = problem.gains.shape
    small = num_users <= 16 and num_subchannels << num_users <= 1 << 21
    return small and problem.max_users <= 2 and problem.max_subchannels == 1


class _Search:
    def __init__(self, problem: Problem, objective: Objective, seats_all: bool) -> None:
        self.problem, self.objective, self.groups = problem, objective, Groups(problem)
        self.minimums = objective.minimums(len(problem.weights)) / LOG2_E
        self.claimants = objective.claimants(len(problem.weights))
        self.complete = self.groups.count(self.claimants) == self.claimants.sum()
        self.seats_all, start = seats_all, first_seats(problem, objective)
        start = with_seats_filled(start, len(problem.weights)) if seats_all else start
        self.seats, self.reward = improve(problem, objective, start, full=seats_all)

    def offer(self, candidates: Array) -> bool:
        """Keep the best of the candidate assignments (n, K, d_f) if it is better, and tell whether it was."""
        rewards = judge(self.problem, self.objective, candidates)
        if not (rewards > self.reward).any():
            return False
        self.seats, self.reward = candidates[rewards.argmax()].copy(), rewards.max()
        return True

    def carries(self, targets: Array, allowed: Array, fewest: int) -> bool:
        """Offer the pairing that achieves the target rates with the least power, if the budget covers it."""
        costs = self.groups.costs(targets, np.zeros(len(targets)), self.claimants, fewest)
        seats, power, _ = self.groups.cheapest(costs, allowed)
        return power <= 1 + _GAP and self.offer(seats[None])

    def lessen_shortfall(self) -> None:
        """Reduce the shortfall by raising n t + idle.

        Here n users are served at a fraction t of their minimum rates, and `idle` counts the scheduled users
        who need service but have no minimum rate.
        """
        groups, wants = self.groups, self.minimums > 0
        with_minimum, without = groups.count(wants), groups.count(self.claimants & ~wants)
        left_out = (1, 1) if self.seats_all else (with_minimum[-1] + 1, without[-1] + 1)
        for n, idle in np.ndindex(left_out):
            n, idle = with_minimum[-1] - n, without[-1] - idle
            while self.reward < 0 and n + idle <= self.seats.size:
                missing = self.claimants.sum() + self.reward * len(wants) - idle + (1 - MET) / 2
                if missing >= n:
                    break
                targets = self.minimums * max(missing, 0.0) / max(n, 1)
                if not self.carries(targets, (with_minimum == n) & (without == idle), n + idle):
                    break

    def raise_least_rate(self) -> None:
        while True:
            targets = np.maximum(self.minimums, self.reward / self.objective.mbps_per_rate / LOG2_E)
            if not self.carries(targets, self.complete, len(targets)):
                return

    def limit(self, level: float) -> float:
        """Return a limit such that any better pairing has power - level * sum w R below it."""
        nats, overhead = self.reward * (1 + _GAP) / LOG2_E, self.objective.overhead(self.problem.budget)
        if math.isinf(overhead):
            return 1 - level * nats
        ratio = (
            nats * self.problem.budget / self.objective.amplifier_efficiency / self.objective.mbps_per_rate
        )
        return max(1 - level * ratio, 0.0) - level * ratio * overhead

    def own_level(self, weights: Array) -> float:
        """Return the water level of the best pairing so far."""
        problem = self.problem
        shares = solve_seats(problem, self.objective, self.seats).power / problem.budget
        worth = (weights / link_costs(problem.gains * problem.budget, self.seats, shares)).max()
        level = 1 / worth if worth > 0 else 1.0
        # This is Dinkelbach's level, which applies if all users are held at their minimum rates.
        if self.objective.name == "energy_efficiency" and self.reward > 0:
            per_budget = self.objective.mbps_per_rate * self.objective.amplifier_efficiency / problem.budget
            level = min(level, per_budget * LOG2_E / self.reward)
        return level

    def raise_sum(self) -> None:
        weights, fewest = self.objective.rate_weights(self.problem.weights), self.claimants.sum()
        if not weights.any():  # every pairing that meets the minimum rates has a reward of zero
            return
        tried: list[tuple[float, Costs]] = []
        level, low, high = self.own_level(weights), 0.0, math.inf
        while len(tried) < _BISECTIONS:
            costs = self.groups.costs(self.minimums, level * weights, self.claimants, fewest)
            seats, net, power = self.groups.cheapest(costs, self.complete)
            if net >= self.limit(level):
                return
            if self.offer(seats[None]):
                level, low, high, tried = self.own_level(weights), 0.0, math.inf, []
                continue
            tried.append((level, costs))
            low, high = (low, level) if power > 1 else (level, high)
            level = math.sqrt(low * high) if low and high < math.inf else high / 2 if not low else 2 * low
        tried.append((0.0, self.groups.costs(self.minimums, 1e-200 * weights, self.claimants, fewest)))
        limits = [(costs, self.limit(level)) for level, costs in [*tried[-2::-1], tried[-1]]]
        contenders = self.groups.all_below(limits, self.complete, _MAX_CONTENDERS)
        if contenders is None:
            raise TooLarge(
                f"the exact optimum cannot be certified: over {_MAX_CONTENDERS:,} pairings are nearly tied "
                "for it; 'swap' works at any size"
            )
        self.offer(contenders)


def best_pairing(problem: Problem, objective: Objective, seats_all: bool = False) -> Array:
    """Return the optimal pairing (K, d_f).

    With `seats_all`, every user who needs service is scheduled. All links must then be usable, and the
    sub-channels must have enough places.
    """
    search = _Search(problem, objective, seats_all)
    search.lessen_shortfall()
    if search.reward >= 0:
        if objective.sums_rates:
            search.raise_sum()
        elif objective.name == "max_min":
            search.raise_least_rate()
        else:
            search.carries(search.minimums, search.complete, search.claimants.sum())
    return search.seats
