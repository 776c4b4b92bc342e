"""Curves with their intervals, fit for a paper: one column wide, and told apart without colour."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator, NullLocator

from noma_bench.reports.text import figure_text, spell_value
from noma_gym.utils.storage import replacing

# Okabe and Ito's colours for colour-blind readers, without the yellow, which fades in grey.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvP<X>*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (3, 1, 1, 1, 1, 1)), (0, (8, 2)))
_FILLS = ("full", "none", "left", "bottom")
_FONT_PT = 8
_MOST_TICKS = 10
# With no date and fixed ids, the same figure gives the same file.
_METADATA: dict[str, dict[str, None]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}
_STYLE: Any = {
    "font.size": _FONT_PT,
    "axes.linewidth": 0.6,
    "text.usetex": False,
    "text.parse_math": True,  # for the ticks; `figure_text` keeps a label out of it
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Matplotlib's usual Type 3 fonts
    "svg.fonttype": "path",
    "svg.hashsalt": "noma-gym",
}


Curves = dict[str, Any]  # Matplotlib's lines, by label


class ShownFigure(Figure):
    """A figure that shows itself as the last line of a notebook cell, without pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with matplotlib.rc_context(_STYLE):
            self.savefig(picture, format="png", dpi=150, bbox_inches="tight")
        return picture.getvalue()


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise ValueError(f"a figure's name must end in .pdf, .svg or .png; got {str(path)!r}")


def save_for_print(figure: Figure, path: Path) -> None:
    check_figure_path(path)
    with matplotlib.rc_context(_STYLE), replacing(path) as scratch:
        figure.savefig(scratch, dpi=300, bbox_inches="tight", metadata=_METADATA[path.suffix.lower()])


@contextmanager
def panels(
    path: Path | None, rows: int = 1, columns: int = 1, width: float = 3.4
) -> Iterator[tuple[Any, Curves]]:
    """Yield a grid of axes, each `width` inches wide, and a dict for the legend; then save the figure."""
    with matplotlib.rc_context(_STYLE):
        figure = ShownFigure(figsize=(width * columns, 0.7 * width * rows), layout="constrained")
        curves = Curves()
        yield figure.subplots(rows, columns, squeeze=False), curves
        if curves:
            _add_legend(figure, curves)
    if path is not None:
        save_for_print(figure, path)


def line_style(kind: int, variant: int | None = None) -> dict[str, Any]:
    """Return a curve's style. The marker and the colour show its kind.

    The dashes show its variant or, if it has none, its kind again.
    """
    return {
        "color": _COLOURS[kind % len(_COLOURS)],
        "marker": _MARKERS[kind % len(_MARKERS)],
        "linestyle": _DASHES[(kind if variant is None else variant) % len(_DASHES)],
        "fillstyle": _FILLS[(variant or 0) % len(_FILLS)],
    }


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def check_log_axis(values: list[Any]) -> None:
    if not _are_numbers(values) or min(values, default=1) <= 0:
        raise ValueError(f"a logarithmic x axis needs numbers above 0; got {values!r:.80}")


def _places(axes: Axes, values: list[Any], log: bool) -> dict[Any, float]:
    """Lay out the x axis, and return each value's position. Values that are not numbers get equal steps."""
    numeric = _are_numbers(values)
    places = {value: value if numeric else index for index, value in enumerate(values)}
    if log:
        check_log_axis(values)
        axes.set_xscale("log")
    spots = np.sort(np.log(values) if log else list(places.values()))
    if not numeric or (np.diff(spots) * _MOST_TICKS >= 0.99 * np.ptp(spots)).all():
        labels = [figure_text(spell_value(value)) for value in values]
        slanted: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, labels)) > 40 else {}
        axes.set_xticks(list(places.values()), labels, **slanted)
        axes.xaxis.set_minor_locator(NullLocator())
    return places


def _series(
    table: pd.DataFrame,
    x: str,
    y: str,
    kinds: Sequence[str],
    variants: Sequence[str] | None,
    order: Sequence[str] = (),
) -> Iterator[tuple[str, dict[str, Any], pd.DataFrame]]:
    """Yield each curve's label, its style, and its rows of x, y, low and high."""
    low, high = (
        table.get(f"{y}_{end}", table[y] + sign * table[f"{y}_ci"])
        for end, sign in (("low", -1), ("high", 1))
    )
    points = pd.DataFrame({"x": table[x].tolist(), "y": list(table[y]), "low": list(low), "high": list(high)})
    kind_of, variant_of = np.array(kinds), np.array([""] * len(table) if variants is None else variants)
    for i, kind in enumerate(dict.fromkeys([*order, *kind_of])):
        for j, variant in enumerate(dict.fromkeys(variant_of)):
            if len(rows := points[(kind_of == kind) & (variant_of == variant)]):
                label = f"{kind}, {variant}" if variant else str(kind)
                yield label, line_style(i, None if variants is None else j), rows.sort_values("x")


