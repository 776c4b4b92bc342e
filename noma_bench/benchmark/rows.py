"""One scenario's results, and their two files: ID.csv has the episodes, and ID.json the rest."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from agents.shipped import GNN
from noma_bench.envs.source import source_of
from noma_bench.metrics.summary import as_table, by_policy, columns, difference, figure
from noma_bench.reports.text import write_csv
from noma_gym.metrics import Metric
from noma_gym.scenarios import SCENARIOS, Benchmark
from noma_gym.utils import check_choice
from noma_gym.utils.storage import check_format, write_json

FORMAT, VERSION = "noma-gym benchmark", 1
STORED = Path(__file__).parent / "stored"
RANDOM, BOUND = "random", "bound_share"
RUNS = 5  # the number of training runs that a verdict on a learning method needs
# Release 0.4.0 did not store a row's metric and its strongest baseline. These rows have changed since.
_AS_IN_0_4_0: dict[str, dict[str, Any]] = {
    "NOMA-v0": {"metric": "return", "decimals": 1, "rival": "greedy,weight_exponent=4"},
    "NOMA-Uplink-v0": {"metric": "return", "decimals": 1, "rival": "greedy,weight_exponent=3"},
    "NOMA-Steered-v0": {"rival": "search"},
    **{f"NOMA-{name}-v0": {"rival": "ascent"} for name in ("RIS", "Beams", "Cells")},
}
_RANKING = ("metric", "decimals", "rival")


def benchmarks(env_ids: Sequence[str] = ()) -> list[Benchmark]:
    """Return the benchmarks with these env ids, or all of them if no id is given."""
    known = {one.env_id: one for scenario in SCENARIOS for one in scenario.benchmarks}
    return [known[check_choice("a row of results", name, known)] for name in dict.fromkeys(env_ids or known)]


def shipped(benchmark: Benchmark) -> tuple[str, ...]:
    """Return the names of the row's shipped agents."""
    return (GNN,) * (GNN in benchmark.learners) + benchmark.agents


def roles(benchmark: Benchmark) -> dict[str, str]:
    """Return the role of each policy, by its label.

    A learner's label is its algorithm in capitals, since `ppo` is the name of a shipped agent.
    """
    named = {RANDOM: "random", benchmark.textbook: "textbook"} | dict.fromkeys(benchmark.others, "baseline")
    named |= {benchmark.rival: "strongest baseline"}
    named |= {benchmark.optimum: "optimum or bound"} | dict.fromkeys(shipped(benchmark), "shipped agent")
    for algorithm in benchmark.learners:
        named[algorithm.upper()] = "our learner" if algorithm == GNN else "off-the-shelf SB3 algorithm"
    return {label: role for label, role in named.items() if label}


def metrics_of(benchmark: Benchmark) -> dict[str, Metric]:
    source = source_of(benchmark.env_id, {})
    return source.scenario.scoring.metrics(source.describe()["config"])


def needed_columns(benchmark: Benchmark, episodes: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of `evaluate`'s episodes that a row of results needs."""
    metrics, names = metrics_of(benchmark), [benchmark.metric, *benchmark.beside, BOUND]
    names += [over for name in names if name in metrics and (over := metrics[name].over)]
    episodes = episodes.assign(run=episodes.get("run", 0))
    return episodes[["policy", "run", "seed", *(name for name in names if name in episodes)]]


@dataclass(frozen=True, eq=False)
class Row:
    benchmark: Benchmark
    episodes: pd.DataFrame  # with the `needed_columns`
    notes: list[str]  # how each policy was run
    # For each learner: the `slots` of one training run, and the lists `seconds` and `best_slots` of all runs.
    training: dict[str, dict[str, Any]]
    versions: dict[str, str]  # of the packages
    # The next two hold labels of policies that a user has added. They are not stored.
    unranked: frozenset[str] = frozenset()  # the policies that did not meet the row's conditions
    learned: frozenset[str] = frozenset()

    def untrained(self, label: str) -> int:
        """Count the learner's runs in which no checkpoint beat the initial network in validation."""
        return self.training[label].get("best_slots", []).count(0)

    def summary(self) -> pd.DataFrame:
        """Return each policy's metric, paired difference from the strongest baseline, and any bound share."""
        name, metrics = self.benchmark.metric, metrics_of(self.benchmark)
        episodes, rows = by_policy(self.episodes), {}
        for label, own in episodes.items():
            figures = {
                one: figure(own, one, metrics) for one in (name, *self.benchmark.beside, BOUND) if one in own
            }
            if label != self.benchmark.rival:
                figures[f"{name}_diff"] = difference(own, episodes[self.benchmark.rival], name, metrics)
            rows[label] = columns(figures)
        return as_table(rows)


def verdict(benchmark: Benchmark, figures: pd.Series) -> str:
    """Return "wins", "loses" or "ties", from the 95% interval of the paired difference.

    It is a tie if the interval contains zero. Tables use the stricter function `verdicts`.
    """
    low, high = (figures[f"{benchmark.metric}_diff_{end}"] for end in ("low", "high"))
    is_above, is_below = low > 0, high < 0
    if not (is_above or is_below):
        return "ties"
    return "wins" if is_below == benchmark.is_loss else "loses"


def save(row: Row, folder: Path) -> None:
    name = row.benchmark.env_id
    write_csv(folder / f"{name}.csv", row.episodes.round(6), VERSION)
    rest = {"notes": row.notes, "training": row.training, "versions": row.versions}
    rest["ranking"] = {field: getattr(row.benchmark, field) for field in _RANKING}
    write_json(folder / f"{name}.json", {"format": FORMAT, "format_version": VERSION, "env_id": name, **rest})


def load(benchmark: Benchmark, folder: Path = STORED) -> Row:
    path = folder / f"{benchmark.env_id}.json"
    stored = json.loads(path.read_text(encoding="utf-8"))
    check_format(stored, FORMAT, VERSION, path)
    episodes = pd.read_csv(path.with_suffix(".csv")).drop(columns="format_version")
    benchmark = replace(benchmark, **stored.get("ranking", _AS_IN_0_4_0.get(benchmark.env_id, {})))
    return Row(benchmark, episodes, stored["notes"], stored["training"], stored["versions"])
