"""USMA-2 (Table II): random swaps are accepted by equation 11, and the best matching seen is kept."""

import math
from dataclasses import dataclass

import numpy as np

from baselines.base import binding_caps
from baselines.downlink.matching import Matching, can_trade, is_seated, subchannel_utilities, trade
from baselines.downlink.usma import Usma
from baselines.ra_noma import random_seats
from noma_gym import Slot
from noma_gym.model import EMPTY, subchannel_utility, user_loads
from noma_gym.utils import Array, check_float, helper, inline, kernel

_TRIES_BEFORE_GIVING_UP = 100  # times the number of possible proposals; reached only if no swap exists


@inline
def _accepts(rng: np.random.Generator, temperature: float, change: float) -> bool:
    """Decide at random whether to accept a swap, with the probability of equation 11."""
    return rng.random() * (1.0 + math.exp(-temperature * change)) < 1.0


@helper
def _copy(source: Array, target: Array) -> None:
    for k, s in np.ndindex(source.shape):
        target[k, s] = source[k, s]


@kernel
def _anneal(
    rng: np.random.Generator,
    gains: Array,
    weights: Array,
    max_subchannels: int,
    iterations: int,
    temperature: float,
    best_seats: Array,
    best_power: Array,
) -> int:
    """Run step 2. A proposal that is not a legal swap is sampled again, and is not an iteration."""
    seats, power = best_seats.copy(), best_power.copy()
    utility = subchannel_utilities(gains, weights, seats, power)
    load = user_loads(seats, len(weights))
    row, seat_in_row = np.divmod(np.arange(seats.size), seats.shape[1])
    partners = seats.size + len(weights)
    above_best = 0.0
    swaps = done = misses = 0
    while done < iterations and misses < _TRIES_BEFORE_GIVING_UP * seats.size * partners:
        seat, partner = int(rng.random() * seats.size), int(rng.random() * partners)
        p, s = row[seat], seat_in_row[seat]
        user, trading = seats[p, s], partner < seats.size
        misses += 1
        if user == EMPTY:
            continue
        if trading:
            q, t = row[partner], seat_in_row[partner]
            if not can_trade(seats, p, s, q, t):
                continue
            trade(seats, power, p, s, q, t, False)
            on_q = subchannel_utility(gains, weights, seats, power, q)
        else:
            q, t, newcomer = p, s, partner - seats.size
            if load[newcomer] == max_subchannels or is_seated(seats, p, newcomer):
                continue
            seats[p, s], on_q = newcomer, utility[p]
        on_p = subchannel_utility(gains, weights, seats, power, p)
        change = (on_p - utility[p]) + (on_q - utility[q])
        done, misses = done + 1, 0
        if above_best + change > 0.0:  # step 2.4: the best counts even if this swap is then declined
            _copy(seats, best_seats)
            _copy(power, best_power)
            above_best = -change
        if _accepts(rng, temperature, change):
            utility[q] = on_q
            utility[p] = on_p
            above_best += change
            swaps += 1
            if not trading:
                load[user] -= 1
                load[seats[p, s]] += 1
        elif trading:
            trade(seats, power, p, s, q, t, False)
        else:
            seats[p, s] = user
    return swaps


@dataclass(kw_only=True, eq=False)
class Usma2(Usma):
    """USMA-2, with the paper's values as its defaults.

    Attributes:
        iterations: the number of swaps proposed, l_max.
        temperature: T of equation 11. It multiplies the change in utility, so larger is greedier.
    """

    iterations: int = 2_000_000
    temperature: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.iterations = round(check_float("iterations", self.iterations, 0, 1e12))  # the paper writes 2e6
        self.temperature = check_float("temperature", self.temperature, 0, 1e12)

    def _first_seats(self, slot: Slot) -> Array:
        return random_seats(slot, self._rng)

    def _swap(self, matching: Matching) -> int:
        slot = matching.slot
        return _anneal(
            self._rng,
            slot.gains,
            slot.weights,
            binding_caps(slot)[1],
            self.iterations,
            self.temperature,
            matching.seats,
            matching.power,
        )
