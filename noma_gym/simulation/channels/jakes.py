"""Rayleigh fading whose autocorrelation is Clarke's J0(2 pi f_d t) at every lag t.

A link is a sum of waves with complex Gaussian amplitudes, so it is exactly Rayleigh in every slot. A wave
that arrives at the angle a rotates at the Doppler shift f_d cos(a). The angles are evenly spaced from a
random start, so each is uniform, and the mean of exp(j 2 pi f_d t cos(a)) is J0.
With a Rician factor, a constant line of sight is added.
"""

import math

import numpy as np

from noma_gym.simulation.channels.fading import LIGHT_M_PER_S, Fading, frequency_mixer, rician_amplitudes
from noma_gym.simulation.config import Config
from noma_gym.utils import Array, Purpose, Streams, kernel

_WAVES = 32


@kernel
def _advance(
    env_indices: Array,
    amplitudes: Array,
    rotations: Array,
    phases: Array,
    direct: float,
    means: Array,
    gains: Array,
) -> None:
    """Advance each wave by one slot, and write the gains.

    `amplitudes` is (n, M, waves, 2, K), with real and imaginary parts. `rotations` and `phases` are (n, M,
    waves).
    """
    num_subchannels = gains.shape[1]
    real, imaginary = np.empty(num_subchannels), np.empty(num_subchannels)
    for i in env_indices:
        for j in range(gains.shape[2]):
            real[:], imaginary[:] = direct, 0.0
            for wave in range(_WAVES):
                phase = phases[i, j, wave] = phases[i, j, wave] * rotations[i, j, wave]
                for k in range(num_subchannels):
                    a, b = amplitudes[i, j, wave, 0, k], amplitudes[i, j, wave, 1, k]
                    real[k] += a * phase.real - b * phase.imag
                    imaginary[k] += a * phase.imag + b * phase.real
            for k in range(num_subchannels):
                gains[i, k, j] = (real[k] ** 2 + imaginary[k] ** 2) * means[i, min(k, means.shape[1] - 1), j]


class JakesFading(Fading):
    def __init__(self, config: Config, streams: Streams) -> None:
        super().__init__(config, streams)
        self._config, self._speeds, self._mixer = config, streams.open(Purpose.SPEED), frequency_mixer(config)
        self._direct, self._scattered = rician_amplitudes(config)
        waves = (streams.count, config.num_users, _WAVES)
        self._amplitudes = np.zeros((*waves, 2, config.num_subchannels), np.float32)
        self._rotations, self._phases = np.zeros(waves, complex), np.zeros(waves, complex)

    def reset(self, env_indices: Array) -> None:
        config, top = self._config, self._config.speed_m_per_s
        least = top if config.min_speed_m_per_s is None else config.min_speed_m_per_s
        for i in env_indices.tolist():
            speeds, rng = (
                self._speeds.rngs[i].uniform(least, top, (config.num_users, 1)),
                self._stream.rngs[i],
            )
            angles = math.pi * (np.arange(_WAVES) + rng.random((config.num_users, 1))) / _WAVES
            shifts_hz = speeds * config.carrier_hz / LIGHT_M_PER_S * np.cos(angles)
            self._rotations[i], self._phases[i] = np.exp(2j * math.pi * config.slot_duration_s * shifts_hz), 1
            parts = rng.standard_normal(self._amplitudes.shape[1:]) * math.sqrt(0.5 / _WAVES)
            if self._mixer.size:
                mixed = (parts[:, :, 0] + 1j * parts[:, :, 1]) @ (self._mixer[0] + 1j * self._mixer[1]).T
                parts = np.stack([mixed.real, mixed.imag], axis=2)
            self._amplitudes[i] = self._scattered * parts

    def step(self, env_indices: Array, means: Array) -> None:
        _advance(
            env_indices, self._amplitudes, self._rotations, self._phases, self._direct, means, self.gains
        )
