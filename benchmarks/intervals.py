"""Measure how often the 95% intervals contain the true value: python benchmarks/intervals.py [TRIALS]

Each case samples results from a model whose true figure is known, and gives them to `compare`'s estimator.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.stats import trim_mean

from noma_bench.metrics.statistics import Estimate, Sample, estimate, estimate_percent
from noma_gym.utils import Array

Trial = Callable[[Generator], tuple[Estimate, float]]  # gives an estimate and the true value
Luck = Callable[[Generator, int], Array]


def normal(rng: Generator, runs: int) -> Array:
    return rng.normal(size=runs)


def some_fail(rng: Generator, runs: int) -> Array:
    """Sample the effect of each run, where one run in ten ends far below the others."""
    return rng.normal(size=runs) - 8 * (rng.random(runs) < 0.1)


TRUE_LUCK = {normal: 0.0, some_fail: trim_mean(some_fail(np.random.default_rng(0), 10**6), 0.25)}


def returns(rng: Generator, runs: int, rival: int = 0, by_run: float = 1, luck: Luck = normal):
    """Estimate a method's return on 20 shared episodes: alone, or minus one policy's or other runs'."""
    shared = 2 * rng.normal(size=20)

    def play(count: int) -> Sample:
        of_runs = by_run * (luck(rng, count) - TRUE_LUCK[luck]) if count > 1 else np.zeros(1)
        suits_the_method, of_each = rng.normal(size=20), rng.normal(size=(count, 20))
        return Sample(of_runs[:, None] + shared + suits_the_method + 0.5 * of_each)

    return estimate(play(runs), play(rival) if rival else None), 0.0


def losses(
    rng: Generator,
    episodes: int,
    mean: float,
    shape: float,
    busy: float = 1,
    runs: int = 1,
    paired: bool = False,
):
    """Estimate a loss. Each episode's probability of loss has a beta law, which a small `shape` skews.

    A fraction `busy` of the episodes has 200 frames. The others have about 2, and a tenth of the probability.
    With `paired`, the baseline loses 0.7 times as many frames.
    """
    is_busy = rng.random(episodes) < busy
    due = rng.poisson(np.where(is_busy, 200, 2))
    chance = rng.beta(shape, shape * (1 - mean) / mean, episodes) * np.where(is_busy, 1, 0.1)
    truth = 100 * mean * (200 * busy + 0.2 * (1 - busy)) / (200 * busy + 2 * (1 - busy))

    def play(factor: float) -> Sample:
        of_runs = rng.uniform(0.8, 1.2, (runs, 1)) if runs > 1 else np.ones((1, 1))
        lost = rng.binomial(due, np.minimum(factor * of_runs * chance, 1))
        return Sample(100 * lost / np.where(due, due, np.nan), due)

    return (estimate(play(1), play(0.7)), 0.3 * truth) if paired else (estimate_percent(play(1)), truth)


DEFAULT_CELL = partial(losses, mean=0.08, shape=1.3)  # near `deadline-index`'s loss in the default setting
CASES: dict[str, Trial] = {
    "one policy minus another": partial(returns, runs=1, rival=1),
    **{f"{n} runs": partial(returns, runs=n) for n in (2, 3, 5, 10)},
    **{f"{n} runs minus one policy": partial(returns, runs=n, rival=1) for n in (2, 3, 4, 5, 10)},
    **{f"{n} runs minus {n} runs": partial(returns, runs=n, rival=n) for n in (2, 3, 4, 5, 10)},
    "10 runs minus 3 runs": partial(returns, runs=10, rival=3),
    **{f"{n} runs, all noise from runs": partial(returns, runs=n, by_run=30) for n in (2, 3, 4, 5, 10)},
    "5 minus 5, all noise from runs": partial(returns, runs=5, rival=5, by_run=30),
    "5 minus 5, all noise from episodes": partial(returns, runs=5, rival=5, by_run=0),
    "5 minus one policy, some runs fail": partial(returns, runs=5, rival=1, luck=some_fail),
    "5 minus 5, some runs fail": partial(returns, runs=5, rival=5, luck=some_fail),
    **{f"loss, {n} episodes": partial(DEFAULT_CELL, episodes=n) for n in (5, 20, 200)},
    **{f"loss, paired, {n} episodes": partial(DEFAULT_CELL, episodes=n, paired=True) for n in (5, 20, 200)},
    "loss, 5 runs": partial(DEFAULT_CELL, episodes=20, runs=5),
    "loss, 5 runs minus 5 runs": partial(DEFAULT_CELL, episodes=20, runs=5, paired=True),
    **{
        f"loss, {n} episodes, 1 in 10 busy{name}": partial(
            losses, episodes=n, mean=0.7, shape=5, busy=0.1, paired=paired
        )
        for n in (40, 200)
        for name, paired in (("", False), (", paired", True))
    },
    **{f"rare loss, {n} episodes": partial(losses, episodes=n, mean=0.01, shape=0.1) for n in (20, 200)},
}


def coverage(trial: Trial, trials: int) -> float:
    """Return the percentage of the intervals that contain the true value."""
    rng = np.random.default_rng(0)
    outcomes = [trial(rng) for _ in range(trials)]
    return 100 * float(np.mean([found.low <= truth <= found.high for found, truth in outcomes]))


def main(trials: str = "2000") -> None:
    for name, trial in CASES.items():
        print(f"{name:45}{coverage(trial, int(trials)):5.1f}%")


if __name__ == "__main__":
    main(*sys.argv[1:])
