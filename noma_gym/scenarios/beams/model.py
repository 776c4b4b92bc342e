"""A base station with several antennas. Each beam is a row of the gains, and the other beams interfere."""

import copy
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.scenarios.beams.capacity import capacity_bound
from noma_gym.scenarios.beams.groups import group_precoders
from noma_gym.scenarios.beams.precoders import wmmse_precoders, zero_forcing_precoders
from noma_gym.scenarios.controllable import array_response, estimate_of, rayleigh, rician, snr_feature
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout


@dataclass(eq=False)
class Beams:
    """The channel model of a base station with A antennas.

    User j receives `channels[j] @ beam`. The control holds each beam's real and imaginary parts.
    """

    num_antennas: int
    sector_degrees: float
    rician_factor: float
    min_loss_db: float
    max_loss_db: float

    uses_whole_band = True
    accepts_any_control = True  # a precoder of any size is scaled to the budget

    @property
    def rows_per_subchannel(self) -> int:
        return self.num_antennas

    def reset(self, rng: np.random.Generator, config: Any) -> None:
        self.control_space = gym.spaces.Box(-1, 1, (2 * self.num_antennas**2,))
        self.power_w, self.noise_w = config.power_w, config.noise_w
        self.csi_error = getattr(config, "csi_error", 0.0)
        # A control shorter than this is not scaled up. Under energy efficiency, it may save power.
        self.least_length = 1.0 if config.objective == "energy_efficiency" else 1e-200
        self.others = 1 - np.eye(self.num_antennas)
        self.place_users(rng, config)
        self.advance(rng, None)

    def place_users(self, rng: np.random.Generator, config: Any) -> None:
        self.angles = np.radians(self.sector_degrees) * rng.uniform(-0.5, 0.5, config.num_users)
        self.line_of_sight = array_response(self.num_antennas, np.sin(self.angles))
        self.amplitudes = 10 ** (-rng.uniform(self.min_loss_db, self.max_loss_db, (config.num_users, 1)) / 20)

    def advance(self, rng: np.random.Generator, control: Array | None) -> None:
        fading = rician(rng, self.line_of_sight.shape, self.line_of_sight, self.rician_factor)
        self.channels = self.amplitudes * fading  # (M, A)

    def estimate(self, rng: np.random.Generator) -> "Beams":
        """Return the model as the base station knows it. It knows the path loss and the line of sight."""
        known, variance = copy.copy(self), self.amplitudes**2 / (1 + self.rician_factor)
        mean = np.sqrt(variance * self.rician_factor) * self.line_of_sight
        known.channels = estimate_of(rng, self.channels, mean, variance, self.csi_error)
        return known

    def sample(self, rng: np.random.Generator) -> "Beams":
        """Return a model that could be the true one, given that this one is the estimate."""
        possible, unknown = copy.copy(self), self.csi_error / (1 + self.rician_factor)
        possible.channels = self.channels + self.amplitudes * rayleigh(rng, self.channels.shape, unknown)
        return possible

    def precoder(self, control: Array) -> Array:
        """Return the precoder, (A, A), with a row for each beam.

        It is scaled to the whole budget, since more power on all beams helps all users. Under energy
        efficiency it is only scaled down, and a control of length 1 spends the whole budget.
        """
        beams = np.array(control, float).view(complex).reshape(self.num_antennas, -1)
        return beams * (self.power_w / max(control @ control, self.least_length)) ** 0.5

    def powers(self, control: Array) -> Array:
        beams = control.reshape(self.num_antennas, -1)
        return np.vecdot(beams, beams) * (self.power_w / max(control @ control, self.least_length))

    def gains(self, control: Array) -> Array:
        """Return the gains, (A, M), per watt of each beam, divided by the noise rise from the other beams."""
        received = np.abs(self.precoder(control) @ self.channels.T) ** 2
        watts = self.powers(control)[:, None] + 1e-200
        return received / (watts * (1 + self.others @ received / self.noise_w))

    def observe_users(self) -> Array:
        """Return for each user the SNR of a beam to that user alone, and the direction of its channel."""
        parts = self.channels.view(float)
        gains = np.vecdot(parts, parts)[:, None]
        snr = snr_feature(gains * (self.power_w / self.noise_w))
        return np.concatenate([snr, parts / np.sqrt(gains + 1e-200)], axis=1)

    def observe(self) -> Array:
        return self.observe_users().ravel()

    def declare_layout(self, config: Any) -> Layout:
        precoder = "The beams, in any scale. They are scaled to the power budget."
        return Layout(
            {"user": config.num_users, "antenna": self.num_antennas, "beam": self.num_antennas},
            {
                "snr": Field("user", about="log2(1 + SNR) / 16, for a beam to this user alone."),
                "direction": Field("user antenna", "complex", "The user's channel, scaled to a length of 1."),
            },
            {"precoder": Field("beam antenna", "beams", precoder, along="direction")},
            rows="user",
        )

    def project(self, control: Array) -> Array:
        return control / max(1.0, np.abs(control).max())

    def gradient(self, control: Array, slopes: Array) -> Array:
        signals = self.precoder(control) @ self.channels.T
        received = np.maximum(np.abs(signals) ** 2, 1e-200)
        by_received = slopes / received - self.others @ (slopes / (self.noise_w + self.others @ received))
        by_beam = 2 * ((by_received * signals) @ self.channels.conj()).view(float).ravel()
        length = max(float(control @ control), self.least_length)
        along = control * (control @ by_beam) / length if length > self.least_length else 0.0
        return (self.power_w / length) ** 0.5 * (by_beam - along)

    def guesses(self, weights: Array) -> list[Array]:
        guesses = self.zero_forcing(weights) + self.wmmse(weights)
        return [
            scale * guess
            for scale in ((0.99, 0.3, 0.1) if self.least_length == 1 else (1,))
            for guess in guesses
        ]

    def more_guesses(self, weights: Array) -> list[Array]:
        """Return regularised zero forcing to each of many groups of users."""
        return [self.control_of(beams) for beams in group_precoders(self.snr_channels(), weights)]

    def zero_forcing(self, weights: Array) -> list[Array]:
        return [self.control_of(beams) for beams in zero_forcing_precoders(self.snr_channels(), weights)]

    def wmmse(self, weights: Array) -> list[Array]:
        return [self.control_of(beams) for beams in wmmse_precoders(self.snr_channels(), weights)]

    def bound(self, weights: Array) -> float:
        return capacity_bound(self.snr_channels(), weights)

    def snr_channels(self) -> Array:
        """Return the channels, scaled for a power budget of 1 and a noise power of 1."""
        return self.channels * (self.power_w / self.noise_w) ** 0.5

    def control_of(self, beams: Array) -> Array:
        """Return the control that holds the A strongest of the `beams`.

        The powers of `beams` sum to 1, and the beams that are left out have almost none.
        """
        beams = beams[np.argsort(-np.linalg.norm(beams, axis=1))[: self.num_antennas]]
        precoder = np.zeros((self.num_antennas, self.num_antennas), complex)
        precoder[: len(beams)] = beams
        return precoder.view(float).ravel()
