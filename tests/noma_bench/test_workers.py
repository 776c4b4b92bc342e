"""Workers with other code, a scheduler that is empty or lost, and workers whose parent has ended."""

import operator
import os
import subprocess
import sys
import threading
import time

import joblib
import psutil
import pytest
from distributed import Client, LocalCluster

from noma_bench.reports.result import package_versions
from noma_bench.running import cluster as on_dask
from noma_bench.running import workers
from noma_bench.running.workers import run_tasks
from noma_gym.utils import source_digest

LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def wait_until(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(monkeypatch):
    """It has no workers yet, and those that `scale` adds are threads of this process."""
    monkeypatch.setattr(on_dask, "_QUIET_S", 0.05)
    with LocalCluster(n_workers=0, processes=False, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster


@pytest.fixture(params=["by address", "through joblib"])
def run(request, cluster):
    """Runs a function of 10 and each of 1, 2 and 3 on the cluster."""

    def run(function):
        if request.param == "by address":
            return sorted(run_tasks(function, 10, [1, 2, 3], 1, cluster.scheduler_address))
        with Client(cluster.scheduler_address), joblib.parallel_config(backend="dask"):
            return sorted(run_tasks(function, 10, [1, 2, 3], -1, None))

    return run


def once_tasks_wait(cluster, action):
    def act():
        wait_until(lambda: cluster.scheduler.tasks)
        time.sleep(0.3)
        action()

    threading.Thread(target=act).start()


def test_the_digest_sees_each_modules_name_and_content_and_nothing_else(tmp_path, monkeypatch):
    def digest(name, files):
        for path, text in {"__init__.py": "", **files}.items():
            (tmp_path / name / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / path).write_bytes(text.encode())
        monkeypatch.syspath_prepend(tmp_path)
        return source_digest(name)

    first = digest("first_copy", {"a/b.py": "X = 1\n"})
    assert first == digest("on_windows", {"a/b.py": "X = 1\r\n", "a/.#b.py": "", "old/__pycache__/b.nbi": ""})
    assert first != digest("edited_copy", {"a/b.py": "X = 2\n"})
    assert first != digest("moved_copy", {"c/b.py": "X = 1\n"})


def test_waiting_for_workers_is_said_once_and_the_run_goes_on(cluster, run, capsys):
    once_tasks_wait(cluster, lambda: cluster.scale(1))
    assert run(operator.add) == [11, 12, 13]
    assert capsys.readouterr().err.count("has no workers") == 1
    with pytest.raises(FileNotFoundError):  # a task's own error is not taken for a lost scheduler
        run(lambda *_: os.stat("no such file"))


def test_a_lost_scheduler_is_a_connection_error(cluster, run):
    once_tasks_wait(cluster, cluster.close)
    with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
        run(operator.add)


def test_results_record_the_sources_that_workers_must_have():
    assert package_versions()["noma-gym sources"].split("-") == workers._SOURCES


def test_a_worker_with_other_code_is_refused_though_it_joins_later(cluster, run, monkeypatch):
    def join():
        monkeypatch.setattr(workers, "_SOURCES", [*workers._SOURCES[:-1], "edited"])
        cluster.scale(1)

    once_tasks_wait(cluster, join)
    with pytest.raises(RuntimeError, match="other noma-gym code"):
        run(operator.add)


def test_a_worker_without_noma_gym_is_refused(cluster):
    start = "import sys; sys.modules['noma_bench'] = sys.modules['noma_gym'] = None; "
    start += "from distributed.cli.dask_worker import main; main()"
    command = [sys.executable, "-c", start, cluster.scheduler_address, "--host", "127.0.0.1", "--no-nanny"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
        try:
            with pytest.raises(RuntimeError, match=f"process {worker.pid}.*cannot import this noma-gym"):
                list(run_tasks(operator.add, 10, [1], 1, cluster.scheduler_address))
        finally:
            worker.kill()


PARENT = """
import subprocess, time
from noma_bench.running.lifetime import child_command
from noma_bench.running.workers import run_tasks
subprocess.Popen([*child_command(), "compare", "greedy", "--episodes", "100000"])
list(run_tasks(lambda *_: print("busy", flush=True) or time.sleep(200), None, [1], 2, None))
"""


def test_sigterm_ends_a_busy_worker_an_idle_one_and_a_command_that_we_started():
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"busy\n"
        children = psutil.Process(parent.pid).children()
        parent.terminate()
    try:
        assert len(children) >= 3
        wait_until(lambda: not any(map(is_alive, children)), 60)
    finally:
        for child in filter(is_alive, children):
            child.kill()
