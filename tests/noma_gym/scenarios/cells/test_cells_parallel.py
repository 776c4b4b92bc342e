"""An agent for each cell."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import noma_gym


def test_pettingzoos_own_tests():
    parallel_api_test(noma_gym.parallel_env("NOMA-Cells-v0", num_slots=5))
    parallel_seed_test(lambda: noma_gym.parallel_env("NOMA-Cells-v0", num_slots=5))


@pytest.mark.parametrize("observation", ["flat", "users"])
def test_the_agents_play_the_gymnasium_env_and_their_rewards_add_up_to_its_own(observation):
    env = noma_gym.parallel_env("NOMA-Cells-v0", observation=observation)
    whole = gym.make("NOMA-Cells-v0", observation="users")
    env.reset(seed=0), whole.reset(seed=0)
    for _ in range(3):
        joint = whole.action_space.sample()
        seen, rewards, _, _, infos = env.step(dict(zip(env.agents, joint.reshape(7, 2), strict=True)))
        rows, reward, _, _, info = whole.step(joint)
        assert sum(rewards.values()) == pytest.approx(reward) and seen["cell_2"] in env.observation_space(
            "cell_2"
        )
        rows[8:12, -3] /= rows[8:12, -3].max()
        np.testing.assert_array_equal(seen["cell_2"].reshape(4, -1), rows[8:12])
        np.testing.assert_array_equal(infos["cell_2"]["rates"], info["rates"].sum(axis=0)[8:12])


def test_an_agent_learns_nothing_of_a_cell_that_it_cannot_hear():
    seen = []
    for others in (-1.0, 1.0):
        env = noma_gym.parallel_env("NOMA-Cells-v0", spacing_m=1e8, width_m=500)
        env.reset(seed=0)
        actions = {agent: np.full(2, others) for agent in env.agents} | {"cell_0": np.ones(2)}
        seen.append([env.step(actions)[0]["cell_0"] for _ in range(5)])
    np.testing.assert_allclose(*seen, rtol=1e-5)


def test_a_wrong_action_and_a_reward_that_cannot_be_split_are_refused():
    with pytest.raises(ValueError, match="shared_reward=True"):
        noma_gym.parallel_env("NOMA-Cells-v0", reward="log_utility")
    env = noma_gym.parallel_env("NOMA-Cells-v0", reward="log_utility", shared_reward=True)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"cell_1 must have shape \(2,\)"):
        env.step(dict.fromkeys(env.agents, np.ones(2)) | {"cell_1": np.ones(3)})
