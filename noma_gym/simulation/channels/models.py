"""Traces and users' own channel models, which run in Python, one env at a time."""

import copy
from typing import Any

import numpy as np

from noma_gym.simulation.channels.replay import Replay
from noma_gym.simulation.config import Config
from noma_gym.traces import Trace
from noma_gym.utils import Array, Purpose, Streams, check_nonnegative


class Models:
    """Holds one channel model for each env. A model has `reset(rng, config)` and `step(rng)`."""

    def __init__(self, config: Config, streams: Streams, scales: Array) -> None:
        self._config, self._scales = config, scales
        self._layout, self._fading = streams.open(Purpose.LAYOUT), streams.open(Purpose.FADING)
        self._is_trace = isinstance(config.channel, Trace)
        self._models: list[Any] = [
            Replay(config.channel, config) if self._is_trace else copy.deepcopy(config.channel)
            for _ in range(streams.count)
        ]
        self.means = np.zeros((streams.count, *config.shape))

    def reset(self, env_indices: Array) -> None:
        for i in env_indices.tolist():
            self._models[i].reset(self._layout.rngs[i], self._config)

    def step(self, env_indices: Array) -> None:
        for i in env_indices.tolist():
            gains = self._models[i].step(self._fading.rngs[i])
            if not self._is_trace:
                gains = check_nonnegative("the gains from channel.step()", gains, self._config.shape)
            np.multiply(gains, self._scales[i], self.means[i])

    def positions_m(self, env_index: int) -> Array | None:
        return getattr(self._models[env_index], "positions_m", None)
