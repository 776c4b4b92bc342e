"""A row as a table for the terminal."""

import pandas as pd

from noma_bench.benchmark.rows import BOUND, Row, metrics_of, roles
from noma_bench.benchmark.verdicts import explanations, verdicts
from noma_bench.reports.table import layout
from noma_gym.metrics import Metric


def shown_metrics(row: Row) -> dict[str, Metric]:
    name, known = row.benchmark.metric, metrics_of(row.benchmark)
    main = known[name]._replace(decimals=row.benchmark.decimals)
    shown = {name: main, f"{name}_diff": main._replace(title="minus the rival", percent=False)}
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
        foot.append(f"Each run of {label} had {run['slots']:,} slots.")
        if count := row.untrained(label):
            foot.append(f"In {count} of them the untrained network validated best, and so plays here.")
    return layout([head], summary, [list(metrics)], metrics, foot + row.notes)
