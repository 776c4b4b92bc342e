"""The notes under a table. Caveats, which say where numbers may mislead, are also given as warnings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from noma_bench.reports.outcome import Outcome, scenario_of
from noma_bench.reports.text import spell_settings
from noma_gym.utils import SEEDS


def _seeds(seeds: list[int]) -> str:
    """Say which seeds were run, and what they are meant for."""
    low, high = min(seeds), max(seeds)
    kinds = [kind for kind, own in SEEDS.items() if any(seed in own for seed in seeds)]
    kinds += ["no stated purpose"] * any(all(seed not in own for own in SEEDS.values()) for seed in seeds)
    purpose = " and ".join(kinds)
    if low == high:
        return f"The seed is {low:,}, which is for {purpose}."
    span = f"are {low:,} to {high:,}" if high - low + 1 == len(seeds) else f"lie between {low:,} and {high:,}"
    return f"The seeds {span}, which are for {purpose}."


def _method(outcome: Outcome) -> Iterator[str]:
    summary, count = outcome.summary, len(outcome.settings["seeds"])
    if count == 1:
        yield "One episode, so there are no intervals."
    elif not outcome.settings.get("has_intervals", True):
        yield f"Over {count} episodes."
    else:
        is_paired = outcome.settings["reference"] is not None and outcome.settings.get("repeats", True)
        yield f"Over {count} episodes, with 95% intervals{'; the difference is paired' * is_paired}."
        if (summary["return_ci"] <= 1e-9 * summary["return"].abs()).any():
            yield "An interval of zero means that every episode had the same return."
    yield _seeds(outcome.settings["seeds"])
    for label, runs in summary.get("runs", {}).items():
        if runs > 1:
            yield f"{label} is the interquartile mean of {runs} runs; its intervals cover runs and episodes."
    for name in outcome.settings.get("metrics", []):
        if outcome.episodes[name].isna().any():
            yield f"Episodes with no {name} are left out of it. Its difference is over those that both have."


# Folders store the words on the left, and compare them when they resume.
_PRINTED_AS = {
    "draws its actions": "samples its actions",
    "takes its likeliest action": "takes its deterministic action",
    "never draws": "never samples",
}


def _describe_acting_mode(mode: dict[str, Any], has_agents: bool) -> list[str]:
    parts = [f"uses action={mode['interface']}"] if "interface" in mode else []
    if "other_goal" in mode:
        parts.append(f"ignores this objective, since {mode['other_goal']}")
    if "team" in mode:
        parts.append("is a team, whose members act as in parallel_env")
    if "wrapper" in mode:
        parts.append(f"acts through {mode['wrapper']}, and is scored on the inner env")
    if "observations" in mode:
        parts += [
            f"gets {mode['observations']} observations",
            _PRINTED_AS.get(mode["actions"], mode["actions"]),
        ]
    if "sees_other_rows" in mode and has_agents:
        sees = mode["sees_other_rows"]
        central = "can see all agents' rows, unlike an agent of parallel_env"
        parts.append(central if sees else "sees each agent's own row alone")
    if "deterministic" in mode:
        parts.append(f"is called with deterministic={mode['deterministic']}")
    return parts


def _policies(outcome: Outcome) -> Iterator[str]:
    has_agents = scenario_of(outcome).parallel_entry_point is not None
    for label, policy in outcome.settings["policies"].items():
        own = dict(policy["env_settings"])
        has_common_weights = isinstance(own.get("reward"), dict) and own["reward"]["name"] == "CommonWeights"
        if has_common_weights:
            del own["reward"]
        if own:
            yield (
                f"{label} runs with {spell_settings(own)}."
                + " Its return counts the scenario's weights." * has_common_weights
            )
    runs: dict[str, dict[str, str]] = {}
    for label, mode in outcome.settings.get("played", {}).items():
        runs.setdefault(mode.get("group", label), {})[label] = "; ".join(
            _describe_acting_mode(mode, has_agents)
        )
    for group, ways in runs.items():
        if len(set(ways.values())) == 1:  # the runs of one method share a line
            ways = dict.fromkeys([group], *set(ways.values()))
        yield from (f"{label} {way}." for label, way in ways.items() if way)
    if "zero_action_return" in outcome.summary and outcome.summary["zero_action_return"].nunique() > 1:
        yield "A policy of priorities is shown beside the zero action under its own settings."


def repeated_runs(episodes: pd.DataFrame) -> dict[str, list[int]]:
    """Return, for each method that has any, the runs that equal another run in every figure and episode."""
    if "run" not in episodes:
        return {}
    figures = episodes.drop(columns="decision_ms", errors="ignore")
    found = {}
    for label, own in figures.groupby("policy", sort=False):
        runs = own.drop(columns="policy").pivot(index="run", columns="seed")
        if len(runs) > 1 and (is_repeated := runs.duplicated(keep=False)).any():
            found[str(label)] = runs.index[is_repeated].tolist()
    return found


def caveats(outcome: Outcome) -> list[str]:
    own = scenario_of(outcome).scoring.caveats(outcome.settings, outcome.episodes)
    repeated = [
        f"{label} has identical runs, which score exactly alike in every episode: "
        f"{', '.join(f'#{run}' for run in runs)}. If one run is listed several times, as by lambdas that are "
        "made in a loop, the intervals are too narrow."
        for label, runs in repeated_runs(outcome.episodes).items()
    ]
    return [*outcome.settings.get("caveats", []), *repeated, *own]


def notes(outcome: Outcome) -> list[str]:
    own = scenario_of(outcome).scoring.notes(outcome.settings, outcome.episodes)
    return [*_method(outcome), *_policies(outcome), *own, *caveats(outcome)]
