"""Write the tables of docs/results.md from the stored results: python benchmarks/results_page.py [DIR]

First, the rows that `noma-gym benchmark --out DIR` has evaluated replace the stored ones.
"""

import sys
from pathlib import Path

import pandas as pd

from noma_bench.benchmark.rows import BOUND, RANDOM, STORED, Row, benchmarks, load, save, shipped
from noma_bench.benchmark.text import shown_metrics
from noma_bench.benchmark.verdicts import verdicts
from noma_bench.reports.table import cell
from noma_gym.scenarios import Benchmark

PAGE = Path(__file__).parents[1] / "docs/results.md"
START, END = "<!-- made by benchmarks/results_page.py -->", "<!-- end -->"
_ENV_PAGES = {"v0": "noma", "GrantFree": "grant-free"}
_ENV_PAGES |= {name: name.lower() for name in ("Pairing", "Traffic", "Uplink", "HARQ")}
_FOOTNOTE = "¹ In some or all of these runs, training never improved on the initial network."


def _table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [head, ["---"] * len(head), *rows])


def _value(benchmark: Benchmark, summary: pd.DataFrame, label: str) -> str:
    return f"{summary.loc[label, benchmark.metric]:.{benchmark.decimals}f}"


def _env(row: Row) -> str:
    """Return the id, with a link to its page, and its metric."""
    benchmark = row.benchmark
    page = _ENV_PAGES.get(benchmark.env_id.split("-")[1], "controllable")
    metric = f"{shown_metrics(row)[benchmark.metric].title} {'↓' if benchmark.is_loss else '↑'}"
    return f"[{benchmark.env_id}](envs/{page}.md)<br>{metric}"


def _baselines(row: Row) -> list[str]:
    benchmark, summary, metrics = row.benchmark, row.summary(), shown_metrics(row)

    def named(label: str | None) -> str:
        return f"`{label}` {_value(benchmark, summary, label)}" if label else ""

    best = named(benchmark.optimum)
    if BOUND in metrics:
        best = f"`{summary[BOUND].idxmax()}` has {100 * summary[BOUND].max():.1f}%"
    usual = "<br>".join(map(named, filter(None, [benchmark.textbook, *benchmark.others])))
    return [_env(row), _value(benchmark, summary, RANDOM), usual, named(benchmark.rival), best]


def _learned(row: Row) -> list[list[str]]:
    benchmark, summary, metrics, words = row.benchmark, row.summary(), shown_metrics(row), verdicts(row)
    diff, lines = f"{benchmark.metric}_diff", []
    for label in [*row.training, *shipped(benchmark)]:
        name = label + "¹" * bool(row.untrained(label)) if label in row.training else f"`{label}`"
        figures = [
            _value(benchmark, summary, label),
            cell(summary.loc[label], diff, metrics[diff]),
            words[label],
        ]
        lines.append(["" if lines else _env(row), name, *figures])
    return lines


def page() -> str:
    rows, text = [load(benchmark) for benchmark in benchmarks()], PAGE.read_text(encoding="utf-8")
    head = ["env", "policy", "value", "minus the strongest baseline", "verdict"]
    learned = _table(head, [line for row in rows for line in _learned(row)])
    head = ["env", "random", "usual baselines", "strongest baseline", "per-slot optimum or bound"]
    baselines = _table(head, [_baselines(row) for row in rows])
    tables = f"## Learned policies\n\n{learned}\n\n{_FOOTNOTE}\n\n## Baselines\n\n{baselines}"
    return f"{text.partition(START)[0]}{START}\n\n{tables}\n\n{END}{text.partition(END)[2]}"


def store(folder: Path) -> None:
    for benchmark in benchmarks():
        if (folder / f"{benchmark.env_id}.json").exists():
            save(load(benchmark, folder), STORED)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        store(Path(folder))
    PAGE.write_text(page(), encoding="utf-8")
