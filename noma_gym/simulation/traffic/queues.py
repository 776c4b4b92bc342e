"""Each user's first-in, first-out queue of frames, and what a scheduler sees of it."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import LOG2_E, Packed, Receiver, layer_rate, log1p
from noma_gym.utils import Array, inline, kernel, record_type

MAX_URGENCY = 4.0
ROUNDING = 1e-6  # the share of a slot's bits by which the power allocation may miss the end of a frame

FRAME = record_type([("unsent", float), ("bits", float), ("due", np.int64)])  # `due`: the frame's last slot
LEDGER = record_type(
    [
        ("head", np.int64),
        ("count", np.int64),
        ("bits", float),
        ("new_frames", np.int64),  # the frames that arrived in the current slot
        ("new_bits", float),
        ("last_arrival", np.int64),
        ("delivered", np.int64),  # the frames delivered in the episode
        ("lost", np.int64),
        ("band_bits", float),  # summed over the episode
    ]
)


class Buffers(NamedTuple):
    frames: Array  # (n, M, capacity) ring buffers of FRAME
    ledgers: Array  # (n, M) of LEDGER
    deadlines: Array  # (M,), in slots
    bits_per_rate: float  # the bits that 1 bit/s/Hz on a sub-channel carries in a slot


class Band(NamedTuple):
    """The power and the sub-channels that one user can have if it is served alone."""

    budget: float
    subchannels: int
    bits_per_rate: float
    receiver: Receiver


class Flows(NamedTuple):
    """What one slot did to the queues. Each field is (n, M), and its name is a key of `info`."""

    arrived_bits: Array
    sent_bits: Array
    dropped_bits: Array  # the unsent rest of lost frames
    queued_bits: Array  # after the slot, before the next one's arrivals
    delivered_bits: Array  # the whole size of the frames that were completed
    frames_arrived: Array
    frames_delivered: Array
    frames_lost: Array


@inline
def push(buffers: Buffers, i: int, j: int, slot: int, size: float) -> None:
    ledger, ring = buffers.ledgers[i, j], buffers.frames[i, j]
    if size > 0.0 and ledger.count < len(ring):  # Poisson arrivals overflow a ring less than once in 1e20
        frame = ring[(ledger.head + ledger.count) % len(ring)]
        frame.unsent, frame.bits, frame.due = size, size, slot + buffers.deadlines[j] - 1
        ledger.count += 1
        ledger.bits += size
        ledger.new_frames += 1
        ledger.new_bits += size
        ledger.last_arrival = slot


@kernel
def push_all(buffers: Buffers, i: int, slot: int, users: Array, sizes: Array) -> None:
    for n in range(len(users)):
        push(buffers, i, users[n], slot, sizes[n])


@inline
def _serve_user(buffers: Buffers, i: int, j: int, slot: int, bits: float, flows: Flows) -> None:
    ledger, ring = buffers.ledgers[i, j], buffers.frames[i, j]
    slack = ROUNDING * bits
    sent = dropped = completed = 0.0
    delivered = lost = 0
    while ledger.count:
        frame = ring[ledger.head]
        if frame.unsent <= bits - sent + slack:
            sent, completed, delivered = sent + frame.unsent, completed + frame.bits, delivered + 1
        else:
            part = max(bits - sent, 0.0)
            sent, frame.unsent = sent + part, frame.unsent - part
            if frame.due > slot:
                break
            dropped, lost, slack = dropped + frame.unsent, lost + 1, -1.0
        ledger.head, ledger.count = (ledger.head + 1) % len(ring), ledger.count - 1
    ledger.bits = max(ledger.bits - sent - dropped, ring[ledger.head].unsent) if ledger.count else 0.0
    ledger.delivered += delivered
    ledger.lost += lost
    flows.arrived_bits[i, j], flows.frames_arrived[i, j] = ledger.new_bits, ledger.new_frames
    flows.sent_bits[i, j], flows.dropped_bits[i, j], flows.queued_bits[i, j] = sent, dropped, ledger.bits
    flows.delivered_bits[i, j], flows.frames_delivered[i, j] = completed, delivered
    flows.frames_lost[i, j] = lost
    ledger.new_bits, ledger.new_frames = 0.0, 0


@kernel
def serve(env_indices: Array, packed: Packed, clock: Array, rates: Array, arrays: tuple[Array, ...]) -> None:
    """Send each user's bits from its oldest frame on, then drop the frames whose last slot this was."""
    buffers, flows = Buffers(*packed), Flows(*arrays)
    for i in env_indices:
        for j in range(rates.shape[2]):
            rate = 0.0
            for k in range(rates.shape[1]):
                rate += rates[i, k, j]
            _serve_user(buffers, i, j, clock[i], rate * buffers.bits_per_rate, flows)


@inline
def band_bits(gains: Array, j: int, share: float, band: Band) -> float:
    """Return the bits that user j could receive alone and at equal power, with `share` times its gains."""
    budget, usable, bits_per_rate, receiver = band
    # Keeping the product of (1 + SNR), minus 1, saves most logarithms.
    rate, product, power = 0.0, 0.0, budget / usable
    for k in range(len(gains)):
        signal = power * gains[k, j] * share
        if receiver.cqi or receiver.nr:
            rate += layer_rate(signal, 1.0, receiver)
        else:
            product += signal / receiver.gap * (1.0 + product)
            if product > 1e100:
                rate, product = rate + log1p(product) * LOG2_E, 0.0
    return (rate + log1p(product) * LOG2_E) * (bits_per_rate * usable / len(gains))


@inline
def survey_user(
    queues: Array, i: int, j: int, ledger: Any, slot: int, deadline: int, band_bits: float
) -> None:
    """Write the queue's fields that do not depend on its frames, and zero those of the oldest frame.

    It takes the whole array, because Numba warns about a function that is called both with a QUEUE record and
    with a record that extends QUEUE.
    """
    queue = queues[i, j]
    ledger.band_bits += band_bits
    queue.band_bits, queue.mean_band_bits = band_bits, ledger.band_bits / (slot + 1)
    queue.deadline_slots, queue.quiet_slots = deadline, slot - ledger.last_arrival
    queue.loss = ledger.lost / max(ledger.lost + ledger.delivered, 1)
    queue.head_bits = queue.slots_left = queue.urgency = 0.0


@inline
def survey_head(queues: Array, i: int, j: int, unsent: float, slots_left: float) -> None:
    queue = queues[i, j]
    queue.head_bits, queue.slots_left = unsent, slots_left
    queue.urgency = min(unsent / (queue.band_bits * queue.slots_left), MAX_URGENCY)


@kernel
def survey(
    env_indices: Array,
    packed: Packed,
    clock: Array,
    gains: Array,
    packed_band: Packed,
    queues: Array,
    backlog: Array,
) -> None:
    """Write the (n, M) `queues` and `backlog`."""
    buffers, (budget, subchannels, bits_per_rate, receiver) = Buffers(*packed), packed_band
    band = Band(budget, subchannels, bits_per_rate, Receiver(*receiver))
    for i in env_indices:
        for j in range(queues.shape[1]):
            queue, ledger = queues[i, j], buffers.ledgers[i, j]
            alone = band_bits(gains[i], j, band.receiver.margin, band)
            survey_user(queues, i, j, ledger, clock[i], buffers.deadlines[j], alone)
            queue.bits, queue.frames = ledger.bits, ledger.count
            if ledger.count:
                head = buffers.frames[i, j, ledger.head]
                survey_head(queues, i, j, head.unsent, head.due - clock[i] + 1)
            backlog[i, j] = ledger.bits / buffers.bits_per_rate
