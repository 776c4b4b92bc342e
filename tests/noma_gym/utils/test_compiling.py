"""Compiling: it is announced, can be turned off for a debugger, and does not rest on one Numba."""

import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT, SMALL, python

import baselines
from noma_gym.scenarios import IDS
from noma_gym.utils import falling_order

BUSY = {"num_users": 5, "num_subchannels": 3, "frames_per_s": 300, "traffic_mbps": 20, "deadline_ms": 4}
RULES = ("proportional_fair", "max_weight", "edf", "exp_pf", "deadline_index")
OPTIONS = [
    *(("NOMA-v0", {"power": power, "reward": "log_utility"}) for power in ("equal", "ftpc")),
    ("NOMA-v0", {"weights": "equal", "reward": "bound_ratio", "csi_error": 0.1, "backoff_db": 1}),
    *(("NOMA-Traffic-Priority-v0", BUSY | {"weights": rule, "traffic": "poisson"}) for rule in RULES),
    ("NOMA-Traffic-v0", {"traffic": {"time": [0, 0.002], "user": [0, 1], "size": [1e5, 1e7]}}),
    ("NOMA-v0", SMALL | {"link": "cqi", "power": "search", "num_subchannels": 5, "num_slots": 1}),
]
POLICIES = {
    "NOMA-Small-v0": ["jspa-1", "ug-ftpc", "oma", "optimal", "ra-noma"],
    "NOMA-Traffic-v0": ["deadline-index"],
}


def sums(env_id, arguments, policy=None):
    """Of an episode's rewards, observations and powers."""
    env, totals, over = gym.make(env_id, **{"num_slots": 16} | arguments).unwrapped, np.zeros(3), False
    env.reset(seed=0)
    env.action_space.seed(0)
    while not over:
        action = env.encode(policy.assign(env.slot)) if policy else env.action_space.sample()
        observation, reward, _, over, info = env.step(action)
        totals += reward, observation.sum(dtype=float), (info["power_w"] ** 2).sum()
    return totals.tolist()


def all_sums():
    episodes = [sums(env_id, arguments) for env_id, arguments in [*((name, {}) for name in IDS), *OPTIONS]]
    return episodes + [sums(i, {}, baselines.make(name, 0)) for i in POLICIES for name in POLICIES[i]]


def test_every_env_gives_the_same_results_without_the_compiler():
    folders = [str(Path(__file__).parent), str(ROOT / "tests/helpers")]
    code = f"import sys; sys.path += {folders}; import test_compiling as t"
    plain = python(f"{code}; print(t.all_sums())", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    np.testing.assert_allclose(json.loads(plain), all_sums(), rtol=1e-6)


def test_another_numba_compiles_the_ordinary_way_and_a_cold_start_says_so_once(tmp_path):
    code = """
import gc, sys, numba
numba.__version__ = "9.9.9"
import noma_gym
print(noma_gym.relaxed_bound(noma_gym.Slot([[3.0]], [1.0], 1, 1, 1)))
print(gc.isenabled(), "noma_gym.utils.linking" in sys.modules)
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True) for _ in "ab"
    )
    assert cold.stdout.split() == warm.stdout.split() == ["2.0", "True", "False"]
    assert cold.stderr.count("\n") == cold.stderr.count("compiling") == 1 and not warm.stderr


sort = numba.njit(lambda values: falling_order(values))


@given(st.lists(st.integers(-5, 5), max_size=300))
def test_the_kernels_sort_is_numpys_stable_one(values):
    values = np.array(values, float)
    np.testing.assert_array_equal(sort(values), np.argsort(-values, kind="stable"))
