"""The figures of `compare` and `train`. None needs a display."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from noma_bench.reports import curves
from noma_bench.reports.text import figure_text
from noma_gym.utils.storage import replacing


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def draw_comparison(summary: pd.DataFrame, panels: dict[str, str], reference: str | None, path: Path) -> None:
    """Draw a bar chart for each metric, whose titles are in `panels`.

    With a reference, the first metric also gets a panel for its difference from that policy.
    """
    names = list(panels)
    if reference is not None:
        panels = {f"{names[0]}_diff": f"{panels[names[0]]}\nminus {reference[-30:]}, paired"} | panels
    figure = Figure(figsize=(2.4 * len(panels) + 1, 1.4 + 0.35 * len(summary)), layout="constrained")
    rows = range(len(summary))
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for axes, (name, title) in zip(all_axes, panels.items(), strict=True):
        colours = [f"C{row % 10}" for row in rows]
        arms = [(summary[f"{name}_{end}"] - summary[name]).abs().fillna(0) for end in ("low", "high")]
        axes.barh(rows, summary[name], xerr=arms, color=colours, capsize=3)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_title("\n".join(map(figure_text, title.split("\n", 1))), fontsize=10)
    all_axes[0].set_yticks(rows, [figure_text(label[-40:]) for label in summary.index])
    all_axes[0].invert_yaxis()
    figure.supxlabel(f"over {summary['episodes'].iloc[0]} episodes, with 95% intervals", fontsize=9)
    save_figure(figure, path)


def draw_learning_curve(
    curve: pd.DataFrame, metric: str, title: str, label: str, references: dict[str, float], path: Path
) -> None:
    """Draw the learner's validation `metric` and a horizontal line for each baseline, one column wide."""
    with curves.panels(path) as (grid, lines):
        axes = grid[0, 0]
        (lines[label],) = axes.plot(
            curve["slots"], curve[metric], linewidth=1.2, markersize=2.5, zorder=3, **curves.line_style(0)
        )
        for kind, (name, value) in enumerate(references.items(), 1):
            lines[name] = axes.axhline(value, linewidth=1, **curves.line_style(kind) | {"marker": ""})
        axes.set(xlabel="training slots", ylabel=f"validation {title}", xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(color="0.88", linewidth=0.5)
