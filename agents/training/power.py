"""Learn the power network by SB3's PPO.

SB3 needs the probability of what it stores, so its action is the draws, seats and levels, and then the
env's action that they give.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import Tensor

from agents.networks.distribution import SeatDistribution
from agents.networks.features import Limits
from agents.networks.power import Layers, PowerNetwork
from agents.sb3.vec_env import make_vec_env
from agents.training.learners import NetworkLearner, learn, make_ppo, round_cell, seed_round, starting_network
from agents.training.settings import Settings
from noma_gym.support import Array


class _WithDraws(VecEnvWrapper):
    def __init__(self, env: VecEnv, num_seats: int) -> None:
        self._draws = 2 * num_seats
        size = self._draws + spaces.flatdim(env.action_space)
        super().__init__(env, action_space=spaces.Box(-1e6, 1e6, (size,), np.float32))

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(actions[:, self._draws :])

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class _PowerPolicy(ActorCriticPolicy):
    """The learner gives it `network`, `optimizer` and `limits`."""

    network: PowerNetwork
    limits: Limits

    def _build(self, lr_schedule: Schedule) -> None:
        pass

    def _run(self, obs: Any, actions: Tensor | None) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The actions, drawn if none are given; and the values, log-probabilities and entropies."""
        logits, order, values = self.network(obs, self.limits)
        by_seat, count = (
            SeatDistribution(logits, order, self.limits.max_subchannels),
            logits[0, ..., 0].numel(),
        )
        seats = by_seat.get_actions() if actions is None else actions[:, :count]
        layers = Layers(obs, seats, self.limits)
        by_level = self.network.levels(layers)
        if actions is None:
            levels = by_level.sample()
            actions = torch.cat([seats, levels.flatten(1), layers.action(levels)], 1)
        levels = actions[:, count : 2 * count].reshape(layers.taken.shape)
        logs, entropy = by_seat.log_prob_and_entropy(seats)
        return actions, values, logs + (by_level.log_prob(levels) * layers.taken).sum((1, 2)), entropy

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        return self._run(obs, None)[:3]

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return self._run(obs, actions)[1:]

    def predict_values(self, obs: Any) -> Tensor:
        return self.network(obs, self.limits)[2]


class PowerLearner(NetworkLearner):
    def __init__(self, settings: Settings, env_id: str, arguments: dict[str, Any]) -> None:
        self._settings, self._env_id = settings, env_id
        self._arguments = settings.with_training_reward(arguments)
        self.model = starting_network(settings, "powers") or PowerNetwork(settings.width, settings.depth)
        self._optimizer = torch.optim.Adam(self.model.parameters(), eps=1e-5)

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        settings = self._settings
        cell = round_cell(settings, self._arguments, seed_round(settings, index))
        env = make_vec_env(self._env_id, settings.num_envs, **cell)
        config = env.get_attr("config")[0]
        ppo = make_ppo(PPO, _PowerPolicy, _WithDraws(env, config.num_seats), config.num_slots, settings)
        ppo.policy.network, ppo.policy.optimizer, ppo.policy.limits = (
            self.model,
            self._optimizer,
            Limits.of(config),
        )
        return learn(ppo, settings, index, remaining)
