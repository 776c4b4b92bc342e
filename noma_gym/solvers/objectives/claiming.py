"""Schedule by priority the claimants, which are the users that fall short if they are not served."""

import math

import numpy as np

from noma_gym.model import EMPTY, FAINT, Packed, is_seated, problem_of
from noma_gym.utils import Array, falling_order, kernel


@kernel
def seat_claimants(env_indices: Array, problems: Packed, claimants: Array, seats: Array) -> None:
    """Assign each claimant, from the highest weight down, to its best sub-channel with a free place.

    The users that `seats` held before then fill the remaining places. In a claimant's choice, each user that
    is already on a sub-channel divides that sub-channel's gain by e.
    """
    for i in env_indices:
        problem, wanted = problem_of(problems, i), seats[i].copy()
        taken, load = np.zeros(len(wanted), np.int64), np.zeros(len(claimants), np.int64)
        seats[i].fill(EMPTY)
        for user in falling_order(problem.weights):
            best, most = EMPTY, FAINT / problem.budget
            for k in range(len(wanted)):
                if claimants[user] and taken[k] < problem.max_users:
                    merit = problem.gains[k, user] * math.exp(-taken[k])
                    if merit > most:
                        best, most = k, merit
            if best != EMPTY:
                seats[i, best, taken[best]], load[user] = user, 1
                taken[best] += 1
        for k in range(len(wanted)):
            for user in wanted[k]:
                fits = user != EMPTY and taken[k] < problem.max_users and load[user] < problem.max_subchannels
                if fits and not is_seated(seats[i], k, user):
                    seats[i, k, taken[k]] = user
                    taken[k] += 1
                    load[user] += 1
