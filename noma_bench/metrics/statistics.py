"""One estimator for every figure and every difference, with its 95% interval. See docs/statistics.md.

A run's figure is a weighted mean over its episodes, and a method's is the interquartile mean of its runs'.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from noma_gym.utils import Array

_RESAMPLES = 2000
_UPPER = 0.975


class Sample(NamedTuple):
    """One figure of one method. A ratio is pooled by giving each episode its denominator as its weight."""

    values: Array  # (runs, episodes); NaN where an episode has no such figure
    weights: Array | float = 1.0  # (runs, episodes)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class _Noise(NamedTuple):
    """The variance that one source adds to an estimate. A source is the episodes, or one method's runs."""

    variance: float
    freedom: float  # the degrees of freedom


def half_width(values: Any) -> Any:
    """Return half the width of the 95% Student's t interval for the mean along the first axis.

    It is NaN for a single episode.
    """
    values = np.asarray(values, float)
    count = len(values)
    if count < 2:
        return np.full(values.shape[1:], np.nan)[()]
    return stdtrit(count - 1, _UPPER) * values.std(axis=0, ddof=1) / np.sqrt(count)


def _interquartile_mean(values: Array) -> Any:
    """Return the mean along the first axis, without the lowest and the highest quarter (rounded down)."""
    cut = len(values) // 4
    middle = np.sort(values, axis=0)[cut : len(values) - cut].mean(axis=0)
    return np.where(np.isnan(values).any(axis=0), np.nan, middle)


def _weights(sample: Sample) -> Array:
    return np.where(np.isnan(sample.values), 0.0, sample.weights)


def _pool(sample: Sample) -> tuple[Array, Array]:
    """Return each run's figure, and the same with each episode left out in turn.

    The shapes are (runs,) and (runs, episodes).
    """
    weights = _weights(sample)
    parts = np.where(weights > 0, sample.values, 0.0) * weights
    top, bottom = parts.sum(axis=1, keepdims=True), weights.sum(axis=1, keepdims=True)
    without = np.where(bottom > weights, (top - parts) / (bottom - weights), np.nan)
    return (top / bottom)[:, 0], without


def _effective_episodes(sample: Sample) -> float:
    """Return Kish's effective number of episodes.

    It counts all episodes if their weights are equal, and fewer if a few hold most of the weight.
    """
    weights = _weights(sample).sum(axis=0)
    return weights.sum() ** 2 / np.square(weights).sum()


def _noise_of_runs(figures: Array) -> _Noise:
    """Estimate the variance that the runs add, by the bootstrap.

    The bootstrap's variance of a plain mean is too small by the factor (n - 1) / n. From four runs on, the
    trimming makes up for that.
    """
    count = len(figures)
    resamples = np.sort(figures)[np.random.default_rng(0).integers(count, size=(count, _RESAMPLES))]
    correction = count / (count - 1) if count < 4 else 1
    return _Noise(_interquartile_mean(resamples).var() * correction, count - 1)


def _margin(noises: list[_Noise]) -> float:
    """Return half the width of Student's interval for a sum of independent noises."""
    variances, freedoms = np.transpose(noises)
    if not variances.any():
        return 0.0
    if (
        freedoms.min() < 2
    ):  # Welch's rule then gives too narrow an interval, so each noise keeps its own quantile
        return np.sqrt(variances @ stdtrit(freedoms, _UPPER) ** 2)
    shares = variances / variances.sum()
    return stdtrit(1 / (shares**2 / freedoms).sum(), _UPPER) * np.sqrt(variances.sum())


def estimate(sample: Sample, minus: Sample | None = None) -> Estimate:
    """Estimate a method's figure, or its difference from that of another method on the same episodes."""
    sides = [(1, sample)] if minus is None else [(1, sample), (-1, minus)]
    value, without, noises = 0.0, np.zeros(sample.values.shape[1]), []
    with np.errstate(invalid="ignore", divide="ignore"):  # a figure with nothing to count is NaN
        for sign, side in sides:
            figures, left_out = _pool(side)
            value += sign * float(_interquartile_mean(figures))
            without += sign * _interquartile_mean(left_out)
            if len(figures) > 1:
                noises.append(_noise_of_runs(figures))
        # The jackknife. Both sides lose the same episode, which is what pairs them.
        episodes = min(_effective_episodes(side) for _, side in sides)
        noises.append(_Noise((len(without) - 1) * (without - without[0]).var(), max(episodes - 1, 1)))
        margin = _margin(noises)
    return Estimate(value, value - margin, value + margin)


def estimate_percent(sample: Sample) -> Estimate:
    """Estimate a percentage, with an interval that leans away from 0 and 100 and never passes them.

    It is the Clopper-Pearson interval for the number of independent trials that would be as precise.
    """
    value, _, high = plain = estimate(sample)
    share, margin = min(value / 100, 1.0), (high - value) / 100
    if np.isnan(margin):
        return plain
    if not 1e-12 < share < 1 - 1e-12:  # at 0% or 100% there is no spread from which to infer the trials
        share, trials = round(share), _weights(sample).sum(axis=1).mean()
    elif margin > 1e-6:
        trials = share * (1 - share) * (ndtri(_UPPER) / margin) ** 2
    else:
        return plain
    hits, misses = share * trials, (1 - share) * trials
    low = betaincinv(hits, misses + 1, 1 - _UPPER) if hits else 0.0
    high = betaincinv(hits + 1, misses, _UPPER) if misses else 1.0
    return Estimate(value, min(100 * low, value), max(100 * high, value))


def estimate_ratio(sample: Sample, over: Sample) -> Estimate:
    """Estimate the ratio of two methods' figures on the same episodes, by the delta method.

    It has no interval if that of the denominator contains zero.
    """
    bottom = estimate(over)
    if not abs(bottom.value) > 0:
        return Estimate(np.nan, np.nan, np.nan)
    ratio = estimate(sample).value / bottom.value
    residual = estimate(sample, over._replace(values=ratio * over.values))
    margin = (residual.high - residual.value) / abs(bottom.value) if bottom.low * bottom.high > 0 else np.nan
    return Estimate(ratio, ratio - margin, ratio + margin)
