"""The rate that the true channel can carry for each user's transport block."""

import numpy as np

from noma_gym.model import TOLERANCE, Packed, Problem, is_stronger, layer_capacity, listen, problem_of
from noma_gym.simulation.traffic import ROUNDING
from noma_gym.utils import Array, inline, kernel


@inline
def _layer_capacity(
    problem: Problem, gain: float, seats: Array, power: Array, sent: Array, k: int, own: int
) -> float:
    """Return the capacity of layer `own` of sub-channel k, for its user's true `gain`.

    The user decodes the layers in the planned order, starting with the weakest user's. A layer that it
    decodes leaves only the residual, and a layer that it cannot decode stays as interference.
    """
    left, layer = 0.0, -1
    while True:
        previous, layer, above = layer, -1, 0.0
        for s in range(seats.shape[1]):
            if power[k, s] > 0.0 and (
                previous < 0 or is_stronger(problem.gains, k, seats[k, s], seats[k, previous])
            ):
                weaker = layer < 0 or is_stronger(problem.gains, k, seats[k, layer], seats[k, s])
                above += (power[k, layer] if layer >= 0 else 0.0) if weaker else power[k, s]
                layer = s if weaker else layer
        rate = layer_capacity(power[k, layer] * gain, 1.0 + (above + left) * gain, problem.receiver)
        if layer == own:
            return rate
        decoded = rate >= sent[k, seats[k, layer]] * (1 - TOLERANCE)
        left += power[k, layer] * (problem.receiver.sic_residual if decoded else 1.0)


@kernel
def withhold_small_blocks(
    env_indices: Array, least: float, seats: Array, power: Array, sent: Array, watts: Array
) -> None:
    """Withhold the block of each user whose `sent` rates sum to less than `least`.

    That user's `sent` rates, its `power` and its `watts` by link are set to zero.
    """
    for i in env_indices:
        for j in range(sent.shape[2]):
            rate = 0.0
            for k in range(sent.shape[1]):
                rate += sent[i, k, j]
            if 0.0 < rate < least * (1 - ROUNDING):
                for k, s in np.ndindex(seats.shape[1:]):
                    if seats[i, k, s] == j:
                        power[i, k, s] = sent[i, k, j] = watts[i, k, j] = 0.0


@kernel
def add_up_blocks(
    env_indices: Array,
    problems: Packed,
    true_gains: Array,
    seats: Array,
    power: Array,
    sent: Array,
    blocks: Array,
) -> None:
    """Write `blocks`, (n, M, 2): the sum of each user's `sent` rates, and that of its layers' capacities."""
    for i in env_indices:
        problem = problem_of(problems, i)
        blocks[i].fill(0.0)
        for k in range(seats.shape[1]):
            for s in range(seats.shape[2]):
                user = seats[i, k, s]
                if power[i, k, s] > 0.0 and sent[i, k, user] > 0.0:
                    gain = true_gains[i, k, user]
                    blocks[i, user, 0] += sent[i, k, user]
                    blocks[i, user, 1] += _layer_capacity(problem, gain, seats[i], power[i], sent[i], k, s)


@kernel
def add_up_whole_blocks(
    env_indices: Array,
    problems: Packed,
    true_gains: Array,
    seats: Array,
    power: Array,
    sent: Array,
    blocks: Array,
) -> None:
    """Write `blocks` as `add_up_blocks` does, but for cancellation="block"."""
    gains, cancelled = np.empty(sent.shape[1]), np.empty(sent.shape[2], np.bool_)
    for i in env_indices:
        receiver = problem_of(problems, i).receiver
        blocks[i].fill(0.0)
        for j in range(sent.shape[2]):
            for k in range(len(gains)):
                blocks[i, j, 0] += sent[i, k, j]
                gains[k] = true_gains[i, k, j]
            if blocks[i, j, 0] > 0.0:
                blocks[i, j, 1] = listen(receiver, gains, seats[i], power[i], sent[i], j, cancelled)


@kernel
def keep_decoded(
    env_indices: Array, weights: Array, sent: Array, failed: Array, rates: Array, sums: Array
) -> None:
    """Write the `rates` of the blocks that did not fail, and their weighted `sums`."""
    for i in env_indices:
        sums[i] = 0.0
        for k in range(sent.shape[1]):
            for j in range(sent.shape[2]):
                rates[i, k, j] = 0.0 if failed[i, j] else sent[i, k, j]
                sums[i] += weights[i, j] * rates[i, k, j]
