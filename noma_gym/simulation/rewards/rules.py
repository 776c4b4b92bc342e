"""The built-in rewards. Each writes the rewards of the envs in `env_indices` for the slot that just ended."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noma_gym.model import Info, Problems, States
from noma_gym.utils import Array, kernel


class RewardInputs(NamedTuple):
    """What a reward needs to know about a batch at the start of the slot, before the action."""

    problems: Problems
    states: States
    bound: Callable[[Array, Problems], Array]  # the radio's `bound` method
    delivered: Array  # (n, M), the total delivered rates, which `log_utility` keeps


def weighted_sum_rate(env_indices: Array, inputs: RewardInputs, info: Info, rewards: Array) -> None:
    rewards[env_indices] = info["weighted_sum_rate"][env_indices]


def objective(env_indices: Array, inputs: RewardInputs, info: Info, rewards: Array) -> None:
    """The reward is the objective's value or, in an outage, minus the mean shortfall."""
    rewards[env_indices] = info["objective"][env_indices]


def bound_ratio(env_indices: Array, inputs: RewardInputs, info: Info, rewards: Array) -> None:
    """The reward is U_total divided by the relaxed bound for full buffers."""
    bounds = inputs.bound(
        env_indices, replace(inputs.problems, backlog=np.zeros((len(inputs.states.clock), 0)))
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


def log_utility(env_indices: Array, inputs: RewardInputs, info: Info, rewards: Array) -> None:
    """The reward is the increase in the sum of the logarithms of the users' total delivered rates.

    The state's totals are used only as initial values, since they hold what the base station believes that it
    has sent.
    """
    states = inputs.states
    _log_gains(env_indices, states.clock, states.total_rates, inputs.delivered, info["rates"], rewards)


@kernel
def _minus_sums(env_indices: Array, counts: Array, sums: Array) -> None:
    for i in env_indices:
        sums[i] = 0.0
        for count in counts[i]:
            sums[i] -= count


def frames_lost(env_indices: Array, inputs: RewardInputs, info: Info, rewards: Array) -> None:
    """The reward is minus the number of frames that were lost in the slot."""
    _minus_sums(env_indices, info["frames_lost"], rewards)


REWARDS = {
    rule.__name__: rule for rule in (weighted_sum_rate, bound_ratio, log_utility, frames_lost, objective)
}
