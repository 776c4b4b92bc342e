"""Progress on standard error: a bar in a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress(shown: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that shows progress, given a description, the work done and the total work."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    live = shown and console.is_terminal
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=2)
    task, last = bar.add_task("starting", total=None), time.monotonic()

    def update(description: str, done: int, total: int) -> None:
        nonlocal last
        if live:
            bar.update(task, description=description, completed=done, total=total)
        elif shown and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            print(f"{description}: {done}/{total}", file=sys.stderr, flush=True)
            last = time.monotonic()

    if live:
        with bar:
            yield update
    else:
        yield update
