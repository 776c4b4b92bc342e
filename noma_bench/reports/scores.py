"""Turn a table of finished episodes into a `Result`."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noma_bench.envs.source import stored_scenario
from noma_bench.metrics.statistics import Estimate
from noma_bench.metrics.summary import (
    Metrics,
    as_table,
    by_policy,
    columns,
    difference,
    figure,
    figure_names,
    ratio,
)
from noma_bench.reports.result import Result
from noma_gym.metrics import Scoring
from noma_gym.utils import check_choice

ZERO_ACTION = "the zero action"


class Roles(NamedTuple):
    """The role of each policy in a comparison."""

    shown: list[str]  # the labels in the result
    groups: dict[str, str]  # for each run of a method, the label that they share
    reference: str | None
    zero_actions: dict[str, list[str]]  # for each label shown, the zero action of each of its runs


def summary_names(figures: list[str], metrics: Collection[str], roles: Roles, scoring: Scoring) -> list[str]:
    """Return the names of a summary's figures, given the built-in figures of an episode."""
    paired = [*scoring.paired, *metrics]
    differences = [
        f"{name}_{how}" for name in paired for how in ("diff", "ratio") if roles.reference is not None
    ]
    return [*figures, *metrics, *differences, *(f"zero_action_{n}" for n in paired if roles.zero_actions)]


def _grouped(episodes: pd.DataFrame, groups: dict[str, str]) -> pd.DataFrame:
    """Give the runs of one method its label, and number them in the column `run`."""
    if groups:
        episodes["policy"] = episodes["policy"].replace(groups)
        episodes.insert(2, "run", episodes.groupby(["policy", "seed"]).cumcount())
    return episodes


def _zero_action(by_label: dict[str, pd.DataFrame], labels: list[str]) -> pd.DataFrame:
    """Return the zero action's episodes. Runs that were trained under different rules have one each."""
    if len(set(labels)) == 1:
        return by_label[labels[0]]
    return pd.concat(by_label[label].assign(run=run) for run, label in enumerate(labels))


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
            if f"{name}_ratio" not in own:  # one of the user's metrics may have that name
                figures[f"{name}_ratio"] = ratio(own, reference, name, metrics)
    if zero is not None:
        figures |= {f"zero_action_{name}": figure(zero, name, metrics) for name in paired}
    runs = {"runs": own["run"].nunique()} if "run" in own else {}
    return {"episodes": own["seed"].nunique(), **runs, **columns(figures)}


def _paired(
    own: pd.DataFrame, reference: pd.DataFrame | None, zero: pd.DataFrame | None, paired: list[str]
) -> pd.DataFrame:
    """Add each episode's differences from the reference, and the zero action's figures in that episode."""
    own = own.copy()
    for name in paired:
        if reference is not None:
            theirs = own["seed"].map(reference.groupby("seed")[name].mean())
            own.insert(own.columns.get_loc(name) + 1, f"{name}_diff", own[name] - theirs)
        if zero is not None:
            own[f"zero_action_{name}"] = np.resize(zero[name].to_numpy(), len(own))
    return own


def score(episodes: pd.DataFrame, roles: Roles, settings: dict[str, Any], hide_short: bool = True) -> Result:
    """Summarise the episodes of all the policies that ran.

    With `hide_short`, a metric is NaN if the episodes are too short for it.
    """
    episodes, scoring = _grouped(episodes, roles.groups), stored_scenario(settings).scoring
    for name in scoring.withheld(episodes) if hide_short else []:
        episodes[name] = np.nan
    metrics = scoring.metrics(settings["config"])
    by_label, rows, tables = by_policy(episodes), {}, []
    paired = [name for name in (*scoring.paired, *settings.get("metrics", [])) if name in episodes]
    reference = None if roles.reference is None else by_label[roles.reference]
    for label in dict.fromkeys(roles.shown):
        zero = _zero_action(by_label, roles.zero_actions[label]) if roles.zero_actions else None
        rows[label] = _row(by_label[label], reference, zero, paired, metrics)
        tables.append(_paired(by_label[label], reference, zero, paired))
    summary = as_table(rows)
    if not settings.get("has_intervals", True):
        summary[summary.filter(regex="_(ci|low|high)$").columns] = np.nan
    return Result(summary, pd.concat(tables), settings)


def with_reference(result: Result, label: str) -> Result:
    """Return the result with its differences and ratios measured from another of its policies."""
    if label == result.settings["reference"]:
        return result
    labels, own = list(result.summary.index), result.settings.get("metrics", [])
    check_choice("the reference", label, labels)
    episodes = result.episodes.reset_index(drop=True)
    of_zero_action = [name for name in episodes if name.startswith("zero_action_") and name not in own]
    differences = [name for name in episodes if name.endswith("_diff") and name not in own]
    plain, settings = (
        episodes.drop(columns=differences + of_zero_action),
        result.settings | {"reference": label},
    )
    scored = score(plain, Roles(labels, {}, label, {}), settings, hide_short=False)
    kept = [name for name in result.summary if name.startswith("zero_action_") and name not in scored.summary]
    return Result(
        scored.summary.join(result.summary[kept]), scored.episodes.join(episodes[of_zero_action]), settings
    )
