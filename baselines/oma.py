"""Orthogonal access: one user per sub-channel, by alternating an assignment step and water-filling."""

import copy
import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from baselines.base import Baseline, binding_caps
from baselines.built_in import ASSIGNED_SCENARIOS, CELL_SCENARIOS, BuiltIn
from baselines.greedy import Greedy
from baselines.objectives.swap import planned, swap_seats
from noma_gym import Slot
from noma_gym.model import EMPTY, radio_kind, to_assignment
from noma_gym.scenarios import Scenario
from noma_gym.solvers.power import solve_power
from noma_gym.utils import Array, kernel

_MAX_ROUNDS = 20


@kernel
def _surpluses(gains: Array, weights: Array, level: float, power_w: float) -> Array:
    """Return each link's weighted rate minus the price of its power at a water level, (K, M).

    A level of zero stands for the first round, in which every link has `power_w`.
    """
    surpluses = np.zeros(gains.shape)
    for k, j in np.ndindex(gains.shape):
        if level == 0.0:
            surpluses[k, j] = weights[j] * math.log1p(power_w * gains[k, j])
        elif weights[j] * gains[k, j] * level > 1.0:
            ratio = weights[j] * gains[k, j] * level
            surpluses[k, j] = weights[j] * (math.log(ratio) - 1.0 + 1.0 / ratio)
    return surpluses


def _best_seats(surpluses: Array, max_subchannels: int) -> Array:
    """Return the assignment (K, 1) with the largest total surplus under the limit d_v."""
    num_subchannels, num_users = surpluses.shape
    favourites = surpluses.argmax(axis=1)
    if np.bincount(favourites).max() <= max_subchannels:
        return favourites[:, None].copy()
    from scipy.optimize import linear_sum_assignment

    # Fewer than K / d_v users can be full elsewhere, so a sub-channel never goes further down its list.
    depth = min(num_users, math.ceil(num_subchannels / max_subchannels))
    wanted = np.bincount(np.argsort(-surpluses, axis=1)[:, :depth].ravel(), minlength=num_users)
    copies = np.repeat(np.arange(num_users), np.minimum(wanted, max_subchannels))
    subchannels, columns = linear_sum_assignment(surpluses[:, copies], maximize=True)
    seats = np.full((num_subchannels, 1), EMPTY)
    seats[subchannels, 0] = copies[columns]
    return seats


class Oma(BuiltIn):
    """OMA on the env's own sub-channels, within its d_v.

    Under another objective than the weighted sum-rate, or minimum rates, it is `swap` with d_f = 1.
    """

    scenarios: ClassVar[tuple[str, ...]] = ASSIGNED_SCENARIOS
    _lowers_cap = False

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"max_users_per_subchannel": 1} if self._lowers_cap else {}

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        """Set d_f to 1 in an env that leaves no place on a sub-channel empty."""
        if not getattr(config, "fills_seats", False):
            return self
        adapted = copy.copy(self)
        adapted._lowers_cap = True
        return adapted

    def assign(self, slot: Slot) -> Array:
        if not slot.goal.is_plain:
            seats = swap_seats(planned(slot)._replace(max_users=1), slot.goal, full=slot.fills_seats)
            return to_assignment(seats, slot.num_users)
        if not radio_kind(slot.direction).shares_budget:  # then there is no common water level
            return Greedy().assign(replace(slot, max_users_per_subchannel=1))
        best, best_seats, level = -1.0, np.zeros(0), 0.0
        for _ in range(_MAX_ROUNDS):
            surpluses = _surpluses(slot.gains, slot.weights, level, slot.power_w / slot.num_subchannels)
            seats = _best_seats(surpluses, binding_caps(slot)[1])
            utility, level = solve_power(slot, seats)
            if utility <= best:
                break
            best, best_seats = utility, seats
        return to_assignment(best_seats, slot.num_users)


class Ofdma(Oma):
    """The paper's OFDMA: 25 sub-channels, and no limit on a user's share of them."""

    scenarios = CELL_SCENARIOS

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"num_subchannels": 25, "max_users_per_subchannel": 1, "max_subchannels_per_user": 25}
