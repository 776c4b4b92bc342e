"""Format a row of results as a table for the terminal."""

import pandas as pd

from noma_bench.benchmark.rows import BOUND, Row, metrics_of, roles
from noma_bench.benchmark.verdicts import explanations, verdicts
from noma_bench.reports.table import layout
from noma_gym.metrics import Metric


def shown_metrics(row: Row) -> dict[str, Metric]:
    name, known = row.benchmark.metric, metrics_of(row.benchmark)
    main = known[name]._replace(decimals=row.benchmark.decimals)
    shown = {name: main, f"{name}_diff": main._replace(title="minus the strongest baseline", percent=False)}
    shown |= {other: known[other] for other in row.benchmark.beside if other != name}
    shown = {one: m._replace(decimals=1) if m.decimals is None else m for one, m in shown.items()}
    has_bound = BOUND in row.episodes and row.episodes[BOUND].notna().any()
    return shown | ({BOUND: known[BOUND]} if has_bound and not row.benchmark.optimum else {})


def as_text(row: Row) -> str:
    benchmark, summary, metrics = row.benchmark, row.summary(), shown_metrics(row)
    known, words = roles(benchmark), verdicts(row)
    keys = [(label, known.get(label, "yours"), words.get(label, "")) for label in summary.index]
    summary.index = pd.MultiIndex.from_tuples(keys, names=["policy", "role", "verdict"])
    head = f"{benchmark.env_id}: {'lower' if benchmark.is_loss else 'higher'} is better"
    foot = [f"Over {benchmark.episodes} test episodes, with 95% intervals; the difference is paired."]
    foot += explanations(list(words.values()))
    for label, run in row.training.items():
        foot.append(f"Each run of {label} was trained for {run['slots']:,} slots.")
        if count := row.untrained(label):
            which = "all" if count == len(run["best_slots"]) else count
            foot.append(
                f"In {which} of these runs, training never improved on the initial network, "
                "so that network is evaluated here."
            )
    return layout([head], summary, [list(metrics)], metrics, foot + row.notes)
