"""`noma-gym results` and `noma-gym benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.extra import require_extra
from noma_bench.benchmark import rows, running
from noma_bench.benchmark.text import as_text
from noma_bench.cli import options
from noma_bench.running.workers import check_jobs
from noma_gym.utils.storage import claim

_Ids = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="The env ids. Default: all.")]
_ADD = f"Evaluate this policy on the row's episodes, and show it in that row. {options.POLICIES_HELP}"


def results(
    ids: _Ids = None,
    add: Annotated[list[str] | None, typer.Option(metavar="POLICY", help=_ADD)] = None,
    jobs: options.Jobs = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the episodes of --add here; the same command resumes."),
    ] = None,
) -> None:
    """Show the published results, and add your own policy to a row."""
    check_jobs(jobs)
    chosen = [rows.load(benchmark) for benchmark in rows.benchmarks(ids or [])]
    if add and len(chosen) != 1:
        raise ValueError(
            f"--add needs one id, as in: noma-gym results {chosen[0].benchmark.env_id} --add ..."
        )
    if add:
        chosen = [running.with_policies(chosen[0], options.policies(add), jobs, out)]
    elif out or jobs != 1:
        raise ValueError("--out and --jobs do nothing without --add; `noma-gym benchmark` runs a row again")
    print(*map(as_text, chosen), sep="\n\n\n")


def benchmark(
    ids: _Ids = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Save here; the same command resumes.")] = Path(
        "runs/benchmark"
    ),
    learners: Annotated[
        bool, typer.Option(help="Train the GNN and the off-the-shelf SB3 algorithms, which takes hours.")
    ] = True,
    jobs: options.Jobs = 1,
) -> None:
    """Repeat the training and the evaluation of the published results."""
    chosen = rows.benchmarks(ids or [])
    check_jobs(jobs)
    if learners or any(map(rows.shipped, chosen)):
        require_extra()
    with claim(out, rows.FORMAT, rows.VERSION, {}):
        if learners:
            running.train_learners(chosen, out, jobs)
        for one in chosen:
            rows.save(row := running.score_row(one, out, jobs, learners), out)
            print(as_text(row), end="\n\n\n", flush=True)
