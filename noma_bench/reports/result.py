"""The outcome of an evaluation, and its files."""

import html
import importlib.metadata
import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from noma_bench.reports.latex import latex_numbers, tabular
from noma_bench.reports.outcome import Outcome, scenario_of
from noma_bench.reports.publishing import Target, are_best, save_text, titled_metric
from noma_bench.reports.table import as_text, cell, first_table, metrics_of
from noma_bench.reports.text import figure_text, write_csv
from noma_gym.utils import PACKAGES, check_choice, source_digest
from noma_gym.utils.storage import write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIRECTIONS = {"max": 1, "min": -1, None: 0}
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

    def against(self, label: str) -> "Result":
        """Return the same result with its differences and ratios measured from the policy `label`."""
        from noma_bench.reports.scores import with_reference

        return with_reference(self, label)

    def to_latex(
        self, metrics: str | Sequence[str] | Mapping[str, str | None] | None = None, path: Target = None
    ) -> str:
        """Return a LaTeX `tabular` of the policies by the metrics, with 95% intervals and the best in bold.

        Args:
            metrics: columns of the summary; by default those of the first printed table. To say which value
                of your own metric is the best, give a dict from each column to "max", "min" or None.
            path: a file to save it in.
        """
        names = first_table(self) if metrics is None else [metrics] if isinstance(metrics, str) else metrics
        if not names:
            raise ValueError("metrics must name at least one column of the summary")
        rows, head, columns = [row for _, row in self.summary.iterrows()], ["method"], []
        for name in names:
            shown = titled_metric([self], name)
            if isinstance(metrics, Mapping):
                best = metrics[name] and check_choice(f"the best of {name}", metrics[name], ("max", "min"))
                shown = shown._replace(direction=_DIRECTIONS[best or None])
            head.append(shown.title)
            marked = zip(rows, are_best(rows, name, shown), strict=True)
            columns.append([latex_numbers(cell(row, name, shown), is_best) for row, is_best in marked])
        title = f"over {len(self.settings['seeds'])} episodes, with 95% intervals"
        return save_text(tabular(title, head, list(zip(self.summary.index, *columns, strict=True)), 1), path)

    def plot(
        self,
        metric: str | None = None,
        path: Target = None,
        *,
        xlabel: str | None = None,
        intervals: bool = True,
    ) -> "Figure":
        """Draw each policy's value of one metric with its 95% interval, in a figure one column wide.

        Args:
            metric: a column of the summary; by default the first printed one.
            path: a .pdf, .svg or .png file to save it in.
            xlabel: the label of the axis, in place of the metric's title. It is plain text.
            intervals: whether to draw the error bars.
        """
        from noma_bench.reports.curves import draw_points, panels

        name = first_table(self)[0] if metric is None else metric
        shown = titled_metric([self], name)
        with panels(None if path is None else Path(path)) as ([[axes]], _):
            draw_points(
                axes, self.summary[[name, f"{name}_low", f"{name}_high"]] * shown.scale, name, intervals
            )
            axes.set_xlabel(figure_text(shown.title if xlabel is None else xlabel))
        return axes.figure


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
