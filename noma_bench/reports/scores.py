"""From the episodes that were played to a `Result`."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noma_bench.envs.source import stored_scenario
from noma_bench.metrics.statistics import Estimate
from noma_bench.metrics.summary import Metrics, as_table, by_policy, columns, difference, figure, figure_names
from noma_bench.reports.result import Result
from noma_gym.metrics import Scoring

ZERO_ACTION = "the zero action"


class Roles(NamedTuple):
    """What each policy that played is there for."""

    shown: list[str]  # the labels in the result
    groups: dict[str, str]  # for each run of a method, the label that they share
    reference: str | None
    zero_actions: dict[str, list[str]]  # for each label shown, the zero action of each of its runs


def summary_names(figures: list[str], metrics: Collection[str], roles: Roles, scoring: Scoring) -> list[str]:
    """The figures of a summary, given the built-in ones of an episode."""
    paired = [*scoring.paired, *metrics]
    differences = [f"{name}_diff" for name in paired if roles.reference is not None]
    return [*figures, *metrics, *differences, *(f"zero_action_{n}" for n in paired if roles.zero_actions)]


def _grouped(episodes: pd.DataFrame, groups: dict[str, str]) -> pd.DataFrame:
    """The runs of one method take its label, and are numbered in the column `run`."""
    if groups:
        episodes["policy"] = episodes["policy"].replace(groups)
        episodes.insert(2, "run", episodes.groupby(["policy", "seed"]).cumcount())
    return episodes


def _zero_action(played: dict[str, pd.DataFrame], labels: list[str]) -> pd.DataFrame:
    """Runs that were trained under different rules have a zero action each."""
    if len(set(labels)) == 1:
        return played[labels[0]]
    return pd.concat(played[label].assign(run=run) for run, label in enumerate(labels))


def _row(
    own: pd.DataFrame,
    reference: pd.DataFrame | None,
    zero: pd.DataFrame | None,
    paired: list[str],
    metrics: Metrics,
) -> dict[str, float]:
    figures: dict[str, Estimate] = {}
    for name in figure_names(own):
        figures[name] = figure(own, name, metrics)
        if name in paired and reference is not None:
            figures[f"{name}_diff"] = difference(own, reference, name, metrics)
    if zero is not None:
        figures |= {f"zero_action_{name}": figure(zero, name, metrics) for name in paired}
    runs = {"runs": own["run"].nunique()} if "run" in own else {}
    return {"episodes": own["seed"].nunique(), **runs, **columns(figures)}


def _paired(
    own: pd.DataFrame, reference: pd.DataFrame | None, zero: pd.DataFrame | None, paired: list[str]
) -> pd.DataFrame:
    """With each episode's differences from the reference, and what the zero action got in it."""
    own = own.copy()
    for name in paired:
        if reference is not None:
            theirs = own["seed"].map(reference.groupby("seed")[name].mean())
            own.insert(own.columns.get_loc(name) + 1, f"{name}_diff", own[name] - theirs)
        if zero is not None:
            own[f"zero_action_{name}"] = np.resize(zero[name].to_numpy(), len(own))
    return own


def score(episodes: pd.DataFrame, roles: Roles, settings: dict[str, Any], hide_short: bool = True) -> Result:
    """`episodes` are of all that played. With `hide_short`, a metric that they are too short for is NaN."""
    episodes, scoring = _grouped(episodes, roles.groups), stored_scenario(settings).scoring
    for name in scoring.withheld(episodes) if hide_short else []:
        episodes[name] = np.nan
    metrics = scoring.metrics(settings["config"])
    played, rows, tables = by_policy(episodes), {}, []
    paired = [*scoring.paired, *settings.get("metrics", [])]
    reference = None if roles.reference is None else played[roles.reference]
    for label in dict.fromkeys(roles.shown):
        zero = _zero_action(played, roles.zero_actions[label]) if roles.zero_actions else None
        rows[label] = _row(played[label], reference, zero, paired, metrics)
        tables.append(_paired(played[label], reference, zero, paired))
    summary = as_table(rows)
    if not settings.get("has_intervals", True):
        summary[summary.filter(regex="_(ci|low|high)$").columns] = np.nan
    return Result(summary, pd.concat(tables), settings)
