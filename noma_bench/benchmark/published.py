"""`results`, which is the command `noma-gym results` as a function."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from noma_bench.benchmark import rows, running
from noma_bench.benchmark.text import as_text
from noma_bench.benchmark.verdicts import verdicts
from noma_bench.policies.resolving import resolve_all
from noma_bench.reports.result import Printed
from noma_bench.running.plan import Policies
from noma_bench.running.workers import check_jobs


@dataclass(frozen=True, eq=False, repr=False)
class PublishedRow(Printed):
    """A row of the published results. Printed, it is the command's table."""

    _row: rows.Row

    @property
    def summary(self) -> pd.DataFrame:
        """Each policy's metric, its paired difference from the strongest baseline, and its `verdict`."""
        return self._row.summary().assign(verdict=pd.Series(verdicts(self._row)))

    @property
    def episodes(self) -> pd.DataFrame:
        return self._row.episodes

    def __str__(self) -> str:
        return as_text(self._row)


def results(
    env_id: str, add: Policies = (), *, jobs: int = 1, out: str | os.PathLike[str] | None = None
) -> PublishedRow:
    """Return an env's row of the published results. It prints as a table, and has `summary` and `episodes`.

    Args:
        env_id: an id that has a row.
        add: your own policies, as `evaluate` takes them. They run the row's episodes, and get a verdict. Give
            several training runs as `{"mine": [run_0, run_1, ...]}`.
        jobs: the number of processes; -1 uses every core.
        out: a folder for the episodes of `add`. The same call resumes.
    """
    check_jobs(jobs)
    row = rows.load(rows.benchmarks([env_id.removeprefix("noma_gym:")])[0])
    if not isinstance(add, Mapping):
        listed = list(add) if isinstance(add, list | tuple) else [add]
        labels = dict.fromkeys(one.group or one.label for one in resolve_all(listed)) if listed else {}
        add = dict(zip(labels, listed, strict=True))
    if not add and (out or jobs != 1):
        raise ValueError("out and jobs do nothing without add")
    return PublishedRow(running.with_policies(row, dict(add), jobs, None if out is None else Path(out)))
