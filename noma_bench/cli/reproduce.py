"""`noma-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_bench.cli import options
from noma_bench.reports.text import printable


def reproduce(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/paper, or runs/paper-quick.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use fewer episodes, sizes and JSPA-2 iterations.")
    ] = False,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
) -> None:
    """Draw the paper's six plots, each with its numbers. The same command resumes."""
    from noma_bench.studies.paper.experiments import FULL, QUICK, run

    folder = out or Path("runs/paper-quick" if quick else "runs/paper")
    run(QUICK if quick else FULL, folder, jobs, scheduler)
    print(printable(f"Saved six plots, their numbers and readings.csv in {folder}"))
