"""A reflecting surface. A link's gain is |direct + sum over n of cascaded_n exp(j pi control_n)|^2."""

import copy
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.model import Slot
from noma_gym.scenarios.controllable import array_response, estimate_of, rayleigh, rician, snr_feature
from noma_gym.simulation.radio import relaxed_bound
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout

BASE_M = np.array([30.0, -40.0])  # the surface is at the origin, along the y axis
NEAREST_M, FARTHEST_M = 3.0, 30.0  # the range of the users' distances from the surface
GAIN_AT_1_M = 1e-3
HOP_EXPONENT, DIRECT_EXPONENT = 2.2, 3.5


@dataclass(eq=False)
class Surface:
    num_elements: int
    phase_bits: int | None
    reflection: float
    rician_factor: float
    blockage_db: float

    accepts_any_control = True  # phases repeat

    def reset(self, rng: np.random.Generator, config: Any) -> None:
        self.control_space = gym.spaces.Box(-1, 1, (self.num_elements,))
        self.config, self.csi_error = config, getattr(config, "csi_error", 0.0)
        distance = np.sqrt(rng.uniform(NEAREST_M**2, FARTHEST_M**2, config.num_users))
        angle = rng.uniform(-np.pi / 2, np.pi / 2, config.num_users)
        self.positions_m = distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        self.incoming = array_response(self.num_elements, BASE_M[1] / np.hypot(*BASE_M))  # (N,)
        self.outgoing = array_response(self.num_elements, np.sin(angle))  # (M, N)
        self.hops = self.reflection * GAIN_AT_1_M * (np.hypot(*BASE_M) * distance) ** (-HOP_EXPONENT / 2)
        from_base = np.hypot(*(self.positions_m - BASE_M).T)
        self.blocked = np.sqrt(GAIN_AT_1_M * from_base**-DIRECT_EXPONENT * 10 ** (-self.blockage_db / 10))
        self.advance(rng, None)

    def advance(self, rng: np.random.Generator, control: Array | None) -> None:
        """Sample the next slot."""
        (num_subchannels, num_users), size, factor = self.config.shape, self.num_elements, self.rician_factor
        first = rician(rng, (num_subchannels, 1, size), self.incoming, factor)
        second = rician(rng, (num_subchannels, num_users, size), self.outgoing, factor)
        self.set_fading(first, second, rayleigh(rng, (num_subchannels, num_users)))

    def set_fading(self, first: Array, second: Array, direct: Array) -> None:
        """Take the fading of both hops and of the direct path, which is made real.

        Only the phases relative to the direct path matter.
        """
        self.fading, amplitude = (first, second, direct), np.abs(direct)
        self.direct = self.blocked * amplitude  # (K, M)
        self.cascaded = first * second * (self.hops * amplitude / direct)[..., None]  # (K, M, N)

    def estimate(self, rng: np.random.Generator) -> "Surface":
        """Return the model as the base station knows it. It estimates each hop and the direct path."""
        known, scattered, error = copy.copy(self), 1 / (1 + self.rician_factor), self.csi_error
        (first, second, direct), clear = self.fading, (1 - scattered) ** 0.5
        known.set_fading(
            estimate_of(rng, first, clear * self.incoming, scattered, error),
            estimate_of(rng, second, clear * self.outgoing, scattered, error),
            estimate_of(rng, direct, 0.0, 1.0, error) + 1e-100,  # so that it has a phase, if nothing is known
        )
        return known

    def sample(self, rng: np.random.Generator) -> "Surface":
        """Return a model that could be the true one, given that this one is the estimate."""
        possible, scattered = copy.copy(self), 1 / (1 + self.rician_factor)
        unknown = zip(self.fading, (scattered, scattered, 1.0), strict=True)
        possible.set_fading(
            *(path + rayleigh(rng, path.shape, self.csi_error * power) for path, power in unknown)
        )
        return possible

    def gains(self, control: Array) -> Array:
        return np.abs(self.direct + self.cascaded @ np.exp(1j * np.pi * control)) ** 2

    def observe_users(self) -> Array:
        """Return each user's position and, for each sub-channel, its best SNR and its paths' amplitudes.

        The amplitudes are relative to their sum under the best phases.
        """
        best = self.best_amplitudes()
        snr = snr_feature(best**2 * (self.config.power_w / len(best) / self.config.noise_w))
        paths = (self.cascaded * (self.num_elements / best)[..., None]).view(float)
        columns = self.positions_m / FARTHEST_M, snr.T, (self.direct / best).T, *paths
        return np.concatenate(columns, axis=1)

    def observe(self) -> Array:
        return self.observe_users().ravel()

    def declare_layout(self, config: Any) -> Layout:
        sizes = {"user": config.num_users, "subchannel": config.num_subchannels, "element": self.num_elements}
        paths = "The path by each element, times N, over the sum of all paths' amplitudes."
        return Layout(
            sizes | {"coordinate": 2},
            {
                "position": Field("user coordinate", "position", "From the surface, over 30 m."),
                "snr": Field("user subchannel", about="log2(1 + SNR) / 16, under the link's best phases."),
                "direct": Field(
                    "user subchannel", about="The direct path's share of the sum of the amplitudes."
                ),
                "paths": Field("user subchannel element", "complex", paths),
            },
            {"phases": Field("element", "phase", "The element's phase, over pi.", along="paths")},
            rows="user",
        )

    def project(self, control: Array) -> Array:
        """Round the phases to `phase_bits`, and bring them within one turn."""
        if self.phase_bits is not None:
            step = 2 / 2**self.phase_bits
            control = np.round(control / step) * step
        return (control + 1) % 2 - 1

    def gradient(self, control: Array, slopes: Array) -> Array:
        phasors = np.exp(1j * np.pi * control)
        sums = self.direct + self.cascaded @ phasors
        return (
            -2 * np.pi * (((slopes / sums).ravel() @ self.cascaded.reshape(slopes.size, -1)) * phasors).imag
        )

    def guesses(self, weights: Array) -> list[Array]:
        """Return for each link the phases that align all its paths."""
        return list(-np.angle(self.cascaded).reshape(-1, self.num_elements) / np.pi)

    def best_amplitudes(self) -> Array:
        """Return each link's amplitude under the phases that are best for that link, (K, M)."""
        return self.direct + np.abs(self.cascaded).sum(axis=2)

    def bound(self, weights: Array) -> float:
        """Return an upper bound, in which every link has its own best phases and d_f and d_v do not apply."""
        gains = self.best_amplitudes() ** 2 / self.config.noise_w
        return relaxed_bound(Slot(gains, weights, self.config.power_w, *gains.shape[::-1]))
