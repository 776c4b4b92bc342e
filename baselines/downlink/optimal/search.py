"""Solve the paper's problem (6), with a certificate of optimality.

1. Greedy gives an incumbent (the best assignment so far), whose water level sets the price of power.
2. Column generation sets a price on each user's quota of d_v sub-channels. Any prices give an upper bound:
   the cost of the power and the quotas, plus each sub-channel's best profit.
3. A better assignment can only use sets whose profit is within the gap of their sub-channel's best. An
   integer program chooses among those. It overrates an assignment at any water level but its own, so the
   level of each solution is added as one more constraint, until the bound meets the incumbent.

The time limit is checked between steps, so the greedy start and the first call's compilation always finish.
The search also stops, with a valid bound, past 20 million pairs of links or 20,000 contending sets, which
limits its memory. Bounds hold up to floating point, and carry a margin of 1e-9.
"""

import functools
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.base import binding_caps, require_downlink
from baselines.built_in import BuiltIn
from baselines.downlink.optimal import chains
from baselines.objectives.optimum import optimal_seats
from baselines.objectives.swap import planned
from noma_gym import Allocation, Slot, allocate_power, relaxed_bound
from noma_gym.model import EMPTY, to_assignment
from noma_gym.simulation.radio import greedy_seats
from noma_gym.solvers.objectives import with_seats_filled
from noma_gym.solvers.power import solve_power
from noma_gym.utils import Array, check_float

_TARGET_GAP = 1e-7
_SLACK = 1e-9  # added to every bound, for rounding and for the solver's tolerances
# The limit on the pairs of links that share a sub-channel, in all. With _MAX_COLUMNS it bounds the memory.
_MAX_PAIRS = 20_000_000
_MAX_COLUMNS = 20_000
_CHAINS_PER_PASS = 8


@dataclass(frozen=True)
class Certificate:
    """The best allocation found, and a value of the slot's objective that no feasible allocation exceeds.

    Attributes:
        allocation: the assignment, with its powers and rates.
        upper_bound: that value. If no assignment meets the minimum rates, it is minus the mean shortfall.
        value: the allocation's own value of the objective. None stands for its weighted sum-rate.
    """

    allocation: Allocation
    upper_bound: float
    value: float | None = None

    @property
    def gap(self) -> float:
        """The fraction of the upper bound that the allocation is not proven to reach."""
        value = self.allocation.weighted_sum_rate if self.value is None else self.value
        return (self.upper_bound - value) / abs(self.upper_bound) if self.upper_bound else 0.0


def _columns(seats: Array) -> Array:
    """Convert sets of users (K, n, d_f) to rows of a sub-channel and its users. Empty sets are left out."""
    subchannel, n = np.nonzero((seats != EMPTY).any(axis=2))
    return np.column_stack([subchannel, seats[subchannel, n]])


