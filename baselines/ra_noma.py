"""RA-NOMA: a random feasible matching."""

import numpy as np

from baselines.base import binding_caps
from baselines.built_in import ASSIGNED_SCENARIOS, BuiltIn
from noma_gym import Slot
from noma_gym.model import EMPTY, is_seated, to_assignment
from noma_gym.utils import Array, helper, kernel


@helper
def _make_room(seats: Array, k: int, s: int, user: int) -> None:
    """Make room when the free place is (k, s), but `user`, who has quota left, is on sub-channel k already.

    The user takes a free place on another sub-channel, or replaces someone there who then moves to (k, s).
    """
    for q in range(seats.shape[0]):
        if not is_seated(seats, q, user):
            for t in range(seats.shape[1]):
                if seats[q, t] == EMPTY:
                    seats[q, t] = user
                    return
                if not is_seated(seats, k, seats[q, t]):
                    seats[k, s], seats[q, t] = seats[q, t], user
                    return


@kernel
def _random_seats(
    rng: np.random.Generator, order: Array, num_users: int, max_subchannels: int, seats: Array
) -> None:
    load = np.zeros(num_users, np.int64)
    eligible = np.empty(num_users, np.int64)
    for seat in order:
        k, s = divmod(seat, seats.shape[1])
        while seats[k, s] == EMPTY:
            count, spare = 0, EMPTY
            for user in range(num_users):
                if load[user] < max_subchannels:
                    spare = user
                    if not is_seated(seats, k, user):
                        eligible[count] = user
                        count += 1
            if spare == EMPTY:
                return
            if count:
                spare = seats[k, s] = eligible[int(rng.random() * count)]
            else:
                _make_room(seats, k, s, spare)
            load[spare] += 1


def random_seats(slot: Slot, rng: np.random.Generator) -> Array:
    """Return a random assignment (K, d_f) that fills min(K d_f, M d_v) places.

    The places are visited in random order, and each samples one of the users who may take it.
    """
    max_users, max_subchannels = binding_caps(slot)
    seats = np.full((slot.num_subchannels, max_users), EMPTY)
    _random_seats(rng, rng.permutation(seats.size), slot.num_users, max_subchannels, seats)
    return seats


class RaNoma(BuiltIn):
    """The paper's RA-NOMA: a random assignment within the limits d_f and d_v."""

    scenarios = ASSIGNED_SCENARIOS

    def assign(self, slot: Slot) -> Array:
        return to_assignment(random_seats(slot, self._rng), slot.num_users)
