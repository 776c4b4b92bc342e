"""Find the best assignment under an objective, at sizes where that can be certified."""

import itertools
import math

import numpy as np

from baselines.objectives.pairing import TooLarge, best_pairing, can_pair
from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.objectives import FAINT, Objective, judge, require_ideal, with_seats_filled
from noma_gym.utils import Array

_MAX_ASSIGNMENTS = 100_000
_MAX_ENTRIES = 30_000_000  # the limit on the size of an array that lists assignments


def every_assignment(problem: Problem) -> Array:
    """List all assignments (n, K, d_f) within the limits d_f and d_v, including those with empty places."""
    num_subchannels, num_users = problem.gains.shape
    sizes = range(problem.max_users + 1)
    refusal = TooLarge(
        "the exact optimum of this objective needs at most 16 users, with max_subchannels_per_user=1 and "
        f"max_users_per_subchannel at most 2, or else at most {_MAX_ASSIGNMENTS:,} assignments; "
        "'swap' works at any size"
    )
    if problem.max_users > 16 or sum(math.comb(num_users, size) for size in sizes) * num_users > 1_000_000:
        raise refusal
    sets = (users for size in sizes for users in itertools.combinations(range(num_users), size))
    groups = np.array([users + (EMPTY,) * (problem.max_users - len(users)) for users in sets])
    members = (groups[:, :, None] == np.arange(num_users)).any(axis=1)
    chosen, loads = np.zeros((1, 0), np.int64), np.zeros((1, num_users), np.int16)
    for k in range(num_subchannels):
        if len(chosen) * max(len(groups), num_users, k) > _MAX_ENTRIES:
            raise refusal
        fits = (loads == problem.max_subchannels).astype(np.float32) @ members.T.astype(np.float32) == 0
        if np.count_nonzero(fits) > min(_MAX_ASSIGNMENTS, _MAX_ENTRIES // max(num_users, num_subchannels)):
            raise refusal
        earlier, group = np.nonzero(fits)
        chosen, loads = np.column_stack([chosen[earlier], group]), loads[earlier] + members[group]
    return groups[chosen]


def optimal_seats(problem: Problem, objective: Objective, full: bool = False) -> Array:
    """Return an assignment (K, d_f) whose reward no other exceeds by more than rounding.

    If `full`, only assignments with no empty place count. That matters where leaving a user out reduces the
    shortfall. A problem that is too large raises `TooLarge`, which is a ValueError.
    """
    require_ideal(problem)
    count, is_live = len(problem.weights), bool((problem.gains * problem.budget > FAINT).all())
    if can_pair(problem):
        seats_all = full and is_live and count == len(problem.gains) * problem.max_users
        seats = best_pairing(problem, objective, seats_all)
        if full and not seats_all and judge(problem, objective, seats[None])[0] < 0:
            return _best_of(problem, objective, full)
        return with_seats_filled(seats, count) if full else seats
    return _best_of(problem, objective, full)


def _best_of(problem: Problem, objective: Objective, full: bool) -> Array:
    candidates = every_assignment(problem)
    if full:
        candidates = candidates[(candidates != EMPTY).all(axis=(1, 2))]
    return candidates[judge(problem, objective, candidates).argmax()].copy()
