"""The built-in traffic models. To add one, write one function here.

A model advances a user's `source` to its next frame. It sets `time`, the arrival time in seconds, and
`share`, the frame's size divided by the mean size.
"""

import functools
import math
from typing import Any

import numpy as np

from noma_gym.model import Packed
from noma_gym.simulation.config import TrafficArguments
from noma_gym.simulation.traffic.queues import Buffers, push
from noma_gym.utils import Array, Purpose, RuleTable, Streams, inline, kernel, record_type

MODELS = RuleTable("traffic")
_MAX_JITTER_S = 4e-3
_SOURCE = record_type([(name, float) for name in ("period", "mean_bits", "beat", "time", "share")])


@inline
def _truncated_normal(rng: np.random.Generator, deviation: float, limit: float) -> float:
    while True:
        value = deviation * rng.standard_normal()
        if abs(value) <= limit:
            return value


@MODELS.add
def xr(rng: np.random.Generator, source: Any) -> None:
    """Generate the video of 3GPP TR 38.838, section 5.1.1: periodic frames with jitter and Gaussian sizes."""
    source.beat += source.period
    source.time = source.beat + _truncated_normal(rng, 2e-3, _MAX_JITTER_S)
    source.share = 1.0 + _truncated_normal(rng, 0.105, 0.5)


@MODELS.add
def poisson(rng: np.random.Generator, source: Any) -> None:
    """Generate packets of one size at exponential intervals, as in 3GPP's FTP model 3."""
    source.time += source.period * rng.standard_exponential()
    source.share = 1.0


@functools.cache
def _kernels_of(next_frame: Any) -> tuple[Any, Any]:
    def start(env_indices: Array, rngs: Any, sources: Array) -> None:
        """Start the sources before the episode, at a random phase, so that its first slot is typical."""
        for i in env_indices:
            rng = rngs[i]
            for source in sources[i]:
                source.beat = source.time = -_MAX_JITTER_S - (1.0 + rng.random()) * source.period
                while source.time < 0.0:
                    next_frame(rng, source)

    def arrive(
        env_indices: Array, rngs: Any, sources: Array, clock: Array, slot_s: float, packed: Packed
    ) -> None:
        buffers = Buffers(*packed)
        for i in env_indices:
            for j, source in enumerate(sources[i]):
                while source.time < (clock[i] + 1) * slot_s:
                    push(buffers, i, j, clock[i], source.share * source.mean_bits)
                    next_frame(rngs[i], source)

    return kernel(start, next_frame.__name__), kernel(arrive, next_frame.__name__)


class Generated:
    """Arrivals from a built-in model."""

    def __init__(self, config: TrafficArguments, streams: Streams) -> None:
        self._model, self._slot_s = MODELS.choose(config.traffic, True).function, config.slot_duration_s
        self._stream = streams.open(Purpose.TRAFFIC)
        self._sources = np.zeros((streams.count, config.num_users), _SOURCE)
        self._sources["period"] = 1 / config.frames_per_s
        self._sources["mean_bits"] = 1e6 * config.traffic_mbps / config.frames_per_s
        mean = float(np.max(config.deadline_slots * config.slot_duration_s * config.frames_per_s))
        bunched = 2 * _MAX_JITTER_S * float(np.max(config.frames_per_s))
        self.capacity = math.ceil(mean + max(10 * math.sqrt(mean), bunched)) + 16

    def reset(self, env_indices: Array) -> None:
        start, _ = _kernels_of(self._model)
        start(env_indices, self._stream.compiled, self._sources)

    def arrive(self, env_indices: Array, clock: Array, buffers: Buffers) -> None:
        _, arrive = _kernels_of(self._model)
        arrive(env_indices, self._stream.compiled, self._sources, clock, self._slot_s, tuple(buffers))
