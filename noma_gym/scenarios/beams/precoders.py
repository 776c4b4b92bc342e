"""The usual linear precoders, with one user for each beam.

User j receives `channels[j] @ beam` with a noise power of 1. A precoder, (M, A), has a beam for each user,
and a total power of 1.
"""

import numpy as np

from noma_gym.utils import Array

_WMMSE_ITERATIONS = 100
_WMMSE_TOLERANCE = 1e-5


def _zero_force(channels: Array, weights: Array, groups: Array) -> tuple[Array, Array]:
    """Return the weighted sum-rate in nats and the zero-forcing precoder of each row of users in `groups`.

    The powers come from water-filling. A group has a rate of zero if one of its users gets no power, or if
    its channels are linearly dependent.
    """
    chosen, shares = channels[groups], weights[groups]
    inverses = np.linalg.pinv(chosen)
    floors = np.maximum((np.abs(inverses) ** 2).sum(axis=1), 1e-200)  # the power for an SNR of 1
    powers = shares * ((1 + floors.sum(axis=1)) / np.maximum(shares.sum(axis=1), 1e-200))[:, None] - floors
    is_separated = np.abs(chosen @ inverses - np.eye(groups.shape[1])).max(axis=(1, 2)) < 1e-6
    snrs = np.maximum(powers, 0) / floors
    rates = (shares * np.log1p(snrs)).sum(axis=1) * (is_separated & (powers > 0).all(axis=1))
    return rates, inverses.transpose(0, 2, 1) * np.sqrt(snrs)[..., None]


def zero_forcing_precoders(channels: Array, weights: Array) -> list[Array]:
    """Return a zero-forcing precoder for each group size.

    The group grows by the user who gives the highest weighted sum-rate, for as long as another user fits.
    """
    group = np.zeros(0, int)
    found: list[Array] = []
    for _ in range(min(channels.shape)):
        candidates = np.setdiff1d(np.arange(len(channels)), group)
        groups = np.column_stack([np.tile(group, (len(candidates), 1)), candidates])
        rates, precoders = _zero_force(channels, weights, groups)
        if found and rates.max() == 0:
            break
        group = groups[rates.argmax()]
        found.append(np.zeros_like(channels))
        found[-1][group] = precoders[rates.argmax()]
    return found


def _solve(matrix: Array, right: Array) -> Array:
    """Solve a linear system, with the pseudo-inverse if the matrix is singular.

    That happens at an extreme SNR, where the noise is lost in rounding.
    """
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrix) @ right


def _wmmse(channels: Array, weights: Array, beams: Array) -> Array:
    """Iterate the weighted MMSE method from `beams`.

    This is the form of Christensen and others (IEEE Trans. Wireless Commun., 2008), which needs no bisection.
    """
    identity, others, rate = np.eye(channels.shape[1]), 1 - np.eye(len(channels)), 0.0
    for _ in range(_WMMSE_ITERATIONS):
        signals = beams @ channels.T
        own, rest = signals.diagonal(), 1 + (others * np.abs(signals) ** 2).sum(axis=0)
        total = rest + np.abs(own) ** 2
        last, rate = rate, weights @ np.log(total / rest)
        if rate <= last * (1 + _WMMSE_TOLERANCE):
            break
        receivers, priorities = own / total, weights * total / rest  # the weights over the errors
        loads = priorities * np.abs(receivers) ** 2
        covariance = (channels.conj().T * loads) @ channels + loads.sum() * identity
        beams = _solve(covariance, channels.conj().T * (priorities * receivers)).T
        beams /= np.linalg.norm(beams)
    return beams


def wmmse_precoders(channels: Array, weights: Array) -> list[Array]:
    """Return the WMMSE precoder from each of several starting points.

    These are regularised zero forcing to all users, and each result of `zero_forcing_precoders`.
    """
    num_users, num_antennas = channels.shape
    gram = channels.conj().T @ channels + num_users * np.eye(num_antennas)
    regularised = _solve(gram, channels.conj().T).T
    regularised /= np.maximum(np.linalg.norm(regularised, axis=1, keepdims=True), 1e-200) * num_users**0.5
    return [
        _wmmse(channels, weights, start)
        for start in [regularised, *zero_forcing_precoders(channels, weights)]
    ]
