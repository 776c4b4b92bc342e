"""Train the network for power allocation with SB3's PPO.

SB3 needs the probability of what it stores, so its action holds the sampled users and power levels, and
then the env's action that they give.
"""

from dataclasses import dataclass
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
from agents.training.equivariant import EquivariantLearner, EquivariantSettings
from noma_gym.utils import Array


@dataclass(frozen=True, kw_only=True)
class PowerSettings(EquivariantSettings):
    algorithm: str = "power"

    own_action = "powers"


class _WithSamples(VecEnvWrapper):
    """A wrapper that takes the longer action that SB3 stores, and passes only the env's part to the env."""

    def __init__(self, env: VecEnv, num_seats: int) -> None:
        self._num_samples = 2 * num_seats
        size = self._num_samples + spaces.flatdim(env.action_space)
        super().__init__(env, action_space=spaces.Box(-1e6, 1e6, (size,), np.float32))

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(actions[:, self._num_samples :])

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class _PowerPolicy(ActorCriticPolicy):
    """The power network as an SB3 policy. The learner sets its `network`, `optimizer` and `limits`."""

    network: PowerNetwork
    limits: Limits

    def _build(self, lr_schedule: Schedule) -> None:
        pass

    def _run(self, obs: Any, actions: Tensor | None) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Give the actions, sampled if none are given, with their values, log-probabilities and entropy."""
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


class PowerLearner(EquivariantLearner):
    network_class = PowerNetwork

    def _make_ppo(self, env: VecEnv, config: Any, **arguments: Any) -> Any:
        ppo: Any = PPO(_PowerPolicy, _WithSamples(env, config.num_seats), **arguments)
        ppo.policy.limits = Limits.of(config)
        return ppo
