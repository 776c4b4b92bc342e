"""Compare every env's step with that of another checkout: python benchmarks/releases.py OTHER_CHECKOUT

Each checkout runs in a process of its own. The two take turns, and the median of the turns' ratios counts.
Run it twice, since a process that has just compiled is slower.
"""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from timing import show, us

TURNS = 25
WORKER = """
import sys, time, warnings
from steps import batch_stepping, stepping
from noma_gym.scenarios import IDS
warnings.simplefilter("ignore")
batched = [name for name in IDS if IDS[name].vector_entry_point]
print(*(f"{name},single" for name in IDS), *(f"{name},vector" for name in batched))
work = {}
for line in sys.stdin:
    if line not in work:
        name, kind = line.strip().split(",")
        work[line] = stepping(name, 210) if kind == "single" else batch_stepping(name, count=16)
    started = time.perf_counter()
    count = work[line]()
    print((time.perf_counter() - started) / count)
"""


def start(checkout: Path) -> subprocess.Popen[str]:
    variables = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(checkout), str(Path(__file__).parent.resolve())])
    }
    command, pipe = [sys.executable, "-u", "-c", WORKER], subprocess.PIPE
    return subprocess.Popen(command, cwd=checkout, env=variables, stdin=pipe, stdout=pipe, text=True)


def seconds(worker: subprocess.Popen[str], case: str) -> float:
    print(case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(other: Path) -> None:
    with start(Path(__file__).resolve().parents[1]) as here, start(other.resolve()) as there:
        ours, theirs = (worker.stdout.readline().split() for worker in (here, there))
        for case in [case for case in ours if case in theirs]:
            turns = [(seconds(here, case), seconds(there, case)) for _ in range(TURNS)]
            now, then = map(median, zip(*turns, strict=True))
            ratio = median(one / other for one, other in turns)
            show(f"{case}: this checkout / the other", ratio, "<= 1.05", f"{us(now)}, {us(then)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
