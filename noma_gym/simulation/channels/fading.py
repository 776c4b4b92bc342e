"""Rayleigh or Rician fading of unit mean power, optionally correlated in time and across sub-channels."""

import functools
import math
from typing import Any

import numpy as np

from noma_gym.simulation.config import Config
from noma_gym.utils import Array, Purpose, Streams, inline, kernel

LIGHT_M_PER_S = 299_792_458.0


def _time_correlation(config: Config) -> float:
    """Return Clarke's correlation J0(2 pi f_d T) between one slot and the next."""
    if config.speed_m_per_s is None:
        return 0.0
    from scipy.special import j0

    doppler_hz = config.speed_m_per_s * config.carrier_hz / LIGHT_M_PER_S
    return float(j0(2 * math.pi * doppler_hz * config.slot_duration_s))


@functools.lru_cache(maxsize=8)
def _root_of_correlation(num_subchannels: int, spacing_times_spread: float) -> Array:
    """Return the square root of the sub-channels' correlation matrix, as (2, K, K) real and imaginary parts.

    The correlation is 1 / (1 + j 2 pi df tau), for an exponential delay profile.
    """
    index = np.arange(num_subchannels)
    correlation = 1 / (1 + 2j * math.pi * spacing_times_spread * (index[:, None] - index))
    values, vectors = np.linalg.eigh(correlation)
    # The Hermitian root is unique, so the samples do not depend on how LAPACK picks eigenvectors.
    root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.conj().T
    return np.stack([root.real, root.imag])


def rician_amplitudes(config: Config) -> tuple[float, float]:
    """Return the amplitudes of the line of sight, which is constant, and of the scattered paths."""
    factor = config.rician_factor
    return math.sqrt(factor / (1 + factor)), math.sqrt(1 / (1 + factor))


def frequency_mixer(config: Config) -> Array:
    """Return the (2, K, K) matrix that correlates the sub-channels, or (2, 0, 0) if they are independent."""
    if config.delay_spread_s is None:
        return np.zeros((2, 0, 0))
    spacing_hz = config.bandwidth_hz / config.num_subchannels
    return _root_of_correlation(config.num_subchannels, spacing_hz * config.delay_spread_s)


@kernel
def _draw_independent(env_indices: Array, rngs: Any, means: Array, gains: Array) -> None:
    for i in env_indices:
        rng = rngs[i]
        for k in range(gains.shape[1]):
            mean, out = means[i, min(k, means.shape[1] - 1)], gains[i, k]
            for j in range(len(out)):
                out[j] = rng.standard_exponential() * mean[j]


@inline
def _mix(mixer: Array, samples: Array, rotated: Array, out: Array) -> None:
    """Write the complex product `mixer @ samples` into `out`.

    Real and imaginary parts alternate along each row of `samples` and `out`. `rotated` is scratch space.
    """
    for k, pair in np.ndindex(len(samples), samples.shape[1] // 2):  # j times the samples
        rotated[k, 2 * pair], rotated[k, 2 * pair + 1] = -samples[k, 2 * pair + 1], samples[k, 2 * pair]
    out.fill(0.0)
    for k, source in np.ndindex(mixer.shape[1:]):
        real, imaginary = mixer[0, k, source], mixer[1, k, source]
        row, plain, crossed = out[k], samples[source], rotated[source]
        for n in range(len(row)):
            row[n] += real * plain[n] + imaginary * crossed[n]


@kernel
def _draw_correlated(
    env_indices: Array,
    rngs: Any,
    mixer: Array,
    memory: float,
    amplitudes: tuple[float, float],
    fresh: Array,
    states: Array,
    means: Array,
    gains: Array,
) -> None:
    shape, (direct, scattered) = states.shape[1:], amplitudes
    samples, rotated, mixed = np.empty(shape), np.empty(shape), np.empty(shape)
    for i in env_indices:
        rng, flat = rngs[i], samples.ravel()
        for n in range(len(flat)):
            flat[n] = rng.standard_normal() * math.sqrt(0.5)
        if mixer.size:
            _mix(mixer, samples, rotated, mixed)
            flat = mixed.ravel()
        carried = 0.0 if fresh[i] else memory
        added, state, fresh[i] = math.sqrt(1 - carried**2), states[i].ravel(), False
        for n in range(len(flat)):
            state[n] = carried * state[n] + added * flat[n]
        for k in range(gains.shape[1]):
            mean, parts, out = means[i, min(k, means.shape[1] - 1)], states[i, k], gains[i, k]
            for j in range(len(out)):
                real, imaginary = direct + scattered * parts[2 * j], scattered * parts[2 * j + 1]
                out[j] = (real**2 + imaginary**2) * mean[j]


class Fading:
    """Fading that is independent between links and slots. `gains`, (n, K, M), are the means times it."""

    def __init__(self, config: Config, streams: Streams) -> None:
        self._stream = streams.open(Purpose.FADING)
        self.gains = np.zeros((streams.count, *config.shape))

    def reset(self, env_indices: Array) -> None:
        """Do nothing, since this fading has no memory."""

    def step(self, env_indices: Array, means: Array) -> None:
        _draw_independent(env_indices, self._stream.compiled, means, self.gains)


class CorrelatedFading(Fading):
    """Fading that follows a first-order Gauss-Markov process on each link."""

    def __init__(self, config: Config, streams: Streams) -> None:
        super().__init__(config, streams)
        self._memory, self._mixer = _time_correlation(config), frequency_mixer(config)
        self._amplitudes = rician_amplitudes(config)
        self._fresh = np.ones(streams.count, bool)
        self._states = np.zeros((streams.count, config.num_subchannels, 2 * config.num_users))

    def reset(self, env_indices: Array) -> None:
        self._fresh[env_indices] = True

    def step(self, env_indices: Array, means: Array) -> None:
        rngs = self._stream.compiled
        _draw_correlated(
            env_indices,
            rngs,
            self._mixer,
            self._memory,
            self._amplitudes,
            self._fresh,
            self._states,
            means,
            self.gains,
        )
