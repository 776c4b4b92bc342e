"""Run independent tasks here, in other processes, or on a Dask cluster. Results come as they finish."""

import importlib
import multiprocessing
import os
import pickle
import socket
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cloudpickle
import joblib
import numpy as np

from agents.generators import seeded_globals
from noma_bench.envs.registrations import packed_registry, register_missing
from noma_bench.own_code.copying import pack
from noma_bench.running.cluster import connect, on_cluster
from noma_bench.running.lifetime import end_with_parent
from noma_gym.utils import PACKAGES, check_int, source_digest
from noma_gym.utils.storage import holds_installed_packages

_SOURCES = [source_digest(package) for package in PACKAGES]
_last_opened: dict[str, Any] = {}


def _pack_job(function: Callable[..., Any], shared: Any) -> SimpleNamespace:
    """Pack what all tasks share.

    The job holds none of our classes, so a process without noma-gym can receive it.
    """
    return SimpleNamespace(
        module=__name__,
        sources=_SOURCES,
        token=uuid.uuid4().hex,
        folder=os.getcwd(),
        paths=[os.path.abspath(path) for path in sys.path if not holds_installed_packages(Path(path))],
        registry=pickle.dumps(packed_registry()),
        function=cloudpickle.dumps(function),
        # As an array, a large trace reaches joblib's workers through one shared file.
        data=np.frombuffer(pickle.dumps(pack(shared)), np.uint8),
    )


def _run(job: SimpleNamespace, task: Any) -> Any:
    """Run one task on a worker, which unpacks each job only once."""
    with seeded_globals(0):
        if job.token not in _last_opened:
            if multiprocessing.current_process().name.startswith("Loky"):  # kept from an earlier call
                os.chdir(job.folder)
            sys.path += [path for path in job.paths if path not in sys.path]
            register_missing(pickle.loads(job.registry))
            _last_opened.clear()
            _last_opened[job.token] = pickle.loads(job.data.data).make(0)
        shared = _last_opened[job.token]
    return pickle.loads(job.function)(shared, task)


def _checked_run() -> Callable[[SimpleNamespace, Any], Any]:
    """Return a function that checks that the worker has our code, and then calls `_run`.

    Every task checks this, since a worker may join at any time. An inner function is pickled with its code,
    so this one runs on a worker with any release of noma-gym, or with none.
    """

    def run(job: SimpleNamespace, task: Any) -> Any:
        worker = f"the worker on {socket.gethostname()} (process {os.getpid()})"
        remedy = "Install the same noma-gym on every machine, then restart the workers and this program."
        try:
            module = importlib.import_module(job.module)
        except ImportError as error:
            raise RuntimeError(f"{worker} cannot import this noma-gym ({error}). {remedy}") from None
        if getattr(module, "_SOURCES", None) != job.sources:
            raise RuntimeError(f"{worker} has other noma-gym code than this program. {remedy}")
        return module._run(job, task)

    return run


def _at_scheduler(address: str, job: SimpleNamespace, tasks: Sequence[Any]) -> Iterator[Any]:
    with connect(address) as client:
        yield from on_cluster(client, _checked_run(), job, tasks)


def _through_joblib(job: SimpleNamespace, tasks: Sequence[Any], jobs: int) -> Iterator[Any]:
    """Run the tasks on the caller's joblib back end.

    If that back end uses threads, or cannot give results as they finish, loky's processes are used instead.
    """
    active, run = joblib.parallel.get_active_backend()[0], _checked_run()
    # joblib does not report a lost scheduler. Inside a Dask task, though, only joblib can wait safely.
    if (
        type(active).__name__ == "DaskDistributedBackend"
        and threading.current_thread() is threading.main_thread()
    ):
        yield from on_cluster(active.client, run, job, tasks, **active.submit_kwargs)
        return
    if not active.supports_return_generator or getattr(active, "uses_threads", False):
        active = joblib.parallel.LokyBackend(nesting_level=active.nesting_level)
    options = {}
    if isinstance(active, joblib.parallel.LokyBackend) and "initializer" not in active.backend_kwargs:
        options = {"initializer": end_with_parent, "initargs": (os.getpid(),)}
    with joblib.parallel_config(backend=active, prefer=None, require=None):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, **options)
    yield from parallel(joblib.delayed(run)(job, task) for task in tasks)


def check_jobs(jobs: int, scheduler: str | None = None) -> None:
    if scheduler is not None and jobs not in (1, -1):
        warnings.warn("jobs does nothing beside a scheduler, whose workers run the episodes", stacklevel=3)
    if jobs != -1:
        check_int("jobs (or -1 for every core)", jobs, 1, 1024)


def run_tasks(
    function: Callable[..., Any], shared: Any, tasks: Sequence[Any], jobs: int, scheduler: str | None
) -> Iterator[Any]:
    """Yield `function(shared, task)` for each task, in any order. A task must hold only built-in types."""
    if not tasks or (jobs == 1 and scheduler is None):
        return (function(shared, task) for task in tasks)
    job = _pack_job(function, shared)
    return _through_joblib(job, tasks, jobs) if scheduler is None else _at_scheduler(scheduler, job, tasks)