def _positive(values: pd.Series) -> pd.Series:
    if not (values > 0).any():
        raise ValueError(f"a logarithmic axis needs values above 0, and {values.name} has none")
    if count := (values <= 0).sum():
        warnings.warn(f"the logarithmic axis leaves out {count} of the points, at or below 0", stacklevel=4)
    return values.where(values > 0)


def draw_curves(
    axes: Axes,
    table: pd.DataFrame,
    x: str,
    y: str,
    kinds: Sequence[str],
    variants: Sequence[str] | None = None,
    logx: bool = False,
    logy: bool = False,
    intervals: bool = True,
    order: Sequence[str] = (),
) -> Curves:
    """Draw a curve with error bars for each kind and variant, which are given for each row of the table.

    The interval is in the column `<y>_ci` or, if it is not symmetric, in `<y>_low` and `<y>_high` too.
    `order` lists kinds whose styles come first, so that they agree across panels.
    """
    table, curves = table.copy(), Curves()
    places = _places(axes, list(dict.fromkeys(table[x].tolist())), logx)
    table[x] = [places[value] for value in table[x].tolist()]
    if logy:
        table[y] = _positive(table[y])
        axes.set_yscale("log")
    for label, style, rows in _series(table, x, y, kinds, variants, order):
        (curves[label],) = axes.plot(
            rows["x"], rows["y"], linewidth=1, markersize=4, markeredgewidth=0.7, **style
        )
        arms = (rows["y"] - rows["low"]).abs(), (rows["high"] - rows["y"]).abs()
        bars: dict[str, Any] = {"fmt": "none", "elinewidth": 0.6, "capsize": 1.5, "capthick": 0.6}
        if intervals:
            axes.errorbar(rows["x"], rows["y"], arms, color=style["color"], **bars)
    if logy:  # an interval that reaches far down, or to 0, runs off the axis
        axes.set_ylim(bottom=max(axes.get_ylim()[0], table[y].min() / 4))
        axes.yaxis.set_major_formatter(_PlainLog(minor_thresholds=(2, 0.5)))
        axes.yaxis.set_minor_formatter(_PlainLog(minor_thresholds=(2, 0.5)))
    axes.grid(color="0.88", linewidth=0.5)
    return curves


def draw_points(axes: Axes, table: pd.DataFrame, name: str, intervals: bool) -> None:
    """Draw one row for each policy of a summary, with its figure `name` and that figure's interval."""
    for row, (_, own) in enumerate(table.iterrows()):
        arms = [[abs(own[f"{name}_{end}"] - own[name])] for end in ("low", "high")] if intervals else None
        style: dict[str, Any] = line_style(row) | {"linestyle": "none"}
        axes.errorbar(own[name], row, xerr=arms, markersize=4, elinewidth=0.8, capsize=2, **style)
    axes.set_yticks(range(len(table)), [figure_text(label) for label in table.index])
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.grid(axis="x", color="0.88", linewidth=0.5)
    axes.figure.set_figheight(0.6 + 0.22 * len(table))  # type: ignore[union-attr]


def draw_steps(
    axes: Axes, table: pd.DataFrame, x: str, y: str, kinds: Sequence[str], variants: Sequence[str] | None
) -> Curves:
    """Draw distribution functions of a count as steps, with bands for the intervals. See `draw_curves`."""
    curves = Curves()
    for label, style, rows in _series(table, x, y, kinds, variants):
        (curves[label],) = axes.step(
            rows["x"], rows["y"], where="post", linewidth=1, markersize=3, markevery=0.15, **style
        )
        ends = rows["low"].clip(lower=0), rows["high"].clip(upper=1)
        axes.fill_between(rows["x"], *ends, color=style["color"], alpha=0.15, linewidth=0, step="post")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(color="0.88", linewidth=0.5)
    return curves


class _PlainLog(LogFormatter):
    """A formatter for the ticks that Matplotlib would label, which writes 0.5 and 20, not powers of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _add_legend(figure: Figure, curves: Curves) -> None:
    """Put the legend above the axes, in as many columns as fit, and enlarge the figure to hold it."""
    width, height = figure.get_size_inches()
    entry = (0.55 * max(map(len, curves)) + 4.5) * (_FONT_PT - 1) / 72  # inches, roughly
    columns = int(np.clip(width // entry, 1, len(curves)))
    legend = figure.legend(
        curves.values(),
        ["?"] * len(curves),  # Matplotlib drops a label that starts with an underscore
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=_FONT_PT - 1,
        handlelength=3,
        columnspacing=1,
    )
    for text, label in zip(legend.get_texts(), curves, strict=True):
        text.set_text(figure_text(label))
    figure.set_size_inches(width, height + 0.15 * -(-len(curves) // columns))
