"""The outcome of a sweep: its tables, its figure and its files."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from noma_bench.reports import table
from noma_bench.reports.latex import tabular
from noma_bench.reports.notes import caveats, notes
from noma_bench.reports.outcome import shown_config
from noma_bench.reports.result import Printed, Result, tables_as_json, write_files
from noma_bench.reports.text import figure_text, spell_settings, spell_value
from noma_gym.metrics import Metric
from noma_gym.utils import check_choice
from noma_gym.utils.storage import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "noma-gym sweep", 1
Target = str | os.PathLike[str] | None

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
    """

    over: tuple[str, ...]
    results: dict[tuple[Any, ...], Result]
    show: tuple[str, ...]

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
        """Return the metric's name and how to show it, with a title that is clear by itself."""
        metrics = table.metrics_of(list(self.results.values()))
        name = check_choice("metric", self.show[0] if name is None else name, metrics)
        if self.summary[name].isna().all():
            raise ValueError(f"no episode has a value of {name}; print the result to see its notes")
        plain = name.removesuffix("_diff").removeprefix("zero_action_")
        title = metrics[plain].axis or metrics[plain].title
        return name, metrics[name]._replace(
            title=title if plain == name else f"{title}, {metrics[name].title}"
        )

    def _variant(self, point: tuple[Any, ...]) -> str:
        """Return the text that tells a policy's curves apart.

        A label or a name is clear by itself. Any other value follows its argument's title.
        """
        return ", ".join(
            value
            if isinstance(value, str) and value != "None"
            else f"{TITLES.get(name, name)}: {spell_value(value)}"
            for name, value in zip(self.over[1:], point[1:], strict=True)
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
    ) -> "Figure":
        """Draw a figure of the summary against the first swept argument, with its 95% intervals.

        There is a curve for each policy and each value of the other swept arguments.

        Args:
            metric: a column of the summary, such as "loss_percent" or "loss_percent_diff".
            path: a .pdf, .svg or .png file to save it in.
            logy: whether to use a logarithmic y axis.
            logx: whether to use a logarithmic x axis.
            xlabel: the x label, in place of the argument's title. Like every label, it is plain text.
            ylabel: the y label, in place of the metric's title.
            intervals: whether to draw the error bars.
        """
        from noma_bench.reports.curves import draw_curves, panels

        (name, shown), x = self._metric(metric), self.over[0]
        rows = self.summary[[name + end for end in ("", "_ci", "_low", "_high")]] * shown.scale
        variants = [self._variant(key[:-1]) for key in rows.index] if self.over[1:] else None
        rows = rows.reset_index()
        with panels(None if path is None else Path(path)) as ([[axes]], curves):
            curves |= draw_curves(axes, rows, x, name, rows["policy"], variants, logx, logy, intervals)
            axes.set_xlabel(figure_text(TITLES.get(x, x) if xlabel is None else xlabel))
            axes.set_ylabel(figure_text(shown.title if ylabel is None else ylabel))
        return axes.figure

    def to_latex(self, metric: str | None = None, path: Target = None) -> str:
        """Return a LaTeX `tabular` of one figure and its 95% intervals.

        It has a row for each point and a column for each policy.

        Args:
            metric: a column of the summary.
            path: a file to save it in.
        """
        name, shown = self._metric(metric)
        labels, rows = list(self.summary.index.unique("policy")), []
        for point, result in self.results.items():
            found = dict(result.summary.iterrows())
            cells = (table.cell(found.get(label, {}), name, shown) for label in labels)
            rows.append([*map(spell_value, point), *cells])
        head = [*(TITLES.get(one, one) for one in self.over), *labels]
        text = tabular(f"{shown.title}, with 95% intervals", head, rows, len(self.over))
        if path is not None:
            with replacing(Path(path)) as scratch:
                scratch.write_text(text, encoding="utf-8")
        return text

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
        foot = self.at_points({point: notes(result) for point, result in self.results.items()})
        groups = [self.show[start : start + 4] for start in range(0, len(self.show), 4)]
        return table.layout(
            head, self.summary, groups, table.metrics_of(results), foot + _moving_defaults(self)
        )


def _moving_defaults(result: SweepResult) -> list[str]:
    """Return a note on the arguments that are not swept but still differ between the points, if any do."""
    configs = [shown_config(one) for one in result.results.values()]
    moving = {}
    for name in dict.fromkeys(name for config in configs for name in config if name not in result.over):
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
        "points": [{"values": list(point), **one.settings} for point, one in result.results.items()],
        **tables_as_json(result.summary, result.episodes),
    }


def save(result: SweepResult, folder: Path) -> None:
    write_files(folder, to_json(result), result.summary, result.episodes)
