"""cancellation="block": a user cancels another's layers only after it has decoded that user's whole block.

It may try any block in any order, on all sub-channels, its own or not. Each block that it decodes makes the
others easier, so the order does not change what it decodes in the end.
"""

from noma_gym.model.receiver import Receiver, layer_capacity
from noma_gym.utils import Array, helper, inline

TOLERANCE = 1e-9  # a rate that is short by this share, by rounding, is still decoded


@inline
def _hear(
    receiver: Receiver, gains: Array, seats: Array, power: Array, sent: Array, user: int, cancelled: Array
) -> float:
    """What a listener with `gains`, (K,), gets of a user's block, in bit/s/Hz."""
    total = 0.0
    for k in range(len(seats)):
        if sent[k, user] > 0.0:
            signal, noise = 0.0, 1.0
            for s, other in enumerate(seats[k]):
                if other == user:
                    signal = power[k, s] * gains[k]
                else:  # an empty seat has no power
                    noise += power[k, s] * gains[k] * (receiver.sic_residual if cancelled[other] else 1.0)
            total += layer_capacity(signal, noise, receiver)
    return total


@helper
def listen(
    receiver: Receiver, gains: Array, seats: Array, power: Array, sent: Array, listener: int, cancelled: Array
) -> float:
    """What a user with `gains`, (K,), gets of its own block. Writes whose blocks it has `cancelled`, (M,).

    `sent` is the (K, M) rates. It stops when it can decode its own block.
    """
    sizes = sent.sum(axis=0) * (1 - TOLERANCE)
    for user, size in enumerate(sizes):
        cancelled[user] = size == 0.0
    while True:
        own, progress = _hear(receiver, gains, seats, power, sent, listener, cancelled), False
        if own >= sizes[listener]:
            return own
        for user, size in enumerate(sizes):
            if user != listener and not cancelled[user]:
                cancelled[user] = _hear(receiver, gains, seats, power, sent, user, cancelled) >= size
                progress |= cancelled[user]
        if not progress:
            return own
