"""Format a result as tables that fit a terminal 80 columns wide."""

import io
import math
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_bench.reports.notes import notes
from noma_bench.reports.outcome import Outcome, changed, scenario_of
from noma_bench.reports.text import printable, spell_settings, spell_value
from noma_gym.metrics import Metric

# A line under the header only, in characters that any terminal or file can take.
_RULED = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)


def _decimals(name: str, values: pd.Series) -> int | None:
    """Return enough decimals for four digits of the largest value, and more for a return.

    None means scientific notation.
    """
    largest = values.abs().max()
    if not largest > 0:
        return 1
    least = 0 if name != "return" else 3 if largest < 100 else 1
    return max(least, 3 - math.floor(math.log10(largest))) if 1e-4 <= largest < 1e7 else None


def underlying(name: str, results: Sequence[Outcome]) -> str:
    """Return the metric whose difference, ratio or zero action's figure a column holds, or else `name`."""
    if any(name in result.settings.get("metrics", []) for result in results):
        return name
    for plain in (name.removesuffix("_diff"), name.removesuffix("_ratio"), name.removeprefix("zero_action_")):
        if plain != name and any(plain in result.summary for result in results):
            return plain
    return name


def metrics_of(results: Sequence[Outcome]) -> dict[str, Metric]:
    """Return how to show each figure of the results. Where their titles differ, the longer one is used."""
    summary, known = pd.concat(result.summary for result in results), dict[str, Metric]()
    for result in results:
        for name, metric in scenario_of(result).scoring.metrics(result.settings["config"]).items():
            known[name] = max(metric, known.get(name, metric), key=lambda one: len(one.title))
    references = " or ".join(dict.fromkeys(str(result.settings["reference"]) for result in results))
    metrics = {
        name: known.get(name, Metric(name, direction=0)) for name in summary if f"{name}_ci" in summary
    }
    for name, metric in metrics.items():
        if metric.decimals is None:
            metrics[name] = metric._replace(decimals=_decimals(name, summary[name]))
    for name in metrics:
        if (plain := underlying(name, results)) == name:
            continue
        if name.startswith("zero_action_"):
            metrics[name] = metrics[plain]._replace(title="the zero action's", direction=0)
        elif name.endswith("_diff"):
            metrics[name] = metrics[plain]._replace(title=f"minus {references}", percent=False)
        else:  # of two negative returns, the better one has the smaller ratio
            sign = 1 if (summary[plain] >= 0).all() else -1 if (summary[plain] <= 0).all() else 0
            metrics[name] = Metric(f"ratio to {references}", 3, direction=sign * metrics[plain].direction)
    return metrics


def cell(row: Any, name: str, metric: Metric) -> str:
    """Format one figure in a row of a summary, with its interval."""
    value, half, low, high = (
        row.get(name + end, math.nan) * metric.scale for end in ("", "_ci", "_low", "_high")
    )
    if math.isnan(value):
        return "n/a"
    digits = ".3e" if metric.decimals is None else f".{metric.decimals}f"
    text = f"{value:{'+' if name.endswith('_diff') else ''}{digits}}"
    if math.isnan(half):
        return text
    if metric.percent:  # its interval is not symmetric
        return f"{text} ({low:{digits}}-{high:{digits}})"
    return f"{text} ±{half:{digits}}"


def changes(results: Sequence[Outcome], swept: Collection[str] = ()) -> list[str]:
    """Return a line with the arguments that all the results change from their id in the same way, if any."""
    first, *others = map(changed, results)
    common = {n: v for n, v in first.items() if n not in swept and all(one.get(n) == v for one in others)}
    return [f"Changed from that id: {spell_settings(common)}"] if common else []


def _groups(result: Outcome) -> list[list[str]]:
    """Return the columns of each table. Each of the user's metrics has a table of its own."""
    scoring, own = scenario_of(result).scoring, result.settings.get("metrics", [])
    groups = [*scoring.tables, *((name, f"{name}_diff", f"zero_action_{name}") for name in own)]
    hidden = scoring.withheld(result.episodes)
    return [[name for name in group if name in result.summary and name not in hidden] for group in groups]


def main_figures(results: Sequence[Outcome], compared_by: str = "diff") -> list[str]:
    """Return the names of the user's metrics and the scenario's main figure, each with its diff or ratio."""
    names = [
        name for result in results for name in (*result.settings.get("metrics", []), _groups(result)[0][0])
    ]
    found = {name for result in results for name in result.summary}
    return [one for name in dict.fromkeys(names) for one in (name, f"{name}_{compared_by}") if one in found]


def first_table(result: Outcome) -> list[str]:
    """Return the columns of the first printed table that have values, and the user's metrics."""
    names = [*_groups(result)[0], *result.settings.get("metrics", [])]
    return [name for name in names if result.summary[name].notna().any()]


def layout(
    head: list[str],
    summary: pd.DataFrame,
    groups: Sequence[Sequence[str]],
    metrics: dict[str, Metric],
    foot: list[str],
) -> str:
    """Lay out the `head` lines, a table for each group of columns, and the `foot` lines.

    In a terminal, they fit its width.
    """
    text, terminal = io.StringIO(), Console()
    width = terminal.width if terminal.is_terminal and not terminal.is_jupyter else 200
    console = Console(file=text, width=width, color_system=None, force_jupyter=False)
    console.print(*(Text(printable(line)) for line in head), sep="\n")
    for names in groups:
        table = Table(box=_RULED, show_edge=False, pad_edge=False, collapse_padding=True)
        for name in summary.index.names:
            table.add_column(name if len(name) < 16 else name.replace("_", " "), overflow="fold")  # to wrap
        for name in names:
            table.add_column(Text(printable(metrics[name].title)), justify="right", overflow="fold")
        for key, row in summary.iterrows():
            labels = (Text(printable(spell_value(one))) for one in (key if isinstance(key, tuple) else [key]))
            table.add_row(*labels, *(cell(row, name, metrics[name]) for name in names))
        console.print("", table)
    explained = dict.fromkeys(note for names in groups for name in names if (note := metrics[name].note))
    console.print("", *(Text(printable(line)) for line in [*foot[:1], *explained, *foot[1:]]), sep="\n")
    return text.getvalue().removesuffix("\n")


def as_text(result: Outcome) -> str:
    sizes = scenario_of(result).scoring.heading(result.settings["config"])
    head = [result.settings["env_id"] + f": {sizes}" * bool(sizes), *changes([result])]
    return layout(head, result.summary, _groups(result), metrics_of([result]), notes(result))
