"""The surface and the UAV under `objective` and `min_rate_mbps`."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench

CELL = {"num_users": 4, "num_subchannels": 2, "bandwidth_hz": 2e6, "num_slots": 3}
GOALS = [
    {"objective": "max_min"},
    {"objective": "energy_efficiency"},
    {"objective": "min_power", "min_rate_mbps": 0.01},
    {"min_rate_mbps": [0.01, 0.02, 0, 0.01]},
    {"min_rate_mbps": 50},
]


def started(env_id, **arguments):
    env = gym.make(env_id, **CELL | arguments).unwrapped
    env.action_space.seed(0)
    return env, env.reset(seed=1)[0]


def worth(goal, config, weights, info):
    """The reward, as its definition gives it from the rates and powers."""
    mbps, watts = info["rates"].sum(axis=0), info["power_w"].sum()
    shortfalls = np.maximum(np.subtract(goal.get("min_rate_mbps", 0), mbps), 0)
    if shortfalls.max() > 1e-9:
        return -np.mean(shortfalls / goal["min_rate_mbps"])
    return {
        "weighted_sum_rate": weights @ mbps,
        "max_min": mbps.min(),
        "energy_efficiency": mbps.sum() / (watts / 0.3 + 0.1),
        "min_power": 10 * np.log10(config.power_w / watts),
    }[goal.get("objective", "weighted_sum_rate")]


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("env_id", ["NOMA-RIS-v0", "NOMA-UAV-v0", "NOMA-Steered-v0"])
def test_the_reward_is_the_objective_also_with_the_powers_in_the_action(env_id, goal):
    (env, _), (powers, _) = started(env_id, **goal), started(env_id, action="powers", **goal)
    for _ in range(3):
        control, weights = env.action_space.sample(), env.preview.weights
        foreseen, (_, reward, _, _, info) = env.preview.value(control), env.step(control)
        assert foreseen == reward == pytest.approx(worth(goal, env.config, weights, info))
        assert info["shortfall"].any() == (reward < 0) == (goal == GOALS[-1])
        assert powers.step(powers.preview.action(control))[1] == pytest.approx(reward, rel=2e-3)


def test_the_max_min_rate_is_that_of_the_best_pairing():
    env, _ = started("NOMA-RIS-v0", objective="max_min")
    _, reward, _, _, info = env.step(env.action_space.sample())
    sinr, needs = 2**reward - 1, []
    for pair in itertools.combinations(range(4), 2):
        groups = (info["gains"][0, list(pair)], np.delete(info["gains"][1], pair))
        needs.append(sum(sinr * (1 + sinr) / gains.max() + sinr / gains.min() for gains in groups))
    assert min(needs) == pytest.approx(env.config.power_w)


@pytest.mark.parametrize("goal", GOALS)
def test_the_gradient_agrees_with_differences_and_ascent_beats_align(goal):
    cell = {"num_users": 2, "num_subchannels": 1} if goal == GOALS[-1] else {}  # in outage, assignments tie
    env, observation = started("NOMA-RIS-v0", num_elements=6, blockage_db=40, **cell, **goal)
    preview, control = env.preview, env.action_space.sample().astype(float)
    differences = [(preview.value(control + h) - preview.value(control - h)) / 2e-5 for h in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(preview.value_and_gradient(control)[1], differences, rtol=1e-2, atol=1e-6)
    align, ascent = (
        copy.deepcopy(env).step(rival.as_agent(env).predict(observation)[0])[1]
        for rival in (baselines.make("align"), baselines.make("ascent", starts=1, calls=0))
    )
    assert ascent >= align if cell else ascent > align


def test_a_comparison_shows_the_outage_and_tour_says_that_it_plans_for_another_goal():
    with pytest.warns(UserWarning, match="tour plans for"):
        result = noma_bench.evaluate(
            ["stay", "tour,rounds=0"], [0, 1], env_id="NOMA-UAV-v0", min_rate_mbps=50, **CELL
        )
    assert (result.summary["outage_percent"] == 100).all() and "in outage" in str(result)


def test_too_few_seats_and_idle_arguments_are_named():
    with pytest.warns(UserWarning, match="6 users need a rate in every slot, but the sub-channels hold 4"):
        gym.make("NOMA-RIS-v0", objective="max_min")
    with pytest.warns(UserWarning, match="circuit_power_w.* has no effect"):
        gym.make("NOMA-RIS-v0", circuit_power_w=1)


@pytest.mark.parametrize("env_id", ["NOMA-Beams-v0", "NOMA-Cells-v0"])
def test_with_fixed_powers_a_limit_of_rows_for_a_user_is_refused_by_name(env_id):
    with pytest.raises(TypeError, match="max_subchannels_per_user"):
        gym.make(env_id, max_subchannels_per_user=1)
