"""The built-in rewards. Each writes the rewards of the envs in `env_indices` for the slot that just ended."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noma_gym.model import Info, Problems, States
from noma_gym.utils import Array, kernel


class RewardInputs(NamedTuple):
    """A batch as the slot found it, before the action."""

    problems: Problems
    states: States
    bound: Callable[[Array, Problems], Array]  # the radio's
    delivered: Array  # (n, M), `log_utility`'s own totals


def weighted_sum_rate(env_indices: Array, played: RewardInputs, info: Info, rewards: Array) -> None:
    rewards[env_indices] = info["weighted_sum_rate"][env_indices]


def objective(env_indices: Array, played: RewardInputs, info: Info, rewards: Array) -> None:
    """Its value, or minus the mean shortfall."""
    rewards[env_indices] = info["objective"][env_indices]


def bound_ratio(env_indices: Array, played: RewardInputs, info: Info, rewards: Array) -> None:
    """U_total over the relaxed bound for full buffers."""
    bounds = played.bound(
        env_indices, replace(played.problems, backlog=np.zeros((len(played.states.clock), 0)))
    )
    rewards[env_indices] = info["weighted_sum_rate"][env_indices] / np.where(bounds > 0, bounds, np.inf)


@kernel
def _log_gains(
    env_indices: Array, clock: Array, priors: Array, totals: Array, rates: Array, gains: Array
) -> None:
    for i in env_indices:
        gains[i] = 0.0
        for j in range(totals.shape[1]):
            total = totals[i, j] = totals[i, j] if clock[i] else priors[i, j]
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
                totals[i, j] += rates[i, k, j]
            gains[i] += math.log1p(rate / total)


def log_utility(env_indices: Array, played: RewardInputs, info: Info, rewards: Array) -> None:
    """The gain in the sum of the logarithms of the users' total delivered rates.

    The state's totals serve only as the start, since they hold what the base station believes it has sent.
    """
    states = played.states
    _log_gains(env_indices, states.clock, states.total_rates, played.delivered, info["rates"], rewards)


@kernel
def _minus_sums(env_indices: Array, counts: Array, sums: Array) -> None:
    for i in env_indices:
        sums[i] = 0.0
        for count in counts[i]:
            sums[i] -= count


def frames_lost(env_indices: Array, played: RewardInputs, info: Info, rewards: Array) -> None:
    """Minus their number."""
    _minus_sums(env_indices, info["frames_lost"], rewards)


REWARDS = {
    rule.__name__: rule for rule in (weighted_sum_rate, bound_ratio, log_utility, frames_lost, objective)
}
