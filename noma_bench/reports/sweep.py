"""The outcome of a sweep: its tables, its figure and its files."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from noma_bench.reports import table
from noma_bench.reports.latex import latex_numbers, tabular
from noma_bench.reports.notes import caveats, notes
from noma_bench.reports.outcome import shown_config
from noma_bench.reports.publishing import Target, are_best, save_text, titled_metric
from noma_bench.reports.result import Printed, Result, tables_as_json, write_files
from noma_bench.reports.text import figure_text, spell_settings, spell_value
from noma_gym.metrics import Metric

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "noma-gym sweep", 1
_MOST_COLUMNS, _PAGE_INCHES = 3, 7.0  # of a figure with several panels

# The axis title of each argument. Any other argument is shown by its name.
TITLES = {
    "num_users": "users",
    "num_subchannels": "sub-channels",
    "max_users_per_subchannel": "users a sub-channel",
    "max_subchannels_per_user": "sub-channels a user",
    "power_dbm": "transmit power (dBm)",
    "extra_loss_db": "extra loss (dB)",
    "speed_m_per_s": "speed (m/s)",
    "csi_delay_slots": "CSI delay (slots)",
    "num_elements": "elements",
    "rician_factor": "Rician factor",
    "csi_error": "CSI error",
    "sic_residual": "SIC residual",
    "traffic_mbps": "offered rate a user (Mbit/s)",
    "deadline_ms": "deadline (ms)",
}


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Printed):
    """What `sweep` returns. Printed, it is the command's table.

    Attributes:
        over: the names of the swept arguments.
        results: what `evaluate` gives at each point. The key is a tuple of the point's values or labels.
        show: the figures that are printed. The first is the one that `plot` and `to_latex` take by default.
        named_settings: the arguments that each named setting stands for.
    """

    over: tuple[str, ...]
    results: dict[tuple[Any, ...], Result]
    show: tuple[str, ...]
    named_settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        points = [point for point, one in zip(self.results, tables, strict=True) for _ in range(len(one))]
        values = pd.DataFrame(points, columns=list(self.over))
        return pd.concat([values, pd.concat(tables, ignore_index=True)], axis=1)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`Result.summary`, with a row for each point and policy, indexed by the values and the label."""
        rows = self._joined([result.summary.reset_index() for result in self.results.values()])
        return rows.set_index([*self.over, "policy"])

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """One row for each point, policy and seed."""
        return self._joined([result.episodes for result in self.results.values()])

    def _metric(self, name: str | None) -> tuple[str, Metric]:
        name = self.show[0] if name is None else name
        return name, titled_metric(list(self.results.values()), name)

    def _variant(self, names: Sequence[str], values: Sequence[Any]) -> str:
        """Return the text that tells panels, or a policy's curves, apart.

        A label or a name is clear by itself. Any other value follows its argument's title.
        """
        return ", ".join(
            value
            if isinstance(value, str) and value != "None"
            else f"{TITLES.get(name, name)}: {spell_value(value)}"
            for name, value in zip(names, values, strict=True)
        )

    def plot(
        self,
        metric: str | None = None,
        path: Target = None,
        *,
        logy: bool = False,
        logx: bool = False,
        xlabel: str | None = None,
        ylabel: str | None = None,
        intervals: bool = True,
        panels: bool = True,
    ) -> "Figure":
        """Draw a figure of the summary against the first swept argument, with its 95% intervals.

        There is a panel for each value of the second, and a curve for each policy and any further values.
        One panel is 3.4 inches wide, which is one column of a paper, and can be read in grey. A logarithmic
        axis leaves out points at or below 0, with a warning. It returns the Matplotlib figure.

        Args:
            metric: a column of the summary, such as "loss_percent" or "loss_percent_diff".
            path: a .pdf, .svg or .png file to save it in.
            logy: whether to use a logarithmic y axis.
            logx: whether to use a logarithmic x axis.
            xlabel: the x label, in place of the argument's title. Like every label, it is plain text.
            ylabel: the y label, in place of the metric's title.
            intervals: whether to draw the error bars.
            panels: if False, the second argument gives curves too, all in one panel.
        """
        from noma_bench.reports import curves

        (name, shown), (x, *others) = self._metric(metric), self.over
        rows = (
            self.summary[[name + end for end in ("", "_ci", "_low", "_high")]] * shown.scale
        ).reset_index()
        split, varied = (others[:1], others[1:]) if panels else ([], others)
        parts = list(rows.groupby(split, sort=False)) if split else [((), rows)]
        columns, labels = min(len(parts), _MOST_COLUMNS), list(dict.fromkeys(rows["policy"]))
        shape = -(-len(parts) // columns), columns, min(3.4, _PAGE_INCHES / columns)
        with curves.panels(None if path is None else Path(path), *shape) as (grid, lines):
            for axes, (values, own) in zip(grid.flat, parts, strict=False):
                variants = (
                    [self._variant(varied, one) for one in own[varied].to_numpy(object)] if varied else None
                )
                lines |= curves.draw_curves(
                    axes, own, x, name, own["policy"], variants, logx, logy, intervals, labels
                )
                axes.set_xlabel(figure_text(TITLES.get(x, x) if xlabel is None else xlabel))
                axes.set_title(figure_text(self._variant(split, values)), fontsize="medium")
            limits = [axes.get_ylim() for axes in grid.flat[: len(parts)]]
            for axes in grid.flat[: len(parts)] if split else []:
                axes.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
            for axes in grid[:, 0]:
                axes.set_ylabel(figure_text(shown.title if ylabel is None else ylabel))
            for axes in grid.flat[len(parts) :]:
                axes.remove()
        return grid[0, 0].figure

    def to_latex(self, metric: str | None = None, path: Target = None, *, bold: bool = False) -> str:
        """Return a LaTeX `tabular` of one figure and its 95% intervals.

        It has a row for each point and a column for each policy.
        It needs no LaTeX package, but scripts such as Chinese need XeLaTeX or LuaLaTeX.

        Args:
            metric: a column of the summary.
            path: a file to save it in.
            bold: whether the best figure of each row is set in bold.
        """
        name, shown = self._metric(metric)
        labels, rows = list(self.summary.index.unique("policy")), []
        for point, result in self.results.items():
            own = [dict(result.summary.iterrows()).get(label, {}) for label in labels]
            marked = zip(own, are_best(own, name, shown), strict=True)
            cells = (latex_numbers(table.cell(row, name, shown), bold and is_best) for row, is_best in marked)
            rows.append([*map(spell_value, point), *cells])
        head = [*(TITLES.get(one, one) for one in self.over), *labels]
        return save_text(tabular(f"{shown.title}, with 95% intervals", head, rows, len(self.over)), path)

    def against(self, label: str) -> "SweepResult":
        """Return the same sweep with its differences and ratios measured from the policy `label`."""
        return replace(self, results={point: one.against(label) for point, one in self.results.items()})

    def at_points(self, notes: dict[tuple[Any, ...], list[str]]) -> list[str]:
        """Merge the points' notes, each once. A note that does not hold at every point says where it does."""
        merged = []
        for note in dict.fromkeys(note for listed in notes.values() for note in listed):
            points = [point for point, listed in notes.items() if note in listed]
            where = "; ".join(
                ", ".join(f"{n}={spell_value(v)}" for n, v in zip(self.over, p, strict=True)) for p in points
            )
            merged.append(note if len(points) == len(notes) else f"At {where}: {note}")
        return merged

    def __str__(self) -> str:
        results = list(self.results.values())
        head = [f"{results[0].settings['env_id']}, over {' and '.join(self.over)}"]
        head += table.changes(results, self.over)
        head += [
            f"{label}: {spell_settings(own) or 'no change'}" for label, own in self.named_settings.items()
        ]
        foot = self.at_points({point: notes(result) for point, result in self.results.items()})
        groups = [self.show[start : start + 4] for start in range(0, len(self.show), 4)]
        return table.layout(
            head, self.summary, groups, table.metrics_of(results), foot + _moving_defaults(self)
        )


def _moving_defaults(result: SweepResult) -> list[str]:
    """Return a note on the arguments that are not swept but still differ between the points, if any do."""
    configs = [shown_config(one) for one in result.results.values()]
    moving, swept = {}, {*result.over, *(name for own in result.named_settings.values() for name in own)}
    for name in dict.fromkeys(name for config in configs for name in config if name not in swept):
        values = dict.fromkeys(
            spell_settings({name: one[name]}).partition("=")[2] for one in configs if name in one
        )
        if len(values) > 1:
            moving[name] = (
                f"{name} ({', '.join(value[:30] for value in list(values)[:5])}{', ...' * (len(values) > 5)})"
            )
    return [
        f"The points also differ in {', '.join(moving.values())}, since defaults follow "
        f"{' or '.join(result.over)}. Give an argument to hold it fixed."
    ] * bool(moving)


def sweep_caveats(result: SweepResult) -> list[str]:
    return result.at_points(
        {point: caveats(one) for point, one in result.results.items()}
    ) + _moving_defaults(result)


def to_json(result: SweepResult) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "over": list(result.over),
        "show": list(result.show),
        "named_settings": result.named_settings,
        "points": [{"values": list(point), **one.settings} for point, one in result.results.items()],
        **tables_as_json(result.summary, result.episodes),
    }


def save(result: SweepResult, folder: Path) -> None:
    write_files(folder, to_json(result), result.summary, result.episodes)
