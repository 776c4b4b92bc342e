"""`planner`, and whether `ascent` suits a control that is rounded."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench
from noma_gym.utils import VALIDATION_SEED

SEEDS = range(VALIDATION_SEED, VALIDATION_SEED + 3)


@pytest.mark.parametrize(
    ("env_id", "myopic", "arguments"),
    [
        ("NOMA-v0", "optimal", {"num_users": 12, "num_subchannels": 4, "num_slots": 10}),
        ("NOMA-Uplink-v0", "greedy", {"num_users": 12, "num_subchannels": 4, "num_slots": 10}),
        ("NOMA-Beams-v0", "ascent", {"num_slots": 6}),
        ("NOMA-Cells-v0", "ascent", {"num_cells": 3, "num_slots": 6}),
    ],
)
def test_it_beats_the_baseline_that_optimises_each_slot(env_id, myopic, arguments):
    result = noma_bench.evaluate(["planner"], SEEDS, env_id=env_id, reference=myopic, **arguments)
    assert result.summary["geomean_rate_mbps_ratio"].item() > 1.003


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-RIS-v0"])
def test_its_action_does_not_depend_on_the_future(env_id):
    """The twin's episode is the same so far, and its generators then go another way."""
    env = gym.make(env_id).unwrapped
    observation = env.reset(seed=0)[0]
    twin = copy.deepcopy(env)
    twin._simulator.streams.seed(0, 99)
    actions = [baselines.make("planner", seed=0).as_agent(one).predict(observation)[0] for one in (env, twin)]
    assert np.array_equal(*actions)
    assert not np.array_equal(env.step(actions[0])[0], twin.step(actions[0])[0])


def test_in_the_last_slot_it_comes_near_the_best_of_all_assignments():
    env = gym.make("NOMA-Small-v0", num_slots=3, reward="log_utility").unwrapped
    for seed in SEEDS:
        agent, observation = baselines.make("planner", seed=0).as_agent(env), env.reset(seed=seed)[0]
        for _ in range(2):
            observation = env.step(agent.predict(observation)[0])[0]
        pairs = [(a, b) for a in range(4) for b in range(a + 1, 5)]
        best = max(copy.deepcopy(env).step([*one, *other])[1] for one in pairs for other in pairs)
        assert env.step(agent.predict(observation)[0])[1] >= 0.99 * best


def test_it_refuses_another_objective():
    with pytest.raises(ValueError, match="cannot plan for another objective"):
        noma_bench.evaluate(["planner"], [0], env_id="NOMA-RIS-v0", objective="energy_efficiency")


def test_with_phases_of_one_bit_ascent_is_not_below_search():
    surface = {"env_id": "NOMA-RIS-v0", "num_elements": 128, "phase_bits": 1, "num_slots": 2}
    result = noma_bench.evaluate(["ascent"], SEEDS, reference="search", **surface)
    assert result.summary["return_ratio"].item() > 0.99
