"""NOMA's gain over one user per sub-channel, against the SIC residual."""

import itertools
from pathlib import Path

import pandas as pd

from noma_bench.metrics.statistics import half_width
from noma_bench.metrics.summary import by_policy
from noma_bench.reports.curves import draw_curves, panels
from noma_bench.reports.text import write_csv
from noma_bench.studies.folder import VERSION, Study
from noma_gym.metrics import RATE_METRICS

_RESIDUALS = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
_LOSSES_DB = (0.0, 29.0)
_LINKS = ("shannon", "cqi")  # stored studies have these points
_PLANS = {"receiver-aware": "planned for this receiver", "greedy": "planned for the ideal one"}
_FIGURES = {"return": "gain_percent", "geomean_rate_mbps": "geomean_gain_percent"}


def _gains(noma: pd.DataFrame, oma: pd.DataFrame) -> dict[str, float]:
    """Return the gains in percent, from the ratio of the means, with the delta method's paired interval."""
    row: dict[str, float] = {}
    for column, name in _FIGURES.items():
        ratio = noma[column].mean() / oma[column].mean()
        half = half_width(noma[column] - ratio * oma[column]) / oma[column].mean()
        row |= {name: 100 * (ratio - 1), f"{name}_ci": 100 * half}
    return row


def draw_gains(table: pd.DataFrame, path: Path) -> None:
    table = table.assign(sic_residual=table["sic_residual"].map("{:g}".format))  # at equal steps
    with panels(path, 2, 2) as (all_axes, curves):
        for row, (column, name) in zip(all_axes, _FIGURES.items(), strict=True):
            for axes, (loss, own) in zip(row, table.groupby("extra_loss_db"), strict=True):
                links = own["link"].map({"shannon": "Shannon", "cqi": "CQI"})
                curves |= draw_curves(axes, own, "sic_residual", name, links, own["policy"].map(_PLANS))
                axes.axhline(0, color="0.4", linewidth=0.6)
                axes.set_title(f"{loss:g} dB more loss" if loss else "the paper's setting")
            row[0].set_ylabel(
                f"NOMA's % gain in {RATE_METRICS[column].title if column in RATE_METRICS else column}"
            )
        axes.figure.supxlabel("SIC residual")


def receiver_gains(run: Study) -> pd.DataFrame:
    """Compute NOMA's gains, and save their table and their figure.

    The baseline is `receiver-aware` with d_f = 1. It cancels nothing, so one run serves every residual.
    """
    over, points, rows = ["extra_loss_db", "link", "sic_residual"], [], []
    for loss, link in itertools.product(_LOSSES_DB, _LINKS):
        setting, name = {"extra_loss_db": loss, "link": link}, f"{loss:g} dB, {link}"
        alone = setting | {"max_users_per_subchannel": 1}
        points.append(run.point((loss, link, "alone"), f"{name}, alone", {"oma": "receiver-aware"}, alone))
        points += [
            run.point(
                (loss, link, r), f"{name}, {r:g}", {one: one for one in _PLANS}, setting | {"sic_residual": r}
            )
            for r in _RESIDUALS
        ]
    results = run.sweep(over, points).results
    for point in itertools.product(_LOSSES_DB, _LINKS, _RESIDUALS):
        oma = results[*point[:2], "alone"].episodes.set_index("seed")
        for policy, noma in by_policy(results[point].episodes.set_index("seed")).items():
            rows.append(dict(zip(over, point, strict=True), policy=policy, **_gains(noma, oma)))
    table = pd.DataFrame(rows)
    write_csv(run.folder / "gain.csv", table, VERSION)
    draw_gains(table, run.folder / "gain.png")
    return table
