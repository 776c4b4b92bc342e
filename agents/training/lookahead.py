"""Train the look-ahead of `es-lookahead` by evolution strategies.

It is `ppo` behind a small network that rescales each user's weight. The channel's variance would hide that
effect in PPO's advantages. Here opposite perturbations run the same episode, so the variance cancels.
"""

import functools
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.networks.distribution import SeatDistribution
from agents.networks.features import Limits, user_features
from agents.networks.seats import Network, rescale
from agents.training.evolution import Trials, estimate_ascent
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.mixture import round_arguments
from agents.training.settings import Settings
from agents.training.task import Task
from noma_gym.simulation.observations import split
from noma_gym.utils import Array

_NOISE = 0.1  # the standard deviation of a perturbation of the parameters


@dataclass(frozen=True, kw_only=True)
class LookaheadSettings(Settings):
    algorithm: str = "lookahead"
    slots: int = 3_000_000
    num_envs: int = 64
    learning_rate: float = 0.03
    # These are ignored, but stored runs hold them.
    epochs: int = 1
    gamma: float = 1.0
    batch_size: int = 120
    training_reward: str = "bound_ratio"
    width: int = 24

    ignores = (*Settings.ignores, "epochs", "gamma", "batch_size", "entropy", "training_reward")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.start_from:
            raise ValueError("lookahead adds to a trained network: give start_from, for example 'ppo'")

    def caveats(self, num_slots: int, steps_per_slot: int) -> dict[str, str]:
        notes = super().caveats(num_slots, steps_per_slot)
        if self.num_envs % 2:
            notes["num_envs"] = "is rounded down, since evolution strategies run pairs of episodes"
        return notes


class LookaheadLearner(NetworkLearner):
    """Trains only the look-ahead network. The rest keeps the weights of `start_from`."""

    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        start = starting_network(settings)
        self.model = Network(start.architecture["width"], start.architecture["depth"], lookahead=True)
        self.model.load_state_dict(start.state_dict(), strict=False)
        assert self.model.priority is not None
        self._priority = self.model.priority
        self._optimizer = torch.optim.Adam(self._priority.parameters(), maximize=True)

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings = self.settings
        arguments = round_arguments(settings, self.task.arguments, seed_round(settings, index))
        seeds = [settings.round_seed(index) + i for i in range(settings.num_envs // 2)]
        mean = estimate_ascent(self._priority, _NOISE, seeds, functools.partial(self._returns, arguments))
        self._optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        self._optimizer.step()
        return {"train/return": mean}

    def _returns(self, arguments: dict[str, Any], trials: Trials, seeds: list[int]) -> Array:
        """Run one episode for each set of parameters."""
        env: Any = gym.make_vec(self.task.env_id, len(seeds), **arguments)
        config = env.config
        limits = Limits.of(config)
        observations, returns = env.reset(seed=seeds)[0], np.zeros(len(seeds))
        for _ in range(config.num_slots):
            rates, weights, _, progress = split(torch.from_numpy(observations), *config.shape)
            weights = rescale(weights, trials(user_features(rates, weights, progress)))
            logits, order, _ = self.model.score(rates, weights, progress, limits)
            actions = SeatDistribution(logits, order, limits.max_subchannels).get_actions(deterministic=True)
            observations, rewards, *_ = env.step(actions.numpy())
            returns += rewards
        return returns
