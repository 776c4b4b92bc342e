"""Train the network of `access-agent`: an actor-critic with exact counterfactuals, updated in every slot.

The critic gives each waiting device a stake: the packets that the cell will lose if the device is not decoded
now. For each device, the receiver is then run on every action that it could have taken, with the other
devices' actions fixed. An action's value is the sum of the stakes of the devices that are then decoded. The
actor follows the gradient of that value over all its actions, so it is penalised for the collisions that it
causes.
"""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.networks.grant_free import PARTS, AccessNetwork, counterfactual_gains, draw, undecoded
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.settings import Settings
from agents.training.task import Task
from noma_gym.utils import check_choice


@dataclass(frozen=True, kw_only=True)
class AccessSettings(Settings):
    algorithm: str = "access"
    slots: int = 819_200
    num_envs: int = 256
    learning_rate: float = 3e-3
    epochs: int = 1
    gamma: float = 0.9
    batch_size: int = 120  # ignored, but stored runs hold it
    training_reward: str = "frames_lost"
    width: int = 32

    own_action = "access"
    accepts = (*Settings.accepts, "without")
    ignores = (*Settings.ignores, "batch_size", "depth")
    only_reward = "frames_lost"  # the critic counts each device's lost packets

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.without is not None and self.start_from:
            raise ValueError("without is a setting of a new network, so it cannot go with start_from")
        if self.epochs != 1:
            raise ValueError("the algorithm access learns from each slot once, so epochs must be 1")


class AccessLearner(NetworkLearner):
    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        env: Any = gym.make_vec(
            task.env_id, settings.num_envs, **settings.with_training_reward(task.arguments)
        )
        self._env, config = env, env.config
        named = settings.without.split(",") if settings.without else []
        without = [check_choice("without", part.strip(), PARTS) for part in named]
        self.model = starting_network(settings) or AccessNetwork(settings.width, config.num_levels, without)
        self.model.check_fits(config)
        self._optimizer = torch.optim.Adam(self.model.parameters(), fused=True)

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, env, config, model = self.settings, self._env, self._env.config, self.model
        seed_round(settings, index)
        self._optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        observations, last, total = env.reset(seed=settings.round_seed(index))[0], None, 0.0
        for _ in range(config.num_slots):
            waiting, seen = model.see(observations, config)
            logs, actions = model.actor(seen), np.zeros(env.action_space.shape, np.int64)
            actions[waiting] = draw(logs)
            next_observations, rewards, *_ = env.step(actions)
            missed = undecoded(next_observations, waiting)
            with torch.no_grad():
                losses, stakes = self._future_losses(seen, missed)
            gains = counterfactual_gains(observations, waiting, actions, stakes, config)
            observations = next_observations
            worth = logs.exp() * (gains - settings.entropy * logs)
            cost = -worth.sum() / settings.num_envs
            if last:  # the critic learns by temporal differences
                errors = self._future_losses(*last[:2])[0] - (last[2] + settings.gamma * losses)
                cost = cost + errors.square().mean()
            self._optimizer.zero_grad()
            cost.backward()
            self._optimizer.step()
            last, total = (seen, missed, torch.from_numpy(-rewards).float()), total + rewards.mean()
        return {"train/reward": float(total) / config.num_slots}

    def _future_losses(self, seen: Any, missed: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Give each env's future losses if the `missed` devices are not decoded, and the devices' stakes."""
        bases, stakes = self.model.critic(seen, self.settings.num_envs)
        return bases.index_add(0, seen.cells, stakes * missed), stakes
