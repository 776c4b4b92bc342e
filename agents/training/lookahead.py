"""Learn the look-ahead of `es-lookahead`, by evolution strategies."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.networks.distribution import SeatDistribution
from agents.networks.features import Limits, user_features
from agents.networks.seats import Network, rescale
from agents.training.evolution import Trials, estimate_ascent
from agents.training.learners import NetworkLearner, round_cell, seed_round, starting_network
from agents.training.settings import Settings
from noma_gym.observations import split
from noma_gym.support import Array

_NOISE = 0.1


class LookaheadLearner(NetworkLearner):
    """The rest of the network stays as `start_from` has it."""

    def __init__(self, settings: Settings, env_id: str, arguments: dict[str, Any]) -> None:
        self._settings, self._env_id, self._arguments = settings, env_id, arguments
        start = starting_network(settings, "seats")
        self.model = Network(start.architecture["width"], start.architecture["depth"], lookahead=True)
        self.model.load_state_dict(start.state_dict(), strict=False)
        assert self.model.priority is not None
        self._priority = self.model.priority
        self._optimizer = torch.optim.Adam(self._priority.parameters(), maximize=True)

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        settings = self._settings
        arguments = round_cell(settings, self._arguments, seed_round(settings, index))
        seeds = [settings.round_seed(index) + i for i in range(settings.num_envs // 2)]
        mean = estimate_ascent(self._priority, _NOISE, seeds, functools.partial(self._play, arguments))
        self._optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        self._optimizer.step()
        return {"train/return": mean}

    def _play(self, arguments: dict[str, Any], trials: Trials, seeds: list[int]) -> Array:
        """One episode for each set of parameters."""
        env: Any = gym.make_vec(self._env_id, len(seeds), **arguments)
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
