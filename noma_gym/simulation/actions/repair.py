"""The repair that turns any requested assignment into a feasible one."""

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.utils import Array, helper, inline, kernel


@helper
def _drop_weakest(gains: Array, user: int, count: int, seats: Array) -> None:
    """Remove a user from its `count` weakest sub-channels. In a tie, the later sub-channel is dropped."""
    for _ in range(count):
        weakest, its_place = EMPTY, EMPTY
        for k in range(seats.shape[0]):
            for s in range(seats.shape[1]):
                if seats[k, s] == user and (weakest == EMPTY or gains[k, user] <= gains[weakest, user]):
                    weakest, its_place = k, s
        seats[weakest, its_place] = EMPTY


@inline
def _repair(
    action: Array, gains: Array, max_subchannels: int, load: Array, seats: Array, links: Array
) -> int:
    """Write the feasible `seats` and (K, M) `links` for one action, and return the number of entries dropped.

    A user that is repeated on a sub-channel counts once. A user with more than d_v sub-channels keeps its
    strongest ones. `load`, of shape (M,), is scratch space.
    """
    num_subchannels, num_users = gains.shape
    per_subchannel = len(action) // num_subchannels
    load.fill(0)
    links.fill(False)
    seats.fill(EMPTY)
    dropped, overloaded = 0, False
    for k in range(num_subchannels):
        taken = 0
        for s in range(per_subchannel):
            user = action[k * per_subchannel + s]
            if user == num_users or user == EMPTY:  # noqa: SIM109
                continue
            if links[k, user]:
                dropped += 1
                continue
            links[k, user] = True
            seats[k, taken] = user
            taken += 1
            load[user] += 1
            overloaded |= load[user] > max_subchannels
    if overloaded:
        for user in range(num_users):
            if load[user] > max_subchannels:
                _drop_weakest(gains, user, load[user] - max_subchannels, seats)
                dropped += load[user] - max_subchannels
        links.fill(False)
        for k, s in np.ndindex(seats.shape):
            if seats[k, s] != EMPTY:
                links[k, seats[k, s]] = True
    _sort_rows(seats)
    return dropped


@inline
def _sort_rows(seats: Array) -> None:
    """Sort each sub-channel's users by index, so that their order in the action cannot decide a tie."""
    for k in range(seats.shape[0]):
        for s in range(1, seats.shape[1]):
            for t in range(s, 0, -1):
                left, right = seats[k, t - 1], seats[k, t]
                seats[k, t - 1], seats[k, t] = min(left, right), max(left, right)


@kernel
def seat_users(
    env_indices: Array,
    actions: Array,
    gains: Array,
    max_subchannels: int,
    seats: Array,
    links: Array,
    repaired: Array,
) -> None:
    load = np.empty(gains.shape[2], np.int64)
    for i in env_indices:
        repaired[i] = _repair(actions[i], gains[i], max_subchannels, load, seats[i], links[i])
