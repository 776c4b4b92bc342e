"""Judge each policy of a row against the strongest baseline. In doubt, the weaker verdict is given."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from noma_bench.benchmark.rows import RUNS, Row, shipped, verdict
from noma_bench.envs.source import stored_config
from noma_bench.reports.notes import repeated_runs
from noma_bench.reports.outcome import Outcome, scenario_of
from noma_bench.reports.text import spell_settings
from noma_gym.scenarios import Benchmark

TIE_MARGIN = 0.01  # as a share of the baseline's figure
# Figures that differ by this share are equal: stored episodes are rounded, and machines round differently.
SAME = 1e-4
_LIMITS = ("max_users_per_subchannel", "max_subchannels_per_user")


def _changed_arguments(policy: dict[str, Any], outcome: Outcome) -> dict[str, Any]:
    """Return the policy's own env arguments that change the problem.

    A tighter limit d_f or d_v is not among them, since it only restricts the policy.
    """
    own, allowed = policy["env_settings"], {"action", *scenario_of(outcome).policy_arguments}
    common = stored_config(outcome.settings)
    if "options" in policy and "reward" in own:  # a weight rule, whose reward keeps the scenario's weights
        allowed |= {"weights", "reward"}
    allowed |= {name for name in _LIMITS if own.get(name) and own[name] <= (common.get(name) or own[name])}
    return {name: value for name, value in own.items() if name not in allowed and value != common.get(name)}


def _objections(benchmark: Benchmark, outcome: Outcome) -> Iterator[tuple[str, str]]:
    settings = outcome.settings
    for label, policy in settings["policies"].items():
        mode = settings.get("played", {}).get(label, {})
        method = mode.get("group", label)
        if changed := _changed_arguments(policy, outcome):
            yield method, f"it runs with {spell_settings(changed)}, and this row's arguments are fixed"
        if set(mode.get("training_seeds", ())) & set(settings["seeds"]):
            yield method, "it was trained on this row's test seeds"
        is_central = mode.get("sees_other_rows") or label.partition(",")[0] == benchmark.optimum
        if benchmark.is_decentralised and is_central:
            yield method, f"it can see all agents' observations, and {benchmark.rival} cannot"
    for method in repeated_runs(outcome.episodes):
        yield method, "some of its runs are identical"


def with_entry_checked(row: Row, outcome: Outcome) -> Row:
    """Return the row with the notes and marks that weaken the verdicts on the added policies."""
    settings, objections = outcome.settings, list(dict.fromkeys(_objections(row.benchmark, outcome)))
    notes = [f"{label} cannot win or tie, since {reason}." for label, reason in objections]
    learned = set()
    for label, policy in settings["policies"].items():
        mode = settings.get("played", {}).get(label, {})
        if "observations" in mode:
            learned.add(mode.get("group", label))
        elif "sha256" in policy:
            rows = "acts on each agent's own row alone, " * row.benchmark.is_decentralised
            notes.append(
                f"{mode.get('group', label)} is your own code. Its verdict assumes that it {rows}"
                "reads no more of the env than the baseline does, and was not tuned on these seeds. "
                f"If it was trained, give {RUNS} runs."
            )
    unranked = frozenset(label for label, _ in objections)
    return replace(
        row, notes=list(dict.fromkeys(row.notes + notes)), unranked=unranked, learned=frozenset(learned)
    )


def _every_run_loses(row: Row, label: str) -> bool:
    episodes = row.episodes
    baseline, own = (episodes[episodes["policy"] == one] for one in (row.benchmark.rival, label))
    alone = (replace(row, episodes=pd.concat([baseline, run])) for _, run in own.groupby("run"))
    return all(verdict(row.benchmark, one.summary().loc[label]) == "loses" for one in alone)


def _verdict(row: Row, summary: pd.DataFrame, label: str) -> str:
    benchmark, figures = row.benchmark, summary.loc[label]
    size = abs(summary.loc[benchmark.rival, benchmark.metric])
    ends = [abs(figures[f"{benchmark.metric}_diff_{end}"]) for end in ("low", "high")]
    word = verdict(benchmark, figures)
    if word == "loses" and max(ends) > SAME * size:
        return word
    if word == "ties" and _every_run_loses(row, label):  # few runs give a wide interval
        return "loses"
    if label in row.unranked:
        return "unranked"
    if word != "wins" or min(ends) <= SAME * size:
        if not all(end <= TIE_MARGIN * size for end in ends):  # also where there is no interval
            return "unclear"
        word = "ties"
    runs = row.episodes[row.episodes["policy"] == label]["run"].nunique()
    if runs < RUNS and (runs > 1 or label in row.learned or label in shipped(benchmark)):
        return f"{word} ({runs} run{'s' * (runs > 1)})"
    return word


def verdicts(row: Row) -> dict[str, str]:
    """Return the verdict on each policy by its label, except for the strongest baseline itself."""
    summary = row.summary()
    return {label: _verdict(row, summary, label) for label in summary.index if label != row.benchmark.rival}


def explanations(words: list[str]) -> Iterator[str]:
    """Yield the lines under a table that explain the verdicts in it, where they need that."""
    if "unclear" in words:
        yield f"A verdict is unclear if the interval is too wide to show a tie, within {TIE_MARGIN:.0%}."
    if any("run" in word.partition(" ")[2] for word in words):
        yield f"With fewer than {RUNS} runs, a verdict is about those trained models, and not their method."
