"""Run tasks on the workers of a Dask scheduler."""

import logging
import queue
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

_CONNECT_TIMEOUT_S = 10
_QUIET_S = 5.0  # after this long without a result, the scheduler is asked whether it has workers
_LOGS = ("distributed.client", "distributed.batched")  # they log tracebacks when the scheduler is lost


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            'a scheduler needs Dask: in noma-gym\'s checkout run `pip install ".[cluster]"`', name=error.name
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with ExitStack() as stack:
        for log in map(logging.getLogger, _LOGS):
            log.addFilter(has_no_traceback := lambda record: not record.exc_info)
            stack.callback(log.removeFilter, has_no_traceback)
        yield stack.enter_context(client)


def _next_finished(finished: queue.SimpleQueue[Any], client: Any, address: str) -> Any:
    had_workers = True
    while True:
        try:
            return finished.get(timeout=_QUIET_S)
        except queue.Empty:
            has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            message = f"noma-gym: the Dask scheduler at {address} has no workers; waiting for one to join"
            print(message, file=sys.stderr, flush=True)
        had_workers = has_workers


def on_cluster(
    client: Any, run: Callable[..., Any], job: Any, tasks: Sequence[Any], **options: Any
) -> Iterator[Any]:
    """Yield `run(job, task)` for each task, as they finish. The options are those of `Client.compute`."""
    from dask.delayed import delayed
    from distributed import KilledWorker

    address, finished = client.scheduler.address, queue.SimpleQueue[Any]()
    # As a node of the graph, the job is sent once and, unlike scattered data, outlives any worker.
    node, delayed_run = delayed(job, traverse=False), delayed(run)
    futures = client.compute([delayed_run(node, task) for task in tasks], **options)
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            future = None
            try:
                future = _next_finished(finished, client, address)
                result = future.result()
            except KilledWorker as error:
                raise RuntimeError(
                    f"several Dask workers died in the same task, the last at {error.last_worker.address}; "
                    "their logs may give the cause, such as too little memory"
                ) from None
            except (CancelledError, OSError):
                if future is not None and future.status == "error":  # the task itself raised it
                    raise
                raise ConnectionError(
                    f"lost the Dask scheduler at {address}; a run with an output folder resumes "
                    "when it is started again"
                ) from None
            yield result
    finally:
        for future in futures:
            future.release()
