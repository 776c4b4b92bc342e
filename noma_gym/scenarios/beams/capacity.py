"""The weighted sum-capacity of the broadcast channel: an upper bound that dirty-paper coding reaches.

It equals the capacity of the dual uplink. With the users in falling order of weight, and powers q that sum
to 1, this is the maximum of the concave function

    f(q) = sum over j of (w_j - w_j+1) log2 det(I + sum over i <= j of q_i h_i^H h_i).

At any q, concavity bounds the maximum by f(q) + max_i f'_i(q) - q f'(q).
"""

import numpy as np

from noma_gym.utils import Array

MAX_SNR_DB = 130  # above this, the noise is lost in the rounding of the signals
MAX_BOUND_SIZE = 1024  # the limit on num_users * num_antennas^2


def is_bound_affordable(num_users: int, num_antennas: int) -> bool:
    """Return whether the bound is fast enough to compute in every slot.

    It inverts a matrix for each user many times, which soon takes as long as thousands of env steps.
    """
    return num_users * num_antennas**2 <= MAX_BOUND_SIZE


def capacity_bound(channels: Array, weights: Array) -> float:
    """Return the bound in bit/s/Hz, for channels (M, A) with a power budget of 1 and a noise power of 1.

    The result is NaN if a user's SNR is above `MAX_SNR_DB`.
    """
    from scipy.optimize import minimize

    if (np.abs(channels) ** 2).mean(axis=1).max() > 10 ** (MAX_SNR_DB / 10):
        return np.nan
    order = np.argsort(-weights)
    channels, steps = channels[order], -np.diff(weights[order], append=0) / np.log(2)
    outer = channels.conj()[:, :, None] * channels[:, None, :]

    def rate_and_slopes(powers: Array) -> tuple[float, Array]:
        received = np.cumsum(powers[:, None, None] * outer, axis=0)
        log_dets = np.log1p(np.linalg.eigvalsh(received).clip(0)).sum(axis=1)
        inverses = np.linalg.inv(np.eye(channels.shape[1]) + received)
        later = np.cumsum((steps[:, None, None] * inverses)[::-1], axis=0)[::-1]
        return steps @ log_dets, np.einsum("jab,jba->j", later, outer).real

    bounds = []

    def loss(roots: Array) -> tuple[float, Array]:
        """Return the scaled negative rate and its gradient.

        The powers are the squares of `roots`, divided by their sum, so that no constraint is left.
        """
        powers = roots**2 / (roots @ roots)
        rate, slopes = rate_and_slopes(powers)
        bounds.append(rate + slopes.max() - powers @ slopes)
        return -rate / bounds[0], -2 * roots * (slopes - powers @ slopes) / (roots @ roots) / bounds[0]

    if not channels[weights[order] > 0].any():
        return 0.0
    start = np.full(len(weights), len(weights) ** -0.5)
    minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 200})
    return float(min(bounds))
