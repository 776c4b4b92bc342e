"""An array as a reader found it, and the time stamps among the labels of its axes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noma_gym.traces.refusal import Locate
from noma_gym.utils import Array


@dataclass(frozen=True)
class Labelled:
    """An array with the labels of its axes, and a function that locates an entry in the source.

    `labels` holds numbers or text for each axis that has labels. For a matrix with many rows, it holds only
    the labels of the first rows.
    """

    values: Array
    locate: Locate
    labels: Mapping[str, Any] = field(default_factory=dict)


def as_times(labels: Any) -> Array | None:
    """Return numbers as they are, and ISO date-times in seconds. Return None if the labels are neither."""
    import pandas as pd

    if isinstance(labels, np.ndarray):
        return labels
    texts = pd.Series(labels, dtype=str).str.replace(",", ".")
    times = pd.to_numeric(texts, errors="coerce")
    if times.isna().any():
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        times = (dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
    return None if times.isna().any() else times.to_numpy(float)


def warn_of_uneven_slots(labels: Any) -> None:
    """Warn if the time stamps do not rise in even steps.

    Users that report in turn have time stamps of their own, which are seldom the scheduler's slots.
    """
    times = as_times(labels)
    if times is None or len(steps := np.diff(times)) < 2:
        return
    if steps.min() <= 0:
        said = "the time stamps do not rise, and each row is taken for the next slot"
    elif steps.max() > 1.9 * steps.min():  # less than that is jitter
        apart = f"{steps.min():.3g} to {steps.max():.3g} apart"
        said = f"the time stamps are {apart}, and each is taken for one slot"
    else:
        return
    warnings.warn(f"{said}; to keep the log's clock, give it one time stamp for each slot", stacklevel=3)
