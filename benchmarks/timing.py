"""Time things against each other in one run."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

Work = Callable[[], int]  # does some operations, and returns how many


def seconds_each(work: dict[str, Work], turns: int = 15) -> dict[str, float]:
    """Return the best seconds per operation of each work. They take turns, so a busy moment hits them all."""
    best = dict.fromkeys(work, np.inf)
    for _ in range(turns + 1):
        for name, function in work.items():
            started = time.perf_counter()
            count = function()
            best[name] = min(best[name], (time.perf_counter() - started) / count)
    return best


def repeated(function: Callable[[], object], calls: int, each: int = 1) -> Work:
    def work() -> int:
        for _ in range(calls):
            function()
        return calls * each

    return work


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(": ")[2] for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    processor = f"{len(names)} x {names[0]}" if names else platform.machine()
    return f"{processor}, Python {platform.python_version()}"


def show(what: str, ratio: float, target: str, detail: str) -> None:
    relation, limit = target.split()
    met = ratio <= float(limit) if relation == "<=" else ratio >= float(limit)
    print(f"| {what} | {target} | {ratio:,.2f} | {'met' if met else 'MISSED'} | {detail} |", flush=True)


def us(seconds: float) -> str:
    return f"{seconds * 1e6:,.2f} us"
