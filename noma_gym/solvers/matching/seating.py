"""Greedy matching for a batch of problems, with full buffers or with backlogs."""

import numpy as np

from noma_gym.model import EMPTY, Packed, Problems, problem_of
from noma_gym.solvers.matching.greedy import add_and_improve
from noma_gym.solvers.matching.prune import prune
from noma_gym.utils import Array, kernel


@kernel
def _prune(env_indices: Array, problems: Packed, seats: Array, unbound: Array) -> int:
    """Match with backlogs. List in `unbound` the envs where no backlog binds, and return their number."""
    count = 0
    for i in env_indices:
        if not prune(problem_of(problems, i), seats[i]):
            unbound[count] = i
            count += 1
    return count


@kernel
def _add_and_improve(env_indices: Array, problems: Packed, seats: Array) -> None:
    for i in env_indices:
        gains, given, backlog, budget, max_users, max_subchannels, _ = problem_of(problems, i)
        weights = np.empty(len(given))
        for j in range(len(weights)):
            weights[j] = 0.0 if len(backlog) and backlog[j] == 0.0 else given[j]
        chosen = add_and_improve(gains, weights, budget, max_users, max_subchannels)
        for k in range(len(gains)):
            for s in range(max_users):
                seats[i, k, s] = chosen[k, s] if s < chosen.shape[1] else EMPTY


def match_downlink(env_indices: Array, problems: Problems, seats: Array) -> None:
    """Write the greedy (n, K, d_f) assignment to `seats`, for the envs in `env_indices`."""
    if problems.backlog.size:
        unbound = np.empty_like(env_indices)
        env_indices = unbound[: _prune(env_indices, problems.packed, seats, unbound)]
    if len(env_indices):
        _add_and_improve(env_indices, problems.packed, seats)
