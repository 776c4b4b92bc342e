"""The `seats` array, which is the form in which kernels hold an assignment.

`seats` is an int64 array of shape (K, S), with S places on each sub-channel. Entry [k, s] is a user that is
assigned to sub-channel k, or EMPTY. The powers of those users are held in an array of the same shape.
"""

import numpy as np

from noma_gym.utils import Array, helper, inline, kernel

EMPTY = -1


@kernel
def fill_seats(assignment: Array, max_subchannels: int, seats: Array) -> bool:
    """Write each sub-channel's users into `seats` in index order. Return False if d_f or d_v is exceeded."""
    load = np.zeros(assignment.shape[1], np.int64)
    seats.fill(EMPTY)
    for k in range(assignment.shape[0]):
        taken = 0
        for j in range(assignment.shape[1]):
            if assignment[k, j]:
                if taken == seats.shape[1] or load[j] == max_subchannels:
                    return False
                seats[k, taken] = j
                taken += 1
                load[j] += 1
    return True


@helper
def all_seats(num_subchannels: int, num_users: int) -> Array:
    """Return the `seats` that assign every user to every sub-channel."""
    seats = np.empty((num_subchannels, num_users), np.int64)
    for k in range(num_subchannels):
        for j in range(num_users):
            seats[k, j] = j
    return seats


@helper
def user_loads(seats: Array, num_users: int) -> Array:
    """Return the number of sub-channels that are assigned to each of the M users."""
    load = np.zeros(num_users, np.int64)
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            if seats[k, s] != EMPTY:
                load[seats[k, s]] += 1
    return load


@inline
def is_seated(seats: Array, k: int, user: int) -> bool:
    found = False
    for s in range(seats.shape[1]):
        found |= seats[k, s] == user
    return found


def to_assignment(seats: Array, num_users: int) -> Array:
    """Convert `seats` to a (K, M) bool assignment."""
    assignment = np.zeros((len(seats), num_users), bool)
    subchannels, columns = np.nonzero(seats != EMPTY)
    assignment[subchannels, seats[subchannels, columns]] = True
    return assignment
