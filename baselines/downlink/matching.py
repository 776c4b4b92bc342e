"""A matching with its powers, and the swaps of Definition 2 that both USMAs make on it.

A swap names place s on sub-channel p, written (p, s), and a partner. A partner in place (q, t) trades places
with the user in (p, s). A vacant place (q, t) receives the user and its power. A user from outside (q is
EMPTY, t is the user) takes the place over. Except in a move to a vacant place, the power stays with the
place. So the power budget always holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from noma_gym import Slot
from noma_gym.model import (
    EMPTY,
    ONE_ENV,
    as_problems,
    is_seated,
    subchannel_utility,
    to_assignment,
    total_utility,
)
from noma_gym.solvers.power import METHODS
from noma_gym.utils import Array, helper, inline, kernel


@dataclass(frozen=True)
class Report:
    """What a matching algorithm did on one slot.

    Attributes:
        assignment: the resulting assignment, (K, M) bool.
        swaps: the number of swaps executed in each round. A USMA on its own makes one round.
        utilities: U_total after each round.
    """

    assignment: Array
    swaps: tuple[int, ...]
    utilities: tuple[float, ...]

    @property
    def rounds(self) -> int:
        return len(self.utilities)


@kernel
def _utility(gains: Array, weights: Array, seats: Array, power: Array) -> float:
    return total_utility(gains, weights, seats, power)


class Matching:
    """The scheduled users (`seats`) and their powers, both (K, d_f). The algorithms change them in place."""

    def __init__(self, slot: Slot, seats: Array, method: str) -> None:
        self.slot, self.seats, self.power = slot, seats, np.zeros(seats.shape)
        self.repower(method)

    def repower(self, method: str) -> None:
        """Allocate the powers again by `method`. As in the paper, backlogs are ignored."""
        problems = replace(as_problems(self.slot), backlog=np.zeros((1, 0)))
        METHODS[method](ONE_ENV, problems, self.seats[None], self.power[None], {})

    def utility(self) -> float:
        return _utility(self.slot.gains, self.slot.weights, self.seats, self.power)

    def assignment(self) -> Array:
        return to_assignment(self.seats, self.slot.num_users)


@helper
def subchannel_utilities(gains: Array, weights: Array, seats: Array, power: Array) -> Array:
    utilities = np.empty(len(seats))
    for k in range(len(seats)):
        utilities[k] = subchannel_utility(gains, weights, seats, power, k)
    return utilities


@inline
def can_trade(seats: Array, p: int, s: int, q: int, t: int) -> bool:
    """Tell whether the user in (p, s) and the user in (q, t), if there is one, may exchange sub-channels."""
    user, partner = seats[p, s], seats[q, t]
    return not (is_seated(seats, q, user) | ((partner != EMPTY) & is_seated(seats, p, partner)))


@inline
def trade(seats: Array, power: Array, p: int, s: int, q: int, t: int, carry_power: bool) -> None:
    """Exchange the occupants of two places. A second call undoes the first."""
    if carry_power or seats[p, s] == EMPTY or seats[q, t] == EMPTY:
        power[p, s], power[q, t] = power[q, t], power[p, s]
    seats[p, s], seats[q, t] = seats[q, t], seats[p, s]
