"""What the tables and figures for a paper share, whether they show one result or a sweep."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from noma_bench.reports import table
from noma_bench.reports.outcome import Outcome
from noma_gym.metrics import Metric
from noma_gym.utils import check_choice
from noma_gym.utils.storage import replacing

Target = str | os.PathLike[str] | None


def titled_metric(results: Sequence[Outcome], name: str) -> Metric:
    """Return how to show a column of the summaries, with a title that is clear by itself."""
    metrics = table.metrics_of(results)
    check_choice("metric", name, metrics)
    if all(name not in one.summary or one.summary[name].isna().all() for one in results):
        raise ValueError(f"no episode has a value of {name}; print the result to see its notes")
    plain = table.underlying(name, results)
    title = metrics[plain].axis or metrics[plain].title
    return metrics[name]._replace(title=title if plain == name else f"{title}, {metrics[name].title}")


def are_best(rows: Sequence[Any], name: str, metric: Metric) -> list[bool]:
    """Return for each row of a summary whether its figure is the best, to the digits that are shown."""
    values = pd.Series([row.get(name) for row in rows], dtype=float) * metric.scale * metric.direction
    values = values if metric.decimals is None else values.round(metric.decimals)
    return ((values == values.max()) & bool(metric.direction)).tolist()


def save_text(text: str, path: Target) -> str:
    if path is not None:
        with replacing(Path(path)) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return text
