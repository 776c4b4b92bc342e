"""The fading distributions and other helpers that the built-in models share."""

import numpy as np

from noma_gym.simulation.observations import BITS
from noma_gym.utils import Array


def rayleigh(rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0) -> Array:
    """Sample complex Gaussian amplitudes whose mean power is `power`."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * (power / 2) ** 0.5


def rician(
    rng: np.random.Generator, shape: tuple[int, ...], line_of_sight: Array | float, factor: float
) -> Array:
    """Sample amplitudes of mean power 1. The line of sight carries the share factor / (1 + factor) of it."""
    return (factor / (1 + factor)) ** 0.5 * line_of_sight + rayleigh(rng, shape, 1 / (1 + factor))


def estimate_of(
    rng: np.random.Generator, actual: Array, mean: Array | float, variance: Array | float, error: float
) -> Array:
    """Sample the MMSE estimate of complex Gaussian amplitudes, from pilots with noise.

    The amplitudes have that `mean` and `variance`. Their difference from the estimate is independent of it,
    and has the variance `error * variance`.
    """
    noise = rayleigh(rng, actual.shape, error * (1 - error)) * np.sqrt(variance)
    return mean + (1 - error) * (actual - mean) + noise


def array_response(size: int, sines: Array) -> Array:
    """Return the response, (..., size), of a uniform linear array with half-wavelength spacing.

    `sines` holds the sines of the angles from the array's broadside.
    """
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(size)))


def snr_feature(snr: Array) -> Array:
    """Return an SNR as observations show it: as its rate, in units of 16 bit/s/Hz."""
    return np.log2(1 + snr) / BITS
