"""examples/torch_ppo.py on other envs than its default."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from oracles import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "examples/torch_ppo.py"))
SHORT = ["--steps", "200", "--num-envs", "8", "--num-slots", "20", "--horizon", "10", "--episodes", "2"]


class Echo(gym.Env):
    """Each of three users is paid for answering the sign in its row: with it in a choice, or with it and then
    with its opposite in two numbers."""

    observation_space = spaces.Box(-1, 1, (3, 1))

    def __init__(self, discrete, num_slots):
        self.action_space = spaces.MultiDiscrete([2] * 3) if discrete else spaces.Box(-1, 1, (6,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.draw(), {}

    def draw(self):
        self.signs = self.np_random.choice(np.float32([-1, 1]), 3)
        return self.signs[:, None].copy()

    def step(self, action):
        answers = 2 * action - 1 if len(action) == 3 else (action[:3] - action[3:]) / 2
        reward = float(answers @ self.signs) / 3
        return self.draw(), reward, False, False, {}


@pytest.mark.parametrize("discrete", [False, True])
def test_it_learns_each_users_own_entries(discrete, monkeypatch):
    monkeypatch.setitem(gym.registry, "Echo-v0", gym.envs.registration.EnvSpec("Echo-v0", Echo))
    settings = EXAMPLE["Settings"]("Echo-v0", 8000, num_envs=16, batch_size=60, gamma=0, value_weight=1)
    network, env = EXAMPLE["train"](settings, discrete=discrete), Echo(discrete, 0)
    observation, rewards = env.reset(seed=0)[0], []
    for _ in range(100):
        observation, reward, *_ = env.step(network.act(observation))
        rewards.append(reward)
    assert np.mean(rewards) > 0.8


@pytest.mark.parametrize(
    ("env_id", "more", "rival"),
    [("NOMA-HARQ-v1", [], "olla"), ("NOMA-GrantFree-v0", ["--pooling", "0"], "noma-aloha")],
)
@pytest.mark.filterwarnings("ignore:.*frames due")
def test_it_trains_and_is_scored_on_other_scenarios(env_id, more, rival, capsys):
    EXAMPLE["main"](
        [*SHORT, *more, "--env", env_id, "--rivals", rival, "--set", "num_users=5", "num_slots=30"]
    )
    printed = capsys.readouterr().out
    assert "torch-ppo" in printed and rival in printed


def test_an_action_by_seats_is_refused():
    with pytest.raises(ValueError, match="this needs a Box"):
        EXAMPLE["main"]([*SHORT, "--env", "NOMA-v0"])
