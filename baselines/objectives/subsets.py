"""Pairings whose cost is a sum over sub-channels, by dynamic programming over the sets of scheduled users.

Each user has one sub-channel at most. Rates are in nats, and powers are in units of the power budget.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.objectives import FAINT
from noma_gym.utils import Array, kernel


class Costs(NamedTuple):
    """Each group's minimum of power - level * sum w R at a water level, given its users' target rates."""

    net: Array  # (K, G), that minimum
    power: Array  # (K, G), the power at that minimum
    least: Array  # (K + 1, 2^M), the least sum with which the first k sub-channels schedule just this set


@kernel
def _least_sums(net: Array, masks: Array, seatable: Array, least: Array) -> None:
    """Fill `least`. A set is extended at sub-channel k only if `seatable` says it can still grow enough."""
    least.fill(np.inf)
    least[0, 0] = 0.0
    for k in range(len(net)):
        for seated in range(least.shape[1]):
            before = least[k, seated]
            if before < np.inf and seatable[seated] >= k:
                for group in range(len(masks)):
                    if not masks[group] & seated:
                        grown = seated | masks[group]
                        least[k + 1, grown] = min(least[k + 1, grown], before + net[k, group])


class Groups:
    """The groups of users that a sub-channel may hold: nobody, one user or, if d_f allows, two."""

    def __init__(self, problem: Problem) -> None:
        snrs, num_users = problem.gains * problem.budget, len(problem.weights)
        first, second = np.triu_indices(num_users + 1, 1)
        users = np.vstack([np.column_stack([second, first]) - 1, [EMPTY, EMPTY]])
        users = users[(users[:, 1] == EMPTY) | (problem.max_users > 1)]
        self.seats, self.masks = users[:, : problem.max_users], ((1 << (users + 1)) >> 1).sum(axis=1)
        self.sets = np.arange(1 << num_users)
        self._same_as_next = np.append((snrs[1:] == snrs[:-1]).all(axis=1), False)
        self._live = ((snrs[:, users] > FAINT) | (users == EMPTY)).all(axis=2)
        one, two = users.T
        floors = 1 / np.maximum(snrs, FAINT)
        ahead = (two == EMPTY) | (floors[:, one] <= floors[:, two])
        self._strong, self._weak = np.where(ahead, one, two), np.where(ahead, two, one)
        self._floor = np.take_along_axis(floors, self._strong, axis=1)
        self._step = np.where(two == EMPTY, 0.0, np.abs(floors[:, one] - floors[:, two]))

    def count(self, users: Array) -> Array:
        """Return how many of the `users` (M,) bool each of the 2^M sets holds."""
        return np.bitwise_count(self.sets & (users @ (1 << np.arange(len(users))))).astype(np.int64)

    def costs(self, targets: Array, prices: Array, wanted: Array, fewest: int) -> Costs:
        """Compute the costs of the sets that have at least `fewest` of the `wanted` users.

        Any other user is scheduled only where that may lower the cost.

        The strong user's rate is a - b and the weak one's b, for the power m (e^a - 1) + step (e^b - 1).
        Each of the two is at its target or free, which gives four closed forms.
        """
        (need, own), (worth, paid), (welcome, invited) = (
            np.append(values, empty)[[self._strong, self._weak]]
            for values, empty in ((targets, 0.0), (prices, 0.0), (wanted, True))
        )
        floor, step = self._floor, self._step
        with np.errstate(all="ignore"):
            free = np.log(worth / floor)
            weak = [own, np.log((paid - worth) / step), np.log(paid / (floor * np.exp(need) + step))]
            b = np.fmax(np.nan_to_num(weak, nan=0.0, posinf=0.0), own)
            a = np.fmax(free, b + need)
            power = floor * np.expm1(a) + step * np.expm1(b)
            net = np.nan_to_num(power - worth * (a - b) - paid * b, nan=np.inf, posinf=np.inf)
        best = net.argmin(axis=0)[None]
        net, power = (np.take_along_axis(values, best, axis=0)[0] for values in (net, power))
        net[~(self._live & (welcome | (worth > 0)) & (invited | (paid > worth)))] = np.inf
        least = np.empty((len(net) + 1, len(self.sets)))
        seatable = len(net) - np.ceil((fewest - self.count(wanted)) / self.seats.shape[1])
        _least_sums(np.ascontiguousarray(net), self.masks, seatable, least)
        return Costs(net, power, least)

    def cheapest(self, costs: Costs, allowed: Array) -> tuple[Array, float, float]:
        """Return the assignment, net cost and power of the best pairing among the `allowed` sets."""
        totals = np.where(allowed, costs.least[-1], np.inf)
        seated, chosen = totals.argmin(), np.empty(len(costs.net), np.int64)
        total = totals[seated]
        for k in reversed(range(len(chosen))):
            sums = costs.least[k, seated ^ self.masks] + costs.net[k]
            chosen[k] = np.where(self.masks & ~seated, np.inf, sums).argmin()
            seated ^= self.masks[chosen[k]]
        return self.seats[chosen], total, costs.power[np.arange(len(chosen)), chosen].sum()

    def all_below(self, limits: list[tuple[Costs, float]], allowed: Array, most: int) -> Array | None:
        """Return the pairings (n, K, d_f) with net costs below all limits, or None if they may exceed `most`.

        Sub-channels with the same gains take their groups in one order only.
        """
        left = np.flatnonzero(allowed & np.all([costs.least[-1] < limit for costs, limit in limits], axis=0))
        chosen, spent = np.zeros((len(left), 0), np.int64), np.zeros((len(limits), len(left)))
        for k in reversed(range(len(self._live))):
            if len(left) > most:
                return None
            earlier, group = np.nonzero(self.masks & ~left[:, None] == 0)
            fits = group <= chosen[earlier, 0] if self._same_as_next[k] else np.ones(len(group), bool)
            for n, (costs, limit) in enumerate(limits):
                earlier, group = earlier[fits], group[fits]
                rest = costs.least[k, left[earlier] ^ self.masks[group]]
                fits = spent[n, earlier] + costs.net[k, group] + rest < limit
            earlier, group = earlier[fits], group[fits]
            spent = spent[:, earlier] + [costs.net[k, group] for costs, _ in limits]
            left, chosen = left[earlier] ^ self.masks[group], np.column_stack([group, chosen[earlier]])
        return self.seats[chosen] if len(chosen) <= most else None
