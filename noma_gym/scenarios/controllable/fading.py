"""The draws that the built-in models share."""

import numpy as np

from noma_gym.simulation.observations import BITS
from noma_gym.utils import Array


def rayleigh(rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0) -> Array:
    """Complex Gaussian amplitudes of that mean power."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * (power / 2) ** 0.5


def rician(
    rng: np.random.Generator, shape: tuple[int, ...], line_of_sight: Array | float, factor: float
) -> Array:
    """Amplitudes of mean power 1, of which the share factor / (1 + factor) comes by the line of sight."""
    return (factor / (1 + factor)) ** 0.5 * line_of_sight + rayleigh(rng, shape, 1 / (1 + factor))


def array_response(size: int, sines: Array) -> Array:
    """(..., size), of a line of elements half a wavelength apart, for the sines of angles off its axis."""
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(size)))


def snr_feature(snr: Array) -> Array:
    """An SNR as observations show it: its rate, in units of 16 bit/s/Hz."""
    return np.log2(1 + snr) / BITS
