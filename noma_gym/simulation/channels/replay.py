"""A trace as a channel model."""

import functools

import numpy as np

from noma_gym.simulation.config import Config
from noma_gym.traces import Trace, snr_of_unit_gain
from noma_gym.utils import Array


@functools.lru_cache(maxsize=8)
def _averaging(num_subchannels: int, num_subcarriers: int) -> Array:
    """Return the (K, N) matrix that averages N subcarriers into K sub-channels.

    A subcarrier on a border is shared between the sub-channels in proportion to its overlap.
    """
    borders = np.linspace(0, num_subcarriers, num_subchannels + 1)[:, None]
    covered = np.clip(borders - np.arange(num_subcarriers), 0, 1)
    return np.diff(covered, axis=0) * (num_subchannels / num_subcarriers)


class Replay:
    """Replays a random window of a random episode. The last slot repeats, so a snapshot never ends."""

    def __init__(self, trace: Trace, config: Config) -> None:
        self._trace = trace
        self._num_subchannels = config.num_subchannels
        self._scale = 1 / snr_of_unit_gain(config) if trace.is_snr else None
        self._episode = self._slot = 0

    def reset(self, rng: np.random.Generator, config: Config) -> None:
        episodes, slots = self._trace.gains.shape[:2]
        self._episode = int(rng.integers(episodes))
        self._slot = int(rng.integers(max(1, slots - config.num_slots - config.csi_delay_slots)))

    def step(self, rng: np.random.Generator) -> Array:
        episode = self._trace.gains[self._episode]
        gains = episode[min(self._slot, len(episode) - 1)]
        self._slot += 1
        if self._trace.is_flat:
            gains = gains.repeat(self._num_subchannels, axis=0)
        elif len(gains) != self._num_subchannels:
            gains = _averaging(self._num_subchannels, len(gains)) @ gains
        return gains if self._scale is None else gains * self._scale
