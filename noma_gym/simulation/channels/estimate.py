"""What the base station knows of the channel: an estimate that may be noisy and late."""

import math
from typing import Any

import numpy as np

from noma_gym.simulation.config import Config
from noma_gym.utils import Array, Purpose, Streams, kernel


@kernel
def _add_noise(env_indices: Array, rngs: Any, error: float, means: Array, true: Array, out: Array) -> None:
    """Write the estimate |sqrt(1 - e) h + sqrt(e) n|^2, where the noise n has the link's mean power.

    The noise is circular, so the phase of h, which a trace in dB lacks, does not matter.
    """
    for i in env_indices:
        rng = rngs[i]
        for k in range(true.shape[1]):
            band = k % means.shape[1]
            for j in range(true.shape[2]):
                deviation = math.sqrt(0.5 * error * means[i, band, j])
                real = math.sqrt((1 - error) * true[i, k, j]) + deviation * rng.standard_normal()
                imaginary = deviation * rng.standard_normal()
                out[i, k, j] = real * real + imaginary * imaginary


@kernel
def _delay(env_indices: Array, latest: Array, waiting: Array, ring_indices: Array, known: Array) -> None:
    """Store the latest estimates in each env's ring buffer, and write the oldest ones into `known`."""
    for i in env_indices:
        index = ring_indices[i] = (ring_indices[i] + 1) % waiting.shape[1]
        new, ring, old = latest[i].ravel(), waiting[i, index].ravel(), known[i].ravel()
        for link in range(len(new)):
            old[link], ring[link] = ring[link], new[link]


class Estimate:
    """The channel estimate. Its `gains`, of shape (n, K, M), are what the base station knows."""

    def __init__(self, config: Config, streams: Streams) -> None:
        self._error, self._faded = config.csi_error, config.has_fading
        self._noise = streams.open(Purpose.ESTIMATE) if config.csi_error else None
        self.gains = np.zeros((streams.count, *config.shape))
        self._waiting = np.zeros((streams.count, config.csi_delay_slots, *config.shape))
        self._ring_indices = np.zeros(streams.count, np.int64)
        self._user_means = np.zeros((streams.count, 1, config.num_users))

    def step(self, env_indices: Array, means: Array, true: Array) -> None:
        latest = true
        if self._noise is not None:
            if not self._faded:
                means = self._user_means
                means[env_indices] = true[env_indices].mean(axis=1, keepdims=True)
            latest = self.gains
            _add_noise(env_indices, self._noise.compiled, self._error, means, true, latest)
        if self._waiting.size:
            _delay(env_indices, latest, self._waiting, self._ring_indices, self.gains)
