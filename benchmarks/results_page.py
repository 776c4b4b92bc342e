"""Write the tables of docs/results.md from the stored results: python benchmarks/results_page.py [DIR]

First, the rows that `noma-gym benchmark --out DIR` has evaluated replace the stored ones.
"""

import statistics
import sys
from pathlib import Path

from noma_bench.benchmark.rows import BOUND, RANDOM, STORED, Row, benchmarks, load, save
from noma_bench.benchmark.text import shown_metrics
from noma_bench.benchmark.verdicts import verdicts
from noma_bench.reports.table import cell

PAGE = Path(__file__).parents[1] / "docs/results.md"
START, END = "<!-- made by benchmarks/results_page.py -->", "<!-- end -->"


def _table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [head, ["---"] * len(head), *rows])


def _scores(row: Row) -> list[str]:
    benchmark, summary, metrics = row.benchmark, row.summary(), shown_metrics(row)

    def value(label: str) -> str:
        beside = "".join(f" ({summary.loc[label, name]:.1f})" for name in benchmark.beside)
        return f"{summary.loc[label, benchmark.metric]:.{benchmark.decimals}f}{beside}"

    def named(label: str | None) -> str:
        return f"`{label}`<br>{value(label)}" if label else ""

    best = named(benchmark.optimum)
    if BOUND in metrics:
        best_share = summary[BOUND]
        best = f"`{best_share.idxmax()}` has {100 * best_share.max():.1f}%"
    learners = [f"{one} {value(one)} **{verdicts(row)[one]}**" for one in row.training]
    return [
        f"{benchmark.env_id}<br>{metrics[benchmark.metric].title} {'↓' if benchmark.is_loss else '↑'}"
        + "".join(f" ({metrics[name].title})" for name in benchmark.beside),
        value(RANDOM),
        "<br>".join(map(named, filter(None, [benchmark.textbook, *benchmark.others]))),
        named(benchmark.rival),
        best,
        "<br>".join(learners),
    ]


def _learned(row: Row) -> list[list[str]]:
    benchmark, summary, metrics = row.benchmark, row.summary(), shown_metrics(row)
    diff, lines = f"{benchmark.metric}_diff", []
    for label in [*row.training, *benchmark.agents]:
        figures = summary.loc[label]
        if run := row.training.get(label):
            policy = f"{label}: {run['slots']:,} slots, {statistics.median(run['seconds']) / 60:.1f} min"
            policy += f"; {count} runs never improved" if (count := row.untrained(label)) else ""
        else:
            policy = f"shipped `{label}`: {figures[benchmark.metric]:.{benchmark.decimals}f}"
        lines.append([benchmark.env_id, policy, cell(figures, diff, metrics[diff]), verdicts(row)[label]])
    return lines


def page() -> str:
    rows, text = [load(benchmark) for benchmark in benchmarks()], PAGE.read_text(encoding="utf-8")
    head = [
        "env and metric",
        "random",
        "usual baselines",
        "strongest baseline",
        "optimum or bound",
        "off-the-shelf SB3",
    ]
    scores = _table(head, [_scores(row) for row in rows])
    head = ["env", "learned policy", "minus the strongest baseline", "verdict"]
    learned = _table(head, [line for row in rows for line in _learned(row)])
    return f"{text.partition(START)[0]}{START}\n\n{scores}\n\n{learned}\n\n{END}{text.partition(END)[2]}"


def store(folder: Path) -> None:
    for benchmark in benchmarks():
        if (folder / f"{benchmark.env_id}.json").exists():
            save(load(benchmark, folder), STORED)


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        store(Path(folder))
    PAGE.write_text(page(), encoding="utf-8")
