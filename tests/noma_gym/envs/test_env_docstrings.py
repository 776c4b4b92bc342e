import re

import gymnasium as gym
import pytest
from gymnasium.envs.registration import load_env_creator

import noma_gym  # noqa: F401

IDS = [name for name in gym.registry if name.startswith("NOMA-")]
SECTIONS = ["Action", "Observation", "Reward", "Start", "End", "Arguments", "Versions"]
SYMBOLS = {"M": "num_users", "K": "num_subchannels", "d_f": "max_users_per_subchannel", "L": "num_levels"}
SYMBOLS |= {"N": "num_elements", "A": "num_antennas", "C": "num_cells"}


@pytest.mark.parametrize("env_id", IDS)
def test_the_docstring_has_gymnasiums_sections_and_the_true_action(env_id):
    env = gym.make(env_id).unwrapped
    text = type(env).__doc__
    assert re.findall(r"## (\w+)", text) == SECTIONS
    sizes = {symbol: getattr(env.config, name, None) for symbol, name in SYMBOLS.items()}
    assert eval(re.search(r"## Action\s+`(.+?)`", text)[1], vars(gym.spaces) | sizes) == env.action_space


@pytest.mark.parametrize("env_id", IDS)
def test_the_docstring_is_of_this_scenario(env_id):
    env = gym.make(env_id).unwrapped
    text, arguments = type(env).__doc__, gym.spec(env_id).kwargs
    if getattr(env.config, "direction", None) == "uplink":
        assert text.startswith("Uplink")
    assert ("queue" in text) == ("traffic" in arguments)


@pytest.mark.parametrize(
    "name",
    [
        "seats:NomaEnv",
        "vector:NomaVectorEnv",
        "priority:PriorityEnv",
        "priority:PriorityVectorEnv",
        "powers:PowerEnv",
        "powers:PowerVectorEnv",
        "continuous:ContinuousEnv",
        "sequential:SequentialEnv",
        "grant_free:GrantFreeEnv",
        "grant_free:GrantFreeVectorEnv",
    ],
)
def test_the_entry_points_that_datasets_name_resolve(name):
    assert issubclass(load_env_creator(f"noma_gym.envs.{name}"), gym.Env | gym.vector.VectorEnv)
