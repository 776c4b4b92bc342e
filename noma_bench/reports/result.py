"""The outcome of an evaluation, and its files."""

import html
import importlib.metadata
import math
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from noma_bench.reports.outcome import Outcome, scenario_of
from noma_bench.reports.table import as_text, metrics_of
from noma_bench.reports.text import write_csv
from noma_gym.utils import PACKAGES, source_digest
from noma_gym.utils.storage import write_json

FORMAT, VERSION = "noma-gym results", 1
_PACKAGES = ("noma-gym", "gymnasium", "numpy", "numba", "scipy", "cvxpy", "torch", "stable-baselines3")


class Printed:
    """A mixin that makes a prompt and a notebook show the same text as `print`."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printed, Outcome):
    """What `evaluate` returns. Printed, it is the command's table. docs/statistics.md defines the columns.

    Attributes:
        summary: one row per policy, indexed by label. Each figure has a 95% interval from `<name>_low` to
            `<name>_high`, and `<name>_ci` is half its width.
        episodes: one row for each policy and seed.
        settings: the config, seeds, policies and reference that produced them.
    """

    def __str__(self) -> str:
        return as_text(self)


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        for found in importlib.metadata.distributions(name=name):
            versions.setdefault(name, found.version)
    return versions | {"noma-gym sources": "-".join(map(source_digest, PACKAGES))}


def without_nan(row: dict[Any, Any]) -> dict[str, Any]:
    """Replace NaN by None, since JSON has no NaN."""
    return {name: None if isinstance(v, float) and math.isnan(v) else v for name, v in row.items()}


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [without_nan(row) for row in table.to_dict("records")]


def tables_as_json(summary: pd.DataFrame, episodes: pd.DataFrame) -> dict[str, Any]:
    tables = {"summary": as_records(summary.reset_index()), "episodes": as_records(episodes)}
    return {"versions": package_versions(), **tables}


def write_files(folder: Path, whole: dict[str, Any], summary: pd.DataFrame, episodes: pd.DataFrame) -> None:
    write_json(folder / "results.json", whole)
    write_csv(folder / "summary.csv", summary.reset_index(), whole["format_version"])
    write_csv(folder / "episodes.csv", episodes, whole["format_version"])


def to_json(result: Result) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": VERSION,
        **result.settings,
        **({"shares_of": "the ideal receiver's bounds"} if "bound_share" in result.summary else {}),
        **tables_as_json(result.summary, result.episodes),
    }


def save(result: Result, folder: Path) -> None:
    from noma_bench.reports.figures import draw_comparison

    write_files(folder, to_json(result), result.summary, result.episodes)
    metrics, names = metrics_of([result]), scenario_of(result).scoring.panels
    titles = {name: metrics[name].title for name in [*names, *result.settings.get("metrics", [])][:6]}
    draw_comparison(result.summary, titles, result.settings["reference"], folder / "comparison.png")
