"""Train and evaluate a row of results again, or evaluate the user's policies on its episodes."""

import json
import subprocess
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from noma_bench.benchmark.rows import RANDOM, RUNS, Row, needed_columns, roles
from noma_bench.benchmark.verdicts import SAME, with_entry_checked
from noma_bench.envs.source import source_of
from noma_bench.evaluation import run_plan
from noma_bench.reports.notes import notes
from noma_bench.reports.result import Result, package_versions
from noma_bench.running.lifetime import child_command
from noma_bench.running.plan import make_plan
from noma_bench.running.progress import progress
from noma_gym.scenarios import Benchmark
from noma_gym.utils.storage import SETTINGS_FILE

_CHECKED_EPISODES = 3  # of the strongest baseline, before a user's policy joins its row


def _runs(benchmark: Benchmark, algorithm: str, folder: Path) -> list[Path]:
    return [folder / benchmark.env_id / f"{algorithm}-{seed}" for seed in range(RUNS)]


def _check_begun(env_id: str, given: dict[str, Any], run: Path) -> None:
    """Refuse a run that was begun with other settings than the row needs.

    `train --resume` keeps a run's stored settings, and the row's may have changed since.
    """
    from agents.training.run import saved_record
    from noma_bench.training import settings_and_task

    now, then = settings_and_task(source_of(env_id, {}), given)[0], saved_record(run)["settings"]
    for name, value in asdict(now).items():
        if then.get(name) != value:
            raise ValueError(
                f"{run} was trained with {name}={then.get(name)}, and the row needs {value}; "
                "delete that run, or choose another folder"
            )


def _train(env_id: str, given: dict[str, Any], run: Path, baseline: str) -> None:
    """Train one run in a process of its own, with the command that a user would give."""
    if (run / "curve.pdf").exists():  # this file is written last, so the run has finished
        return
    flags = [
        f"--{name}={value}"
        for name, value in {"env": env_id, **given, "out": run, "baseline": baseline}.items()
    ]
    resume = ["--resume"] if (run / SETTINGS_FILE).exists() else []
    command = [*child_command(), "train", *flags, *resume]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"its exit status was {done.returncode}"
        raise RuntimeError(f"the training in {run} failed: {cause}")


def train_learners(benchmarks: Sequence[Benchmark], folder: Path, jobs: int) -> None:
    work = [
        (one.env_id, {"algorithm": algorithm, "slots": slots, "seed": seed}, run, one.textbook or RANDOM)
        for one in benchmarks
        for algorithm, slots in one.learners.items()
        for seed, run in enumerate(_runs(one, algorithm, folder))
    ]
    for env_id, given, run, _ in work:
        if (run / SETTINGS_FILE).exists():
            _check_begun(env_id, given, run)
    stopping, workers = threading.Event(), effective_n_jobs(jobs)

    def train_unless_stopping(*task: Any) -> None:
        try:
            if not stopping.is_set():
                _train(*task)
        except Exception:
            stopping.set()  # before this thread takes the next run
            raise

    with ThreadPoolExecutor(workers) as pool, progress() as update:
        try:
            update("training runs", 0, len(work))
            runs = [pool.submit(train_unless_stopping, *task) for task in work]
            for done, ended in enumerate(as_completed(runs), 1):
                if ended.exception() and workers > 1:
                    warnings.warn(
                        f"{ended.exception()}. The runs in progress will finish first", stacklevel=1
                    )
                ended.result()
                update("training runs", done, len(work))
        finally:
            stopping.set()


def _evaluate(benchmark: Benchmark, policies: Any, jobs: int, out: Path | None) -> Result:
    seeds, source = list(range(benchmark.episodes)), source_of(benchmark.env_id, {})
    return run_plan(make_plan(policies, seeds, source, None, zero_action=False), benchmark.env_id, out, jobs)


