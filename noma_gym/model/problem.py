"""A slot in the form that kernels take, alone and in a batch."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from noma_gym.model.receiver import Receiver
from noma_gym.utils import Array, inline

Info = dict[str, Array]  # a batch of values for each key of the env's `info`
Packed = tuple[Any, ...]  # see `Problems.packed`
ONE_ENV = np.zeros(1, np.int64)  # the `env_indices` of a batch of one


class Problem(NamedTuple):
    gains: Array  # (K, M)
    weights: Array  # (M,)
    backlog: Array  # (M,), or (0,) with full buffers
    budget: float
    max_users: int  # d_f, at most M
    max_subchannels: int  # d_v, at most K
    receiver: Receiver


@dataclass(frozen=True, eq=False)
class Problems:
    """A `Problem` for each of n envs. The first axis of each array is the env. The arrays are writable."""

    gains: Array
    weights: Array
    backlog: Array
    budget: float
    max_users: int
    max_subchannels: int
    receiver: Receiver

    @functools.cached_property
    def packed(self) -> Packed:
        """The fields as a plain tuple that a kernel can take.

        Numba finds the type of a plain tuple four times faster than that of a named tuple.
        """
        limits = self.budget, self.max_users, self.max_subchannels
        return self.gains, self.weights, self.backlog, *limits, tuple(self.receiver)

    def __getitem__(self, i: int) -> Problem:
        limits = self.budget, self.max_users, self.max_subchannels, self.receiver
        return Problem(self.gains[i], self.weights[i], self.backlog[i], *limits)


def backed_off(problems: Problems) -> Problems:
    """Return the problems with the back-off applied to the gains, and removed from the receiver."""
    receiver = problems.receiver
    if receiver.margin == 1:
        return problems
    return replace(problems, gains=problems.gains * receiver.margin, receiver=receiver._replace(margin=1.0))


@inline
def problem_of(problems: Packed, i: int) -> Problem:
    gains, weights, backlog, budget, max_users, max_subchannels, receiver = problems
    return Problem(gains[i], weights[i], backlog[i], budget, max_users, max_subchannels, Receiver(*receiver))
