"""USMA-1 (Table I): users choose in order of weight, and then swap until there is no blocking pair."""

from dataclasses import dataclass

import numpy as np

from baselines.base import binding_caps
from baselines.downlink.matching import Matching, can_trade, subchannel_utilities, trade
from baselines.downlink.usma import Usma
from baselines.ra_noma import random_seats
from noma_gym import Slot
from noma_gym.model import EMPTY, IDEAL, is_seated, seat_rate, subchannel_utility, user_loads
from noma_gym.simulation.config import Config
from noma_gym.utils import Array, check_choice, check_flag, helper, inline, kernel

_TOLERANCE = 1e-12  # relative changes below this are rounding
_MAX_PASSES = 1000  # U_total rises with every swap unless weights are zero, when users alone can cycle


@kernel
def _priority_seats(
    gains: Array, by_weight: Array, link_power: float, max_subchannels: int, by_rate: bool, seats: Array
) -> None:
    """Run step 1, in which each user in turn takes the open sub-channels that it prefers."""
    taken = np.zeros(len(seats), np.int64)
    power = np.zeros(seats.shape)
    merit = np.empty(len(seats))
    for user in by_weight:
        for k in range(len(seats)):
            s, merit[k] = taken[k], -1.0
            if s < seats.shape[1]:
                seats[k, s], power[k, s] = user, link_power
                merit[k] = seat_rate(gains, seats, power, k, s, IDEAL) if by_rate else gains[k, user]
                seats[k, s], power[k, s] = EMPTY, 0.0
        for _ in range(max_subchannels):
            k = int(np.argmax(merit))
            if merit[k] < 0:
                break
            seats[k, taken[k]], power[k, taken[k]] = user, link_power
            taken[k] += 1
            merit[k] = -1.0


@inline
def _vote(before: float, after: float) -> int:
    """Return a player's vote in Definition 3: 1 for a gain, 0 for no change, and for a loss a veto.

    The veto outweighs all gains.
    """
    if after < before * (1 - _TOLERANCE):
        return -8
    return 1 if after > before * (1 + _TOLERANCE) else 0


@inline
def _own_rate(gains: Array, seats: Array, power: Array, k: int, s: int) -> float:
    return 0.0 if seats[k, s] == EMPTY else seat_rate(gains, seats, power, k, s, IDEAL)


@helper
def _try_trades(
    gains: Array,
    weights: Array,
    seats: Array,
    power: Array,
    utility: Array,
    p: int,
    s: int,
    forced: bool,
    carry: bool,
) -> bool:
    """Execute the first approved swap between place (p, s) and another place."""
    rate = _own_rate(gains, seats, power, p, s)
    for q, t in np.ndindex(seats.shape):
        if not can_trade(seats, p, s, q, t):
            continue
        partner_rate = _own_rate(gains, seats, power, q, t)
        trade(seats, power, p, s, q, t, carry)
        votes = 0
        if not forced:
            votes += _vote(rate, _own_rate(gains, seats, power, q, t))
            votes += _vote(partner_rate, _own_rate(gains, seats, power, p, s))
        if votes >= 0:
            on_p = subchannel_utility(gains, weights, seats, power, p)
            on_q = subchannel_utility(gains, weights, seats, power, q)
            if votes + _vote(utility[p], on_p) + _vote(float(utility[q]), on_q) > 0:
                utility[p], utility[q] = on_p, on_q
                return True
        trade(seats, power, p, s, q, t, carry)
    return False


@helper
def _try_takeovers(
    gains: Array,
    weights: Array,
    seats: Array,
    power: Array,
    utility: Array,
    p: int,
    s: int,
    forced: bool,
    spare: Array,
) -> bool:
    """Execute the first approved takeover of place (p, s). `spare` is each user's unused quota."""
    user = seats[p, s]
    if not forced and _own_rate(gains, seats, power, p, s) > 0:
        return False  # its holder would lose that rate, and refuses
    for newcomer in range(len(spare)):
        if spare[newcomer] > 0 and not is_seated(seats, p, newcomer):
            seats[p, s] = newcomer
            on_p = subchannel_utility(gains, weights, seats, power, p)
            votes = 0 if forced else _vote(0.0, _own_rate(gains, seats, power, p, s))
            if votes + _vote(utility[p], on_p) > 0:
                utility[p] = on_p
                spare[newcomer] -= 1
                spare[user] += 1
                return True
            seats[p, s] = user
    return False


@kernel
def _swap_phase(
    gains: Array, weights: Array, max_subchannels: int, forced: bool, carry: bool, seats: Array, power: Array
) -> int:
    """Run step 2. A swap changes two sub-channels at most, and only those are evaluated again."""
    utility = subchannel_utilities(gains, weights, seats, power)
    spare = max_subchannels - user_loads(seats, len(weights))
    swaps = 0
    for _ in range(_MAX_PASSES):
        before = swaps
        for p, s in np.ndindex(seats.shape):
            if seats[p, s] != EMPTY:
                swaps += _try_trades(
                    gains, weights, seats, power, utility, p, s, forced, carry
                ) or _try_takeovers(gains, weights, seats, power, utility, p, s, forced, spare)
        if swaps == before:
            break
    return swaps


@dataclass(kw_only=True, eq=False)
class Usma1(Usma):
    """USMA-1. The defaults follow the paper's text, and the options give other readings of it.

    Attributes:
        forced: if true, only the two sub-channels must approve a swap (the remark after Theorem 3).
        start: how the first matching is made. Users in order of weight prefer sub-channels by "rate"
            (equation 9) or by "gain"; or the matching is "random".
        power_follows: whether, in a trade, the power stays with the place on the sub-channel ("seat") or
            moves with the "user".
    """

    forced: bool = False
    start: str = "rate"
    power_follows: str = "seat"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.forced = check_flag("forced", self.forced)
        check_choice("start", self.start, ("rate", "gain", "random"))
        check_choice("power_follows", self.power_follows, ("seat", "user"))

    def idle_options(self, config: Config) -> dict[str, str]:
        return {"power_follows": "at equal power; it is for jspa-1"}

    def _first_seats(self, slot: Slot) -> Array:
        if self.start == "random":
            return random_seats(slot, self._rng)
        max_users, max_subchannels = binding_caps(slot)
        seats = np.full((slot.num_subchannels, max_users), EMPTY)
        link_power = slot.power_w / min(seats.size, slot.num_users * max_subchannels)
        by_weight = np.argsort(-slot.weights, kind="stable")
        _priority_seats(slot.gains, by_weight, link_power, max_subchannels, self.start == "rate", seats)
        return seats

    def _swap(self, matching: Matching) -> int:
        slot, carry = matching.slot, self.power_follows == "user"
        return _swap_phase(
            slot.gains,
            slot.weights,
            binding_caps(slot)[1],
            self.forced,
            carry,
            matching.seats,
            matching.power,
        )