def _notes(results: Sequence[Result]) -> list[str]:
    """Return the notes that name a policy. The others are about columns that a row does not show."""
    labels = [label for result in results for label in result.summary.index]
    lines = [line for result in results for line in notes(result)]
    return list(dict.fromkeys(line for line in lines if any(label in line for label in labels)))


def _selection_metric(env_id: str, algorithm: str) -> str:
    from agents.training.run import selection_metric
    from noma_bench.training import settings_and_task

    return selection_metric(*settings_and_task(source_of(env_id, {}), {"algorithm": algorithm}))


def _training(curves: Sequence[pd.DataFrame], deciding: str = "return") -> dict[str, Any]:
    return {
        "slots": int(curves[0]["slots"].max()),
        "seconds": [float(curve["seconds"].max()) for curve in curves],
        "best_slots": [int(curve["slots"][curve[deciding].idxmax()]) for curve in curves],
    }


def score_row(benchmark: Benchmark, folder: Path, jobs: int, with_learners: bool) -> Row:
    """Evaluate the policies of one row.

    The learners must have been trained in `folder`. The best checkpoint of each run is evaluated.
    """
    own, learners = folder / benchmark.env_id, {name.upper(): name for name in benchmark.learners}
    results = [
        _evaluate(benchmark, [name for name in roles(benchmark) if name not in learners], jobs, own / "test")
    ]
    training = {}
    for label, algorithm in learners.items() if with_learners else []:
        runs = _runs(benchmark, algorithm, folder)
        models = {label: [str(next(run.glob("best.*"), run / "best")) for run in runs]}
        results.append(_evaluate(benchmark, models, jobs, own / f"test-{algorithm}"))
        curves = [pd.read_csv(run / "curve.csv") for run in runs]
        training[label] = _training(curves, _selection_metric(benchmark.env_id, algorithm))
    episodes = pd.concat(needed_columns(benchmark, result.episodes) for result in results)
    return Row(benchmark, episodes, _notes(results), training, package_versions())


def _baseline_repeats(row: Row, jobs: int) -> bool:
    """Return whether the strongest baseline gives its stored results here, in the row's first episodes."""
    benchmark = replace(row.benchmark, episodes=min(row.benchmark.episodes, _CHECKED_EPISODES))
    now = _evaluate(benchmark, [benchmark.rival], jobs, None).episodes[benchmark.metric]
    then = row.episodes[row.episodes["policy"] == benchmark.rival][benchmark.metric]
    return bool(np.allclose(now, then[: len(now)], rtol=SAME, atol=1e-5))


def with_policies(row: Row, policies: dict[str, Any], jobs: int, out: Path | None) -> Row:
    """Evaluate the user's policies on the row's episodes, and return the row with them added."""
    benchmark, shown = row.benchmark, set(row.episodes["policy"])
    for label in shown & policies.keys():
        if label not in benchmark.others:
            raise ValueError(f"{label} is in the row of {benchmark.env_id} already")
        warnings.warn(f"{label} is in the row of {benchmark.env_id} already", stacklevel=2)
    if not (policies := {label: policy for label, policy in policies.items() if label not in shown}):
        return row
    if _baseline_repeats(row, jobs):
        result = _evaluate(benchmark, policies, jobs, out)
        episodes = pd.concat([row.episodes, needed_columns(benchmark, result.episodes)])
        return with_entry_checked(replace(row, episodes=episodes, notes=row.notes + _notes([result])), result)
    warnings.warn(
        f"{benchmark.rival} does not repeat its stored episodes here, so it is run again, and only the "
        f"policies that were run now are shown. The stored row was made with {json.dumps(row.versions)}.",
        stacklevel=2,
    )
    result = _evaluate(benchmark, policies | {benchmark.rival: benchmark.rival}, jobs, out)
    episodes = needed_columns(benchmark, result.episodes)
    return with_entry_checked(Row(benchmark, episodes, _notes([result]), {}, package_versions()), result)
