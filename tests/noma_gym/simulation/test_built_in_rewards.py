"""Each built-in reward in each scenario, against a plain restatement."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import noma_gym
from noma_gym.simulation.rewards import REWARDS

CELLS = {
    "downlink": ("NOMA-Small-v0", {}),
    "late estimate": ("NOMA-Mobile-v0", {}),
    "powers": ("NOMA-Power-v0", {}),
    "priorities": ("NOMA-Priority-v0", {}),
    "uplink": ("NOMA-Uplink-v0", {"num_users": 6}),
    "traffic": ("NOMA-Traffic-Priority-v0", {"traffic_mbps": 30}),
    "HARQ": ("NOMA-HARQ-v0", {"traffic_mbps": 30}),
    "HARQ by seats": ("NOMA-HARQ-v0", {"action": "seats", "backoff_db": 2}),
    "grant-free": ("NOMA-GrantFree-v0", {}),
}


def restated(name, slot, totals, info):
    rates = info["rates"].sum(axis=0)
    if name == "frames_lost":
        return -info["frames_lost"].sum()
    if name == "log_utility":
        return np.log(totals + rates).sum() - np.log(totals).sum()
    if name == "bound_ratio":
        bound = noma_gym.relaxed_bound(replace(slot, backlog=None))
        return slot.weights @ rates / bound if bound else 0.0
    assert name in ("weighted_sum_rate", "objective"), f"restate {name}"
    return slot.weights @ rates


@pytest.mark.parametrize("name", REWARDS)
@pytest.mark.parametrize("cell", CELLS)
def test_a_reward_is_what_the_manual_says(cell, name):
    env_id, arguments = CELLS[cell]
    has_queues = "traffic" in gym.spec(env_id).kwargs
    if (name == "frames_lost" and not has_queues) or (cell, name) == ("grant-free", "bound_ratio"):
        with pytest.raises(ValueError, match=name):
            gym.make(env_id, reward=name, **arguments)
        return
    env, paid = gym.make(env_id, reward=name, **arguments).unwrapped, []
    env.action_space.seed(0)
    for seed in (0, 1):  # nothing stays from the episode before
        env.reset(seed=seed)
        totals = env.state.total_rates
        for _ in range(25):
            slot = env.slot
            _, reward, _, _, info = env.step(env.action_space.sample())
            assert reward == pytest.approx(restated(name, slot, totals, info), rel=1e-6, abs=1e-12)
            totals = totals + info["rates"].sum(axis=0)
            paid.append(reward)
    assert any(paid)
