"""Remove scheduled links so that each user can decode the whole blocks that it has to cancel."""

import numpy as np

from noma_gym.model import EMPTY, Packed, Problem, is_stronger, listen, problem_of, transmit
from noma_gym.utils import Array, helper, kernel

_MARGIN = 10 ** (-1.0 / 10)  # a block to cancel must be decodable 1 dB below the listener's planned gains


@helper
def _remove_shared_link(
    problem: Problem, seats: Array, rates: Array, sizes: Array, listener: int, user: int
) -> bool:
    """Remove one link from the sub-channels on which `listener` must cancel `user`.

    Of these two users' links, it is the one that carries the smallest share of its block. Return whether
    there was such a link.
    """
    least, row, seat = np.inf, EMPTY, 0
    for k in range(len(seats)):
        if min(rates[k, listener], rates[k, user]) > 0.0 and is_stronger(problem.gains, k, listener, user):
            for s, j in enumerate(seats[k]):
                if j in (listener, user) and rates[k, j] < least * sizes[j]:
                    least, row, seat = rates[k, j] / sizes[j], k, s
    if row != EMPTY:
        rates[row, seats[row, seat]], seats[row, seat] = 0.0, EMPTY
    return row != EMPTY


@kernel
def vacate_conflicts(env_indices: Array, problems: Packed, seats: Array, power: Array) -> Array:
    """Remove one link for each cancellation that would fail. Return the indices of the envs that changed."""
    shape, changed = problems[0].shape[1:], np.zeros(len(env_indices), np.bool_)
    rates, watts, cancelled = np.empty(shape), np.empty(shape), np.empty(shape[1], np.bool_)
    for n, i in enumerate(env_indices):
        problem, planned = problem_of(problems, i), seats[i].copy()
        transmit(problem, problem.gains, planned, power[i], watts, rates)
        left, sizes = rates.copy(), rates.sum(axis=0)
        for j, size in enumerate(sizes):
            if size > 0.0:
                gains = problem.gains[:, j] * (problem.receiver.margin * _MARGIN)
                if listen(problem.receiver, gains, planned, power[i], rates, j, cancelled) < size:
                    for user in range(shape[1]):
                        if not cancelled[user]:
                            changed[n] |= _remove_shared_link(problem, seats[i], left, sizes, j, user)
    return env_indices[changed]
