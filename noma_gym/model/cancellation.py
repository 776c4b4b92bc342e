"""Block cancellation: a user cancels another user's layers only after decoding that user's whole block.

This is cancellation="block". A user may try any block in any order, on all sub-channels, including those that
are not assigned to it. Each decoded block makes the others easier to decode, so the order does not change
which blocks are decoded in the end.
"""

from noma_gym.model.receiver import Receiver, layer_capacity
from noma_gym.utils import Array, helper, inline

TOLERANCE = 1e-9  # a block is still decoded if rounding leaves the rate short by this share


@inline
def _block_rate(
    receiver: Receiver, gains: Array, seats: Array, power: Array, sent: Array, user: int, cancelled: Array
) -> float:
    """Return the rate, in bit/s/Hz, at which a listener with (K,) `gains` can decode a user's block."""
    total = 0.0
    for k in range(len(seats)):
        if sent[k, user] > 0.0:
            signal, noise = 0.0, 1.0
            for s, other in enumerate(seats[k]):
                if other == user:
                    signal = power[k, s] * gains[k]
                else:  # an empty place has no power
                    noise += power[k, s] * gains[k] * (receiver.sic_residual if cancelled[other] else 1.0)
            total += layer_capacity(signal, noise, receiver)
    return total


@helper
def listen(
    receiver: Receiver, gains: Array, seats: Array, power: Array, sent: Array, listener: int, cancelled: Array
) -> float:
    """Return the rate at which a listener with (K,) `gains` can decode its own block.

    `sent` holds the (K, M) transmitted rates. Write into `cancelled`, of shape (M,), whose blocks the
    listener has cancelled. It stops cancelling as soon as it can decode its own block.
    """
    sizes = sent.sum(axis=0) * (1 - TOLERANCE)
    for user, size in enumerate(sizes):
        cancelled[user] = size == 0.0
    while True:
        own, progress = _block_rate(receiver, gains, seats, power, sent, listener, cancelled), False
        if own >= sizes[listener]:
            return own
        for user, size in enumerate(sizes):
            if user != listener and not cancelled[user]:
                cancelled[user] = _block_rate(receiver, gains, seats, power, sent, user, cancelled) >= size
                progress |= cancelled[user]
        if not progress:
            return own
