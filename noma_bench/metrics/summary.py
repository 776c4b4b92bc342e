"""Summarise a table of episodes, with one row for each policy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from noma_bench.metrics.statistics import Estimate, Sample, estimate, estimate_percent, estimate_ratio
from noma_gym.metrics import Metric

Metrics = Mapping[str, Metric]  # a scenario's metrics; any other column is averaged


def _sample(episodes: pd.DataFrame, name: str, metrics: Metrics) -> Sample:
    runs = episodes["run"].nunique() if "run" in episodes else 1
    values, over = episodes[name].to_numpy(float).reshape(runs, -1), metrics.get(name, Metric(name)).over
    # The first releases stored few denominators, and took plain means.
    return Sample(
        values,
        np.ones(values.shape) if over not in episodes else episodes[over].to_numpy(float).reshape(runs, -1),
    )


def _only(sample: Sample, episodes: Any) -> Sample:
    """Keep the episodes that the mask selects. If it selects none, keep them all, with the value NaN."""
    if not episodes.any():
        return sample._replace(values=np.nan * sample.values)
    return Sample(sample.values[:, episodes], np.asarray(sample.weights)[:, episodes])


def figure(episodes: pd.DataFrame, name: str, metrics: Metrics) -> Estimate:
    """Estimate one metric of one policy.

    `episodes` holds that policy's runs one after the other, each with the seeds in the same order.
    """
    sample, metric = _sample(episodes, name, metrics), metrics.get(name, Metric(name))
    if metric.over is None:
        sample = _only(sample, ~np.isnan(sample.values).all(axis=0))
    return estimate_percent(sample) if metric.percent else estimate(sample)


def _paired_samples(episodes: pd.DataFrame, other: pd.DataFrame, name: str, metrics: Metrics) -> list[Sample]:
    sides = [_sample(side, name, metrics) for side in (episodes, other)]
    shared = ~np.isnan(np.concatenate([side.values for side in sides])).any(axis=0)
    return [_only(side, shared) for side in sides]


def difference(episodes: pd.DataFrame, other: pd.DataFrame, name: str, metrics: Metrics) -> Estimate:
    """Estimate one policy's figure minus another's, over the episodes in which all their runs have one.

    If both tables are the same object, the difference is exactly 0.
    """
    if episodes is other:
        return Estimate(*(np.nan if np.isnan(end) else 0.0 for end in figure(episodes, name, metrics)))
    return estimate(*_paired_samples(episodes, other, name, metrics))


def ratio(episodes: pd.DataFrame, other: pd.DataFrame, name: str, metrics: Metrics) -> Estimate:
    """Estimate one policy's figure divided by another's, over the same episodes as `difference`."""
    found = estimate_ratio(*_paired_samples(episodes, other, name, metrics))
    return Estimate(*(np.nan if np.isnan(end) else 1.0 for end in found)) if episodes is other else found


def columns(figures: Mapping[str, Estimate]) -> dict[str, float]:
    """Return each figure's columns: its value, half the width of its interval, and the interval's ends."""
    row: dict[str, float] = {}
    for name, (value, low, high) in figures.items():
        row |= {name: value, f"{name}_ci": (high - low) / 2, f"{name}_low": low, f"{name}_high": high}
    return row


def figure_names(episodes: pd.DataFrame) -> list[str]:
    return [name for name in episodes.columns if name not in ("policy", "seed", "run")]


def by_policy(episodes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(iter(episodes.groupby("policy", sort=False)))


def as_table(rows: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(dict(rows), orient="index").rename_axis("policy")
