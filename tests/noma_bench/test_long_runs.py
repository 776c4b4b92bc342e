import errno
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from oracles import SMALL

import baselines
import noma_gym
from noma_bench import evaluate, sweep
from noma_gym.utils.storage import claim

SLOW = "usma-2,iterations=30000"


def assert_same(a, b):
    pd.testing.assert_frame_equal(*(table.drop(columns="decision_ms") for table in (a, b)), check_exact=True)


def wait_for_lines(path, count):
    deadline = time.monotonic() + 200
    while not (path.exists() and path.read_bytes().count(b"\n") >= count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_results_do_not_depend_on_the_number_of_workers():
    policies = {"random": "ra-noma", "global draws": lambda obs: np.random.randint(6, size=6), "ppo": "ppo"}
    np.random.seed(1)
    runs = [evaluate(policies, range(4), jobs=jobs, deterministic=False, **SMALL).episodes for jobs in (1, 2)]
    assert_same(*runs)
    assert np.random.random() == np.random.RandomState(1).random()


def test_a_killed_run_resumes_and_loses_nothing(tmp_path):
    journal = tmp_path / "episodes.jsonl"
    command = [sys.executable, "-m", "noma_bench", "compare", SLOW, "--episodes", "12", "--out", tmp_path]
    with subprocess.Popen(command) as process:
        try:
            wait_for_lines(journal, 4)
        finally:
            process.kill()
    kept = journal.read_text()
    assert kept.count("\n") < 24
    journal.write_text(kept + '{"policy": "cut sh')
    resumed = evaluate([SLOW], range(12), out=tmp_path)
    assert (
        journal.read_text().startswith(kept)
        and len([*map(json.loads, journal.read_text().splitlines())]) == 24
    )
    assert_same(resumed.episodes, evaluate([SLOW], range(12)).episodes)


def constant(user):
    return lambda obs: [user] * 6


@pytest.mark.parametrize(
    "change",
    [
        {"power_dbm": 30},
        {"optimality": True},
        {"policies": {"a": "greedy,weight_exponent=2", "b": constant(0)}},
        {"policies": {"a": "greedy", "b": constant(1)}},
        {"channel": noma_gym.load_trace(np.full((5, 3), 91), unit="loss_db", axes="user,subchannel")},
    ],
)
def test_a_folder_with_other_settings_is_refused(tmp_path, change):
    def call(**change):
        trace = noma_gym.load_trace(np.full((5, 3), 90), unit="loss_db", axes="user,subchannel")
        usual = {"policies": {"a": "greedy", "b": constant(0)}, "seeds": [0], "channel": trace}
        return evaluate(**SMALL | usual | change, out=tmp_path)

    assert call().episodes.equals(call().episodes)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with pytest.raises(ValueError, match="different settings"):
        call(**change)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}


@pytest.mark.filterwarnings("ignore:own is rewarded with weights of its own")
def test_own_rules_and_a_schedulers_defaults_are_stored(tmp_path):
    def call(exponent):
        class Fairer(baselines.Baseline):
            env_settings = property(lambda _: {"weights": lambda state: state.average_rates**-exponent})
            assign = staticmethod(baselines.make("greedy").assign)

        return evaluate({"own": Fairer()}, [0], out=tmp_path, reference=None, **SMALL)

    assert call(2).episodes.equals(call(2).episodes)
    with pytest.raises(ValueError, match="the policy 'own' has other code"):
        call(3)
    stored = evaluate(["exp-pf"], [0], env_id="NOMA-Traffic-v0", reference=None, num_slots=20).settings
    assert stored["policies"]["exp-pf"]["options"] == {"seed": None, **baselines.make("exp-pf").settings}


def test_a_foreign_or_busy_folder_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(ValueError, match="another run"):
        evaluate(["oma"], [0], out=tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        evaluate(["oma"], [0], out=tmp_path)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_lock_that_cannot_work_names_its_file_and_the_remedy_works(tmp_path):
    def attempt(code):
        failure = OSError(code, os.strerror(code))
        with mock.patch("fcntl.flock", side_effect=failure), claim(tmp_path, "run", 1, {}):
            return (tmp_path / ".lock").read_text()

    with pytest.raises(OSError, match=r"\.lock.*local disk"):
        attempt(errno.ENOLCK)
    (tmp_path / ".lock").unlink(missing_ok=True)
    with mock.patch("socket.gethostname", return_value="another-node"):
        left_by_a_killed_job = attempt(errno.ENOSYS)
    (tmp_path / ".lock").write_text(left_by_a_killed_job)
    with pytest.raises(ValueError, match=r"delete .*\.lock"):
        attempt(errno.ENOSYS)
    (tmp_path / ".lock").unlink()
    attempt(errno.ENOSYS)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    expected = evaluate([SLOW], range(16)).episodes
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=0, **local) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads",
            "1",
        ]
        command += [
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=100)
            run = pool.submit(
                evaluate, [SLOW], range(16), scheduler=cluster.scheduler_address, out=tmp_path / "o"
            )
            wait_for_lines(tmp_path / "o/episodes.jsonl", 4)
            assert not run.done()
            workers[0].kill()
            assert_same(run.result(timeout=200).episodes, expected)
            assert len(client.scheduler_info()["workers"]) == 1
            call = {"over": {"power_dbm": [0, 9]}, "metrics": {"m": lambda e: e["rates"].max()}, **SMALL}
            here, there = (
                sweep(["oma"], seeds=[0], scheduler=s, **call) for s in (None, cluster.scheduler_address)
            )
            assert_same(here.episodes, there.episodes)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
