"""Check the speed and memory targets, as ratios taken in one run: make bench"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from grant_free import grant_free
from growth import growth, leaks
from objectives import objectives
from solvers import assignments, power_solves
from steered import steered_batches, steered_growth, steered_steps
from steps import radios, steps, threads
from timing import Work, machine, repeated, seconds_each, show
from uplink import uplink_solve


def start_up() -> None:
    def running(code: str, **variables: str) -> Work:
        return repeated(
            lambda: subprocess.run([sys.executable, "-c", code], env=os.environ | variables, check=True), 1
        )

    first = (
        "import gymnasium as g, noma_gym; e = g.make('NOMA-v0'); e.reset(); e.step(e.action_space.sample())"
    )
    t = seconds_each({"base": running("import gymnasium, numba"), "warm": running(first)}, 7)
    with tempfile.TemporaryDirectory() as empty:
        cold = seconds_each({"cold": running(first, NUMBA_CACHE_DIR=empty)}, 0)["cold"]
    detail = f"{t['warm']:.2f} s, {t['base']:.2f} s; cold cache {cold:.1f} s"
    show("import, make and first step / import gymnasium, numba", t["warm"] / t["base"], "<= 3", detail)


def training_share() -> None:
    from agents.sb3 import vec_env
    from agents.training import equivariant, run
    from agents.training.algorithms import make_settings
    from agents.training.task import built_in_task

    inside = 0.0

    def timed(function: Any) -> Any:
        def call(*args: Any, **kwargs: Any) -> Any:
            nonlocal inside
            started = time.perf_counter()
            result = function(*args, **kwargs)
            inside += time.perf_counter() - started
            return result

        return call

    adapter = vec_env._Adapter
    adapter.reset, adapter.step_wait = timed(adapter.reset), timed(adapter.step_wait)
    equivariant.make_vec_env = timed(equivariant.make_vec_env)
    for slots in (960, 19_200):  # the first run only warms up
        with tempfile.TemporaryDirectory() as folder:
            inside, started = 0.0, time.perf_counter()
            settings = make_settings(slots=slots, validations=1)
            task = built_in_task(settings, "NOMA-v0", {})
            run.train(settings, task, Path(folder), False, 1, {}, lambda *_: None, lambda _: {"return": 0.0})
            total = time.perf_counter() - started
    show("% of train's time in the env", 100 * inside / total, "<= 5", f"{inside:.2f} s of {total:.1f} s")


def main() -> None:
    print(f"{machine()}\n\n| ratio | target | measured | | from |\n| --- | --- | --- | --- | --- |")
    every = (
        steps,
        radios,
        grant_free,
        steered_steps,
        steered_batches,
        threads,
        power_solves,
        objectives,
        uplink_solve,
        assignments,
        growth,
        steered_growth,
        leaks,
        start_up,
        training_share,
    )
    for benchmark in every:
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()


if __name__ == "__main__":
    main()
