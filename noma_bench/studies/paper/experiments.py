"""The policies and the settings of each of the paper's experiments."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from noma_bench.reports.text import write_csv
from noma_bench.studies.folder import VERSION, Study, study
from noma_bench.studies.paper import convergence
from noma_bench.studies.paper.plots import plot
from noma_bench.studies.sweep import grid, point_name
from noma_gym.simulation.config import Config


@dataclass(frozen=True)
class Scale:
    episodes: int
    iterations: int  # of USMA-2
    users: tuple[int, ...]
    caps: tuple[int, ...]  # the values of d_f
    cells: tuple[tuple[int, int], ...]  # the settings of M and d_v, for the plot against d_f


FULL = Scale(20, 2_000_000, (10, 20, 30, 40, 50), (1, 2, 3, 4, 5, 6, 8), ((10, 3), (10, 5), (20, 3), (30, 5)))
QUICK = Scale(3, 20_000, (10, 30, 50), (1, 2, 3, 5), ((10, 3), (30, 5)))

_EFFICIENCIES = ["spectral_efficiency", "weighted_efficiency"]
# Other ways to read the paper's USMA-1, as options of jspa-1.
_READINGS = (
    "",
    ",start=gain",
    ",start=random",
    ",power_follows=user",
    ",start=random,power_follows=user",
    ",forced=True",
    ",forced=True,start=random",
    ",forced=True,power_follows=user",
)


def _measure(run: Study, series: Callable[..., dict[str, str]], **over: Any) -> pd.DataFrame:
    """Run a sweep, and return its summary.

    With full buffers every interval is symmetric, so only its half-width is kept.
    """
    points = [
        run.point(at, point_name(setting), series(**setting), setting)
        for at, setting in grid(over, {}).items()
    ]
    table = run.sweep(list(over), points).summary
    table = table.drop(columns=table.filter(regex="_(low|high)$").columns)
    for end in ("", "_ci"):
        table[f"weighted_efficiency{end}"] = table[f"return{end}"] / (
            Config.num_slots * Config.num_subchannels
        )
    return table.reset_index()[["policy", *table.columns, *over]].rename(columns={"policy": "series"})


def _convergence(scale: Scale, folder: Path) -> None:
    counts = {
        f"M = {m}{suffix}": convergence.count(policy, m, scale.episodes)
        for suffix, policy in (("", "jspa-1"), (", forced", "jspa-1,forced=True"))
        for m in scale.users
    }
    for name in ("swaps", "rounds"):
        table = convergence.cdf({series: both[name] for series, both in counts.items()}, name)
        plot(table, name, ["cdf"], folder / f"{name}_cdf")


def _against_users(scale: Scale, run: Study) -> None:
    schemes = {name: name for name in ("jspa-1", "jspa-2", "ra-noma", "ug-ftpc", "ofdma", "optimal")}
    schemes["jspa-2"] += f",iterations={scale.iterations}"
    table = _measure(run, lambda **_: schemes, num_users=scale.users)
    plot(table, "num_users", _EFFICIENCIES, run.folder / "spectral_efficiency")
    plot(table, "num_users", ["jain_index"], run.folder / "fairness")
    other_limits = _measure(
        run,
        lambda **at: {"jspa-1, d_f = {max_users_per_subchannel}".format(**at): "jspa-1"},
        num_users=scale.users,
        max_users_per_subchannel=(2, 4),
    )
    table = pd.concat([table, other_limits.sort_values("max_users_per_subchannel", kind="stable")])
    plot(table, "num_users", ["users_assigned", "users_served"], run.folder / "scheduled_users")


def _against_users_per_subchannel(scale: Scale, run: Study) -> None:
    def series(num_users: int, max_subchannels_per_user: int, **_: int) -> dict[str, str]:
        return {
            f"{name}, M = {num_users}, d_v = {max_subchannels_per_user}": name
            for name in ("jspa-1", "optimal")
        }

    table = pd.concat(
        _measure(
            run, series, num_users=[m], max_subchannels_per_user=[quota], max_users_per_subchannel=scale.caps
        )
        for m, quota in scale.cells
    )
    plot(table, "max_users_per_subchannel", _EFFICIENCIES, run.folder / "users_per_subchannel")


def _readings(scale: Scale, run: Study) -> None:
    names = [f"jspa-1{options}" for options in _READINGS]
    table = _measure(
        run, lambda **_: {name: name for name in [*names, "ra-noma"]}, reward=["weighted_sum_rate"]
    )
    table = table.set_index("series")
    for name in names:
        for kind, counts in convergence.count(name, Config.num_users, scale.episodes).items():
            for statistic in ("min", "mean", "max"):
                table.loc[name, f"{kind}_{statistic}"] = getattr(counts, statistic)()
    unweighted = {f"{name}, equal weights": name for name in ("jspa-1", "ra-noma", "ofdma")}
    others = [
        _measure(run, lambda **_: {"ra-noma, equal power": "ra-noma"}, power=["equal"]),
        _measure(run, lambda **_: unweighted, weights=["equal"]),
    ]
    write_csv(run.folder / "readings.csv", pd.concat([table.reset_index(), *others]), VERSION)


def run(scale: Scale, folder: Path, jobs: int, scheduler: str | None) -> None:
    with study(folder, "reproduction", asdict(scale), range(scale.episodes), jobs, scheduler) as begun:
        _convergence(scale, folder)
        for part in (_readings, _against_users_per_subchannel, _against_users):
            part(scale, begun)
