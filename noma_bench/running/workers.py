"""Run independent tasks here, in other processes, or on a Dask cluster. Results come as they finish."""

import multiprocessing
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from agents.generators import seeded_globals
from noma_bench.own_code.copying import pack
from noma_bench.own_code.importing import holds_installed_packages
from noma_gym.support import check_int

_CONNECT_TIMEOUT_S = 10
_last_opened: dict[str, Any] = {}


class _Job:
    """What all tasks share. A worker unpacks it once."""

    def __init__(self, shared: Any) -> None:
        self._token, self._folder = uuid.uuid4().hex, os.getcwd()
        self._paths = [os.path.abspath(path) for path in sys.path if not holds_installed_packages(Path(path))]
        # As an array, a large trace reaches joblib's workers through one shared file.
        self._data = np.frombuffer(pickle.dumps(pack(shared)), np.uint8)

    def open(self) -> Any:
        with seeded_globals(0):
            if self._token not in _last_opened:
                if multiprocessing.current_process().name.startswith("Loky"):  # kept from an earlier call
                    os.chdir(self._folder)
                sys.path += [path for path in self._paths if path not in sys.path]
                _last_opened.clear()
                _last_opened[self._token] = pickle.loads(self._data.data).make(0)
            return _last_opened[self._token]


def _run(function: Callable[..., Any], job: _Job, task: Any) -> Any:
    return function(job.open(), task)


def _on_cluster(function: Callable[..., Any], job: _Job, tasks: Sequence[Any], address: str) -> Iterator[Any]:
    try:
        from dask.delayed import delayed
        from distributed import Client, as_completed
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            'a scheduler needs Dask: in noma-gym\'s checkout run `pip install ".[cluster]"`', name=error.name
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        # As a node of the graph it is sent once and, unlike scattered data, outlives any worker.
        node = delayed(job, traverse=False)
        futures = client.compute([delayed(_run)(function, node, task) for task in tasks])
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def _in_processes(function: Callable[..., Any], job: _Job, tasks: Sequence[Any], jobs: int) -> Iterator[Any]:
    """On the caller's joblib back end, unless it runs threads or cannot give results as they finish."""
    active = joblib.parallel.get_active_backend()[0]
    suitable = active.supports_return_generator and not getattr(active, "uses_threads", False)
    with joblib.parallel_config(backend=active if suitable else "loky", prefer=None, require=None):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    yield from parallel(joblib.delayed(_run)(function, job, task) for task in tasks)


def check_jobs(jobs: int, scheduler: str | None = None) -> None:
    if scheduler is not None and jobs not in (1, -1):
        warnings.warn("jobs does nothing beside a scheduler, whose workers play the episodes", stacklevel=3)
    if jobs != -1:
        check_int("jobs (or -1 for every core)", jobs, 1, 1024)


def run_tasks(
    function: Callable[..., Any], shared: Any, tasks: Sequence[Any], jobs: int, scheduler: str | None
) -> Iterator[Any]:
    """`function(shared, task)` for each task, in any order."""
    if not tasks or (jobs == 1 and scheduler is None):
        return (function(shared, task) for task in tasks)
    job = _Job(shared)
    if scheduler is not None:
        return _on_cluster(function, job, tasks, scheduler)
    return _in_processes(function, job, tasks, jobs)
