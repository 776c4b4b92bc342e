"""The sums that the simulator keeps of the users' rates."""

from noma_gym.model import EMPTY, LOG2_E, log1p
from noma_gym.utils import Array, kernel

_LEAST_PRIOR = 1e-30  # keeps the weights defined when the first slot is a total outage


@kernel
def start_totals(env_indices: Array, gains: Array, budget: float, total_rates: Array) -> None:
    """Start the totals with an imaginary slot, in which each user had K / M times the mean link rate."""
    _, num_subchannels, num_users = gains.shape
    for i in env_indices:
        nats, product = 0.0, 0.0  # keeping the product of (1 + SNR), minus 1, saves most logarithms
        for gain in gains[i].flat:
            product += gain * (budget / num_subchannels) * (1.0 + product)
            if product > 1e100:
                nats, product = nats + log1p(product), 0.0
        total_rates[i].fill(max((nats + log1p(product)) * LOG2_E / num_users**2, _LEAST_PRIOR))


@kernel
def mean_rates(env_indices: Array, seats: Array, rates: Array, efficiency: Array) -> None:
    """Write the spectral efficiency, which is the mean over the sub-channels of their sum-rates."""
    for i in env_indices:
        total = 0.0
        for k in range(seats.shape[1]):
            for s in range(seats.shape[2]):
                total += 0.0 if seats[i, k, s] == EMPTY else rates[i, k, seats[i, k, s]]
        efficiency[i] = total / seats.shape[1]


@kernel
def end_slot(env_indices: Array, seats: Array, rates: Array, total_rates: Array, clock: Array) -> None:
    for i in env_indices:
        for k in range(seats.shape[1]):
            for s in range(seats.shape[2]):
                if seats[i, k, s] != EMPTY:
                    total_rates[i, seats[i, k, s]] += rates[i, k, seats[i, k, s]]
        clock[i] += 1
