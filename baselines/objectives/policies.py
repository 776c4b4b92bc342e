"""The local search, and the two simple schemes that most papers use, as baselines."""

import copy
import functools
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from baselines.base import Baseline, require_downlink
from baselines.built_in import BuiltIn
from baselines.near_far import NearFar
from baselines.objectives.optimum import optimal_seats
from baselines.objectives.swap import planned, swap_pairs, swap_seats
from baselines.ra_noma import random_seats
from noma_gym import Slot
from noma_gym.model import Problem, to_assignment
from noma_gym.scenarios import Scenario
from noma_gym.solvers.objectives import WEAK_SHARE, WEAK_SHARE_RANGE, fixed_split, take_turns
from noma_gym.utils import Array, check_choice, check_float

_PAIRS = ("swap", "optimal", "near-far", "random", "own")


class Swap(BuiltIn):
    """A local search for any size. It judges swaps and moves by the objective's exact power allocation."""

    scenarios = ("downlink", "pairing")

    def assign(self, slot: Slot) -> Array:
        require_downlink(slot, "swap", full_buffers=True)
        return to_assignment(swap_seats(planned(slot), slot.goal, full=slot.fills_seats), slot.num_users)


@dataclass(kw_only=True, eq=False)
class _OnGivenPairs(BuiltIn):
    """A scheme with a power method of its own.

    Attributes:
        pairs: how users are paired: as "swap", "optimal" or "near-far" does it, at "random", or "own". With
            "own", swap's users then trade places while that raises the scheme's own reward, which is slow
            with many users.
    """

    scenarios = Swap.scenarios
    pairs: str = "swap"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("pairs", self.pairs, _PAIRS)

    @abstractmethod
    def _reward(self, problem: Problem, slot: Slot, seats: Array) -> float: ...

    def assign(self, slot: Slot) -> Array:
        if self.pairs == "near-far":
            return NearFar().assign(slot)
        problem = planned(slot)
        if self.pairs == "random":
            seats = random_seats(slot, self._rng)
        elif self.pairs == "optimal":
            seats = optimal_seats(problem, slot.goal, slot.fills_seats)
        else:
            seats = swap_seats(problem, slot.goal, full=slot.fills_seats)
        if self.pairs == "own":
            seats = swap_pairs(seats, functools.partial(self._reward, problem, slot))
        return to_assignment(seats, slot.num_users)


@dataclass(kw_only=True, eq=False)
class FixedSplit(_OnGivenPairs):
    """NOMA with equal power on the sub-channels, and a fixed split within each.

    Attributes:
        weak_share: the weaker user's fraction of a sub-channel's power.
    """

    weak_share: float = WEAK_SHARE

    def __post_init__(self) -> None:
        super().__post_init__()
        self.weak_share = check_float("weak_share", self.weak_share, *WEAK_SHARE_RANGE)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"power": "fixed_split", "weak_share": self.weak_share}

    def _reward(self, problem: Problem, slot: Slot, seats: Array) -> float:
        return fixed_split(problem, slot.goal, seats, self.weak_share).reward


@dataclass(kw_only=True, eq=False)
class TimeSharing(_OnGivenPairs):
    """A sub-channel's users take turns, with the best shares of time and power for the objective."""

    _lowers_cap = True

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"power": "time_sharing"} | ({"max_subchannels_per_user": 1} if self._lowers_cap else {})

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        adapted = copy.copy(self)
        adapted._lowers_cap = config.max_subchannels_per_user > 1
        return adapted

    def assign(self, slot: Slot) -> Array:
        return super().assign(replace(slot, max_subchannels_per_user=1))

    def _reward(self, problem: Problem, slot: Slot, seats: Array) -> float:
        return take_turns(problem, slot.goal, seats)[0].reward
