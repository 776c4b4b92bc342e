import runpy
from pathlib import Path

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from oracles import ROOT

import noma_bench


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield runpy.run_path(str(ROOT / "examples/harvesting.py"))
    del gym.registry["Harvesting-v0"]


def best_return(first, efficiency):
    """The whole episode is one convex program, in each slot's time and energy."""
    turns = (first + np.arange(100)) % 2
    sinr = 2**-1.5 / (10**-12.4 + np.array([1, 1e-9])[turns])
    harvest = efficiency * np.array([1, np.hypot(1, 999) ** -3])[turns]
    time, energy, battery = cp.Variable(100, bounds=[0, 1]), cp.Variable(100, nonneg=True), cp.Variable(101)
    rules = [battery <= 1, energy <= battery[:-1], energy <= time]
    rules += [battery[1:] <= battery[:-1] - energy + cp.multiply(1 - time, harvest)]
    nats = np.log(sinr) @ time - cp.sum(cp.rel_entr(time, cp.multiply(time, 1 / sinr) + energy))
    return cp.Problem(cp.Maximize(nats), rules).solve() / np.log(2)


@pytest.mark.parametrize("efficiency", [0.01, 0.1, 0.3])
def test_dynamic_programming_reaches_the_convex_optimum(example, efficiency):
    table = noma_bench.record(example["Optimum"](), [0], env_id="Harvesting-v0", efficiency=efficiency)
    best = best_return(np.random.default_rng(0).integers(2), efficiency)
    assert 0.999 * best < table["reward"].sum() < (1 + 1e-6) * best


def test_the_example_prints_its_ladder_and_draws(example, capsys):
    rates = example["main"](steps=10, episodes=2).summary["bit/s/Hz"]
    assert rates["optimum"] > rates["in turn"] > 12 > 2 > rates["greedy"] > rates["random"] > 0.5
    assert "minus optimum" in capsys.readouterr().out and Path("harvesting.png").stat().st_size > 10_000