class _Search:
    """The search of one slot. Surpluses and prices are in nats; `utility` and `bound` are in bits."""

    def __init__(self, slot: Slot, time_limit_s: float) -> None:
        self.deadline = time.monotonic() + time_limit_s
        self.slot, self.weights = slot, slot.weights.copy()
        self.max_users, self.max_subchannels = binding_caps(slot)
        self.seats = greedy_seats(slot, self.weights)
        self.utility, self.level = solve_power(slot, self.seats)
        self.bound = relaxed_bound(slot)
        self.unit = self.utility * math.log(2)
        self.scale = self.utility

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def unfinished(self) -> bool:
        return self.bound > self.utility * (1 + _TARGET_GAP) and self.seconds_left() > 0

    def run(self) -> None:
        if not (self.utility > 0 and self.unfinished() and self._build_graph()):
            return
        areas = chains.areas(self.graph, self.level)
        pool, prices, best, dual = self._price_quotas(areas)
        columns = self._contenders(areas, prices, best, dual)
        if columns is None:  # too many: a better incumbent rules more of them out
            self._choose(pool, [self.level], self.seconds_left() / 2)
            columns = self._contenders(areas, prices, best, dual)
        levels = [self.level]
        while columns is not None and self.unfinished():
            level, bound = self._choose(columns, levels, self.seconds_left())
            self.bound = min(self.bound, max(bound, self.utility))
            if level in levels or math.isinf(level):
                break
            levels.append(level)

    def _build_graph(self) -> bool:
        slot, weights = self.slot, self.weights
        by_weight = np.argsort(-weights, kind="stable")
        starts = chains.link_starts(slot.gains, weights, by_weight, self.max_users, self.max_subchannels)
        links = np.count_nonzero(starts, axis=1)
        self.width = int(min(self.max_users, links.max()))
        pairs = (links * (links - 1) // 2) * (self.width > 1)
        if pairs.sum() > _MAX_PAIRS or pairs.max() * self.width > _MAX_PAIRS:
            return False
        edges = []
        for row in starts:
            if not self.seconds_left():
                return False
            edges.append(chains.sorted_edges(weights, row, slot.power_w, self.width))
        offsets = np.cumsum([0] + [len(part[0]) for part in edges])
        self.graph = chains.Graph(
            weights, starts, slot.power_w, offsets, *map(np.concatenate, zip(*edges, strict=True))
        )
        return True

    def _price_quotas(self, areas: tuple[Array, Array]) -> tuple[Array, Array, Array, float]:
        """Run step 2. Return the columns found, and the lowest bound's prices, best profits and value."""
        from baselines.downlink.optimal.master import Master

        slot = self.slot
        seats = np.full((slot.num_subchannels, max(self.width, self.seats.shape[1])), EMPTY)
        seats[:, : self.seats.shape[1]] = self.seats
        pool = _columns(-np.sort(-seats)[:, None, : self.width])
        prices, reached = np.zeros(slot.num_users), 0.0
        lowest = prices, np.zeros(0), math.inf
        power_cost = slot.power_w / self.level
        while True:
            best, found = chains.best_chains(self.graph, *areas, prices, self.width, _CHAINS_PER_PASS)
            dual = power_cost + self.max_subchannels * prices.sum() + best.sum()
            if dual < lowest[2]:
                lowest = prices, best, dual
                self.bound = min(self.bound, dual / math.log(2))
            size, pool = len(pool), np.unique(np.vstack([pool, _columns(found)]), axis=0)
            if (
                not self.unfinished()
                or lowest[2] < reached + _TARGET_GAP * self.unit
                or (reached and len(pool) == size)
            ):
                return pool, *lowest
            surpluses = chains.column_surpluses(self.graph, pool, self.level) / self.unit
            relaxed = Master(pool, slot.gains.shape, self.max_subchannels).relax(
                surpluses, self.seconds_left()
            )
            if relaxed is None:
                return pool, *lowest
            reached, prices = power_cost + relaxed[0] * self.unit, relaxed[1] * self.unit

    def _contenders(
        self, areas: tuple[Array, Array], prices: Array, best: Array, dual: float
    ) -> Array | None:
        """Return the columns among which step 3 chooses, or None if there are too many."""
        gap = dual - self.utility * math.log(2) + _SLACK * self.unit
        columns, count = np.empty((_MAX_COLUMNS, 1 + self.width), np.int64), 0
        found = np.empty((_MAX_COLUMNS, self.width), np.int64)
        for k, profit in enumerate(best):
            new = chains.chains_above(self.graph, *areas, prices, k, profit - gap, found[count:])
            if new < 0 or not self.unfinished():
                return None
            columns[count : count + new, 0] = k
            count += new
        columns[:count, 1:] = found[:count]
        return columns[:count]

    def _choose(self, columns: Array, levels: list[float], seconds: float) -> tuple[float, float]:
        """Solve the integer program, and keep its solution if that is better.

        Return the solution's water level, and the upper bound for these columns.
        """
        from baselines.downlink.optimal.master import Master

        if not self.unfinished():
            return math.inf, math.inf
        slot = self.slot
        surpluses = (
            np.array([chains.column_surpluses(self.graph, columns, level) for level in levels]) / self.unit
        )
        costs = slot.power_w / np.array(levels) / self.unit
        master = Master(columns, slot.gains.shape, self.max_subchannels)
        seats, bound = master.choose(surpluses, costs, _TARGET_GAP / 2, seconds)
        if seats is None:
            return math.inf, math.inf
        utility, level = solve_power(slot, seats)
        if utility > self.utility:
            self.utility, self.seats = utility, seats
        return level, bound * self.scale


@functools.cache
def _compile() -> None:
    """Solve a small slot that needs every step, so that compiling takes none of a real slot's time."""
    rng = np.random.default_rng(0)
    _Search(Slot(10 ** rng.uniform(0, 4, (4, 5)), rng.uniform(0.1, 1, 5), 1.0, 2, 1), math.inf).run()


def solve_optimal(slot: Slot, time_limit_s: float = 10.0) -> Certificate:
    """Find the best assignment and powers. At the time limit, return the best so far and the gap left.

    The bound is that of the ideal receiver, which no other receiver exceeds. The allocation is planned for
    the ideal receiver, and has the rates that the slot's own receiver gets from it.

    Under another objective, or minimum rates, the result is exact and there is no time limit. A slot that is
    too large for that is refused; docs/envs/pairing.md has the sizes.
    """
    require_downlink(slot, "optimal", full_buffers=True)
    time_limit_s = check_float("time_limit_s", time_limit_s, 0, math.inf)
    if not slot.goal.is_plain:
        seats = optimal_seats(planned(slot), slot.goal, slot.fills_seats)
        allocation = allocate_power(slot, to_assignment(seats, slot.num_users))
        value = slot.score(allocation)[0]
        return Certificate(allocation, value + 2 * _SLACK * abs(value), value)
    _compile()
    search = _Search(slot, time_limit_s)
    search.run()
    seats = with_seats_filled(search.seats, slot.num_users) if slot.fills_seats else search.seats
    allocation = allocate_power(slot, to_assignment(seats, slot.num_users))
    return Certificate(allocation, max(search.bound, allocation.weighted_sum_rate) * (1 + _SLACK))


@dataclass(kw_only=True, eq=False)
class Optimal(BuiltIn):
    """The optimum of each slot, which need not be the best for the episode.

    Attributes:
        time_limit_s: the time limit for one slot, in seconds.
    """

    scenarios = ("downlink", "pairing")
    time_limit_s: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.time_limit_s = check_float("time_limit_s", self.time_limit_s, 0, math.inf)

    def idle_options(self, config: Any) -> dict[str, str]:
        return {} if config.goal.is_plain else {"time_limit_s": "under an objective or a minimum rate"}

    def assign(self, slot: Slot) -> Array:
        return solve_optimal(slot, self.time_limit_s).allocation.assignment
