"""What skrl and SuperSuit need of the envs. Neither is installed."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import noma_gym

CELL = {"num_users": 4, "num_slots": 3}


def pickled(env):
    return pickle.loads(pickle.dumps(env))


@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("NOMA-")])
def test_a_batch_is_a_direct_child_of_gymnasiums_class_as_skrl_asks(env_id):
    assert gym.vector.VectorEnv in type(gym.make_vec(env_id, 2)).__bases__


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
def test_copies_of_the_parallel_env_play_different_cells(clone):
    env = noma_gym.parallel_env(**CELL)
    env.reset(seed=10**9)
    copies = [clone(env) for _ in range(3)]
    for one in (env, *copies):
        one.step(dict.fromkeys(one.agents, 1))
        np.testing.assert_array_equal(one.state(), env.state())  # the episode goes on
    seeded = clone(env)
    for one in copies:
        with pytest.warns(UserWarning, match="seed"):
            one.reset()
    assert len({one.state().tobytes() for one in copies}) == 3
    for one in (env, seeded):
        one.reset(seed=5)
        one.reset()
    np.testing.assert_array_equal(seeded.state(), env.state())


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
def test_a_copy_of_a_gymnasium_env_keeps_its_draws_over_a_reset(clone):
    env = gym.make("NOMA-GrantFree-v0", **CELL)
    env.reset(seed=0)
    np.testing.assert_array_equal(clone(env).reset()[0], env.reset()[0])


def test_the_parallel_env_keeps_gymnasiums_time_limit_and_list_of_frames():
    env = noma_gym.parallel_env(max_episode_steps=2, render_mode="ansi_list", **CELL)
    env.reset(seed=0)
    assert [env.step(dict.fromkeys(env.agents, 0))[3]["user_0"] for _ in range(2)] == [False, True]
    assert not env.agents and len(env.render()) == 3
