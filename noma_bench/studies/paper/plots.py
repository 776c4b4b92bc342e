"""The paper's plots, each saved beside its numbers."""

from pathlib import Path

import pandas as pd

from noma_bench.reports.curves import draw_curves, draw_steps, panels
from noma_bench.reports.text import write_csv
from noma_bench.studies.folder import VERSION

_AXIS_TITLES = {
    "swaps": "swaps that USMA-1 executes in a slot",
    "rounds": "rounds of JSPA-1 in a slot",
    "cdf": "share of slots with at most that many",
    "num_users": "users, M",
    "max_users_per_subchannel": "users a sub-channel, $d_f$",
    "spectral_efficiency": "spectral efficiency (bit/s/Hz)",
    "weighted_efficiency": "weighted sum-rate (bit/s/Hz)",
    "users_assigned": "users assigned in a slot",
    "users_served": "users served in a slot",
    "jain_index": "Jain's index",
}


def plot(table: pd.DataFrame, x: str, ys: list[str], path: Path) -> None:
    """Draw a panel for each of `ys` and a curve for each series. Curves of one setting share a colour."""
    write_csv(path.with_suffix(".csv"), table, VERSION)
    parts = table["series"].str.extract(r"(.*?)(M = \d+(?:, d_v = \d+)?)(.*)")
    kinds, variants = table["series"], None
    if parts[1].notna().all():
        kinds, variants = parts[1], (parts[0] + parts[2]).str.strip(", ")
    with panels(path.with_suffix(".png"), 1, len(ys), 4.2) as (all_axes, curves):
        for axes, y in zip(all_axes.flat, ys, strict=True):
            curves |= (draw_steps if y == "cdf" else draw_curves)(axes, table, x, y, kinds, variants)
            axes.set(xlabel=_AXIS_TITLES[x], ylabel=_AXIS_TITLES[y])
