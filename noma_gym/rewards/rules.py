"""The built-in rewards. Each writes those of the cells in `rows`, for the slot that they have just played."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noma_gym.model import Info, Problems, States
from noma_gym.support import Array, kernel


class Played(NamedTuple):
    """A batch as the slot found it, before the action."""

    problems: Problems
    states: States
    bound: Callable[[Array, Problems], Array]  # the radio's
    delivered: Array  # (n, M), `log_utility`'s own totals


def weighted_sum_rate(rows: Array, played: Played, info: Info, rewards: Array) -> None:
    rewards[rows] = info["weighted_sum_rate"][rows]


def objective(rows: Array, played: Played, info: Info, rewards: Array) -> None:
    """Its value, or minus the mean shortfall."""
    rewards[rows] = info["objective"][rows]


def bound_ratio(rows: Array, played: Played, info: Info, rewards: Array) -> None:
    """U_total over the relaxed bound for full buffers."""
    bounds = played.bound(rows, replace(played.problems, backlog=np.zeros((len(played.states.clock), 0))))
    rewards[rows] = info["weighted_sum_rate"][rows] / np.where(bounds > 0, bounds, np.inf)


@kernel
def _log_gains(rows: Array, clock: Array, priors: Array, totals: Array, rates: Array, gains: Array) -> None:
    for i in rows:
        gains[i] = 0.0
        for j in range(totals.shape[1]):
            total = totals[i, j] = totals[i, j] if clock[i] else priors[i, j]
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
                totals[i, j] += rates[i, k, j]
            gains[i] += math.log1p(rate / total)


def log_utility(rows: Array, played: Played, info: Info, rewards: Array) -> None:
    """The gain in the sum of the logarithms of the users' total delivered rates.

    The state's totals serve only as the start, since they hold what the base station believes it has sent.
    """
    states = played.states
    _log_gains(rows, states.clock, states.total_rates, played.delivered, info["rates"], rewards)


@kernel
def _minus_sums(rows: Array, counts: Array, sums: Array) -> None:
    for i in rows:
        sums[i] = 0.0
        for count in counts[i]:
            sums[i] -= count


def frames_lost(rows: Array, played: Played, info: Info, rewards: Array) -> None:
    """Minus their number."""
    _minus_sums(rows, info["frames_lost"], rewards)


REWARDS = {
    rule.__name__: rule for rule in (weighted_sum_rate, bound_ratio, log_utility, frames_lost, objective)
}
