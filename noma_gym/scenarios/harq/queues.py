"""Queues that keep their bits until the base station gets the feedback for them.

A block takes bits from the oldest frames. Each of a user's last `feedback_slots` slots has a HARQ process,
which holds its block until the feedback is due. The outcome is decided when the block is sent. Only
`_report`, which writes `info`, may read it before the base station learns it.
"""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import TOLERANCE, Info
from noma_gym.scenarios.harq.config import HarqConfig
from noma_gym.simulation.traffic import (
    ROUNDING,
    Band,
    Buffers,
    Flows,
    Traffic,
    band_bits,
    flows_of,
    survey_head,
    survey_user,
)
from noma_gym.utils import Array, Streams, inline, kernel, record_type

_MAX_PIECES = 30_000_000  # the most pieces that the processes of all envs may hold: 480 MB
_BLER_STEP = 0.1

# A piece is some bits of one frame. `held` is how many of them the receiver holds from failed transmissions.
_PIECE = record_type([("bits", float), ("held", float)])
_PROCESS = record_type(
    [
        ("first", np.bool_),  # the process has a block, and none of its bits was sent before
        ("failed", np.bool_),
        ("delivered", np.int64),  # frames delivered in its slot; they are counted when the feedback is due
        ("lost", np.int64),
    ]
)


class _HarqBuffers(NamedTuple):
    returned: Array  # (n, M, capacity) of _PIECE: each frame's unsent bits that have failed before
    flying: Array  # (n, M, capacity, feedback_slots) of _PIECE: the bits that await feedback
    processes: Array  # (n, M, feedback_slots) of _PROCESS
    reported: Array  # (n, M): how many of the oldest frames `info` has called delivered before their ACK


@inline
def _ring_index(buffers: Buffers, i: int, j: int, n: int) -> int:
    """Return the index of user j's n-th oldest frame in the ring buffer of env i."""
    return (buffers.ledgers[i, j].head + n) % buffers.frames.shape[2]


@inline
def _fill_block(
    buffers: Buffers, harq_buffers: _HarqBuffers, i: int, j: int, turn: int, room: float
) -> tuple[float, float, bool]:
    """Move up to `room` bits from the user's oldest frames into the block of process `turn`.

    Return the block's bits, how many of them the receiver already holds, and whether all are new.
    """
    bits, held, new = 0.0, 0.0, True
    for n in range(buffers.ledgers[i, j].count):
        index = _ring_index(buffers, i, j, n)
        frame, back, piece = (
            buffers.frames[i, j, index],
            harq_buffers.returned[i, j, index],
            harq_buffers.flying[i, j, index, turn],
        )
        piece.bits = frame.unsent if frame.unsent <= room * (1 + ROUNDING) - bits else max(room - bits, 0.0)
        if piece.bits > 0.0 and back.bits > 0.0:
            share = 1.0 if piece.bits >= back.bits * (1 - ROUNDING) else piece.bits / back.bits
            piece.held, new = back.held * share, False
            back.bits, back.held = back.bits * (1 - share), back.held * (1 - share)
        frame.unsent -= piece.bits
        bits, held = bits + piece.bits, held + piece.held
        if frame.unsent > 0.0:
            break
    return min(bits, room), held, new


@kernel
def _send(
    env_indices: Array,
    buffers: Buffers,
    harq_buffers: _HarqBuffers,
    clock: Array,
    blocks: Array,
    combining: bool,
    least_bits: float,
    info: tuple[Array, ...],
) -> None:
    failed, first, first_failed = info
    for i in env_indices:
        turn = clock[i] % harq_buffers.processes.shape[2]
        for j in range(blocks.shape[1]):
            room, received = blocks[i, j, 0] * buffers.bits_per_rate, blocks[i, j, 1] * buffers.bits_per_rate
            bits, held, new = _fill_block(buffers, harq_buffers, i, j, turn, room)
            size = max(bits, min(room, least_bits))  # with its padding
            process = harq_buffers.processes[i, j, turn]
            process.first, process.failed = new and bits > 0.0, received + held < size * (1 - TOLERANCE)
            if process.failed and combining:
                for n in range(buffers.ledgers[i, j].count):
                    piece = harq_buffers.flying[i, j, _ring_index(buffers, i, j, n), turn]
                    piece.held += (piece.bits - piece.held) * received / (size - held)
            failed[i, j], first[i, j] = process.failed, process.first
            first_failed[i, j] = process.first and process.failed


@inline
def _in_flight(harq_buffers: _HarqBuffers, i: int, j: int, index: int) -> tuple[float, float]:
    """Return a frame's bits in flight: those in decoded blocks, and those in failed blocks."""
    decoded = failed = 0.0
    for turn in range(harq_buffers.processes.shape[2]):
        if harq_buffers.processes[i, j, turn].failed:
            failed += harq_buffers.flying[i, j, index, turn].bits
        else:
            decoded += harq_buffers.flying[i, j, index, turn].bits
    return decoded, failed


@inline
def _report(buffers: Buffers, harq_buffers: _HarqBuffers, i: int, j: int, slot: int, flows: Flows) -> None:
    """Write the user's delivered and lost frames of this slot into `flows`.

    Frames are counted in their order, once the receiver has all their bits or their last slot is over.
    """
    delivered, lost, bits = 0, 0, 0.0
    while harq_buffers.reported[i, j] < buffers.ledgers[i, j].count:
        index = _ring_index(buffers, i, j, harq_buffers.reported[i, j])
        frame = buffers.frames[i, j, index]
        if frame.unsent == 0.0 and _in_flight(harq_buffers, i, j, index)[1] == 0.0:
            delivered, bits = delivered + 1, bits + frame.bits
        elif frame.due <= slot:
            lost += 1
        else:
            break
        harq_buffers.reported[i, j] += 1
    flows.frames_delivered[i, j], flows.frames_lost[i, j], flows.delivered_bits[i, j] = delivered, lost, bits
    process = harq_buffers.processes[i, j, slot % harq_buffers.processes.shape[2]]
    process.delivered, process.lost = delivered, lost


@inline
def _take_feedback(
    buffers: Buffers, harq_buffers: _HarqBuffers, i: int, j: int, turn: int, queue: Any
) -> float:
    """Apply the feedback of process `turn`, and return the number of acknowledged bits.

    Failed bits go back to their frames.
    """
    ledger, process, acknowledged = buffers.ledgers[i, j], harq_buffers.processes[i, j, turn], 0.0
    for n in range(ledger.count):
        index = _ring_index(buffers, i, j, n)
        piece, back = harq_buffers.flying[i, j, index, turn], harq_buffers.returned[i, j, index]
        if process.failed:
            buffers.frames[i, j, index].unsent += piece.bits
            back.bits, back.held = back.bits + piece.bits, back.held + piece.held
        else:
            acknowledged += piece.bits
        piece.bits = piece.held = 0.0
    ledger.delivered, ledger.lost = ledger.delivered + process.delivered, ledger.lost + process.lost
    queue.nack = 1.0 if process.first and process.failed else 0.0
    queue.ack = 1.0 - queue.nack if process.first else 0.0
    queue.bler += _BLER_STEP * (queue.nack - queue.bler) * (queue.ack + queue.nack)
    return acknowledged


@inline
def _remove_finished_frames(
    buffers: Buffers, harq_buffers: _HarqBuffers, i: int, j: int, slot: int
) -> tuple[float, float]:
    """Remove the frames that are acknowledged or late. Return their decoded bits and their dropped bits."""
    ledger, sent, dropped = buffers.ledgers[i, j], 0.0, 0.0
    while ledger.count:
        frame, (decoded, failed) = (
            buffers.frames[i, j, ledger.head],
            _in_flight(harq_buffers, i, j, ledger.head),
        )
        if frame.due > slot and frame.unsent + decoded + failed > 0.0:
            break
        sent, dropped = sent + decoded, dropped + frame.unsent + failed
        back = harq_buffers.returned[i, j, ledger.head]
        back.bits = back.held = 0.0
        for piece in harq_buffers.flying[i, j, ledger.head]:
            piece.bits = piece.held = 0.0
        ledger.head, ledger.count = _ring_index(buffers, i, j, 1), ledger.count - 1
        harq_buffers.reported[i, j] -= 1
    return sent, dropped


@kernel
def _end_slot(
    env_indices: Array,
    buffers: Buffers,
    harq_buffers: _HarqBuffers,
    clock: Array,
    queues: Array,
    info: tuple[Array, ...],
) -> None:
    flows = Flows(*info)
    for i in env_indices:
        oldest = (clock[i] + 1) % harq_buffers.processes.shape[2]
        for j in range(queues.shape[1]):
            ledger = buffers.ledgers[i, j]
            _report(buffers, harq_buffers, i, j, clock[i], flows)
            acknowledged = _take_feedback(buffers, harq_buffers, i, j, oldest, queues[i, j])
            decoded, flows.dropped_bits[i, j] = _remove_finished_frames(buffers, harq_buffers, i, j, clock[i])
            flows.sent_bits[i, j], flows.queued_bits[i, j] = acknowledged + decoded, 0.0
            for n in range(ledger.count):
                index = _ring_index(buffers, i, j, n)
                decoded, failed = _in_flight(harq_buffers, i, j, index)
                flows.queued_bits[i, j] += buffers.frames[i, j, index].unsent + decoded + failed
            flows.arrived_bits[i, j], flows.frames_arrived[i, j] = ledger.new_bits, ledger.new_frames
            ledger.new_bits, ledger.new_frames = 0.0, 0


@kernel
def _write_queue_states(
    env_indices: Array,
    buffers: Buffers,
    harq_buffers: _HarqBuffers,
    clock: Array,
    gains: Array,
    band: Band,
    least_bits: float,
    queues: Array,
    backlog: Array,
) -> None:
    for i in env_indices:
        for j in range(queues.shape[1]):
            queue, ledger = queues[i, j], buffers.ledgers[i, j]
            survey_user(
                queues, i, j, ledger, clock[i], buffers.deadlines[j], band_bits(gains[i], j, 1.0, band)
            )
            queue.bits = queue.frames = queue.resent_bits = queue.bits_in_flight = 0.0
            queue.feedback_slots = harq_buffers.processes.shape[2]
            for n in range(ledger.count):
                index = _ring_index(buffers, i, j, n)
                frame = buffers.frames[i, j, index]
                for piece in harq_buffers.flying[i, j, index]:
                    queue.bits_in_flight += piece.bits
                if frame.unsent > 0.0:
                    if queue.frames == 0.0:
                        survey_head(queues, i, j, frame.unsent, frame.due - clock[i] + 1)
                    queue.bits, queue.frames = queue.bits + frame.unsent, queue.frames + 1.0
                    queue.resent_bits += harq_buffers.returned[i, j, index].bits
            backlog[i, j] = max(queue.bits, least_bits * (queue.bits > 0.0)) / buffers.bits_per_rate


class HarqTraffic(Traffic):
    """Traffic with HARQ. A slot's frames arrive after its blocks are sent, so they wait for the next slot."""

    def __init__(self, config: HarqConfig, streams: Streams) -> None:
        super().__init__(config, streams)
        frames, turns = self._buffers.frames.shape, config.feedback_slots or 1
        if np.prod(frames) * turns > _MAX_PIECES:
            raise ValueError(
                "the blocks in flight would need too much memory; "
                "lower feedback_slots, deadline_ms, frames_per_s, num_users or the number of envs"
            )
        self._harq_buffers = _HarqBuffers(
            np.zeros(frames, _PIECE),
            np.zeros((*frames, turns), _PIECE),
            np.zeros((*frames[:2], turns), _PROCESS),
            np.zeros(frames[:2], np.int64),
        )
        self._combining, self._least_bits = config.combining, config.least_block_bits
        self.info |= {"first_blocks": np.int64, "first_blocks_failed": np.int64}

    def reset(self, env_indices: Array) -> None:
        super().reset(env_indices)
        for array in (*self._harq_buffers, self.queues):
            array.view(np.uint8)[env_indices] = 0

    def begin_slot(self, env_indices: Array, clock: Array, gains: Array) -> None:
        buffers, harq_buffers = self._buffers, self._harq_buffers
        _write_queue_states(
            env_indices,
            buffers,
            harq_buffers,
            clock,
            gains,
            self.band,
            self._least_bits,
            self.queues,
            self.backlog,
        )

    def send(self, env_indices: Array, clock: Array, blocks: Array, failed: Array, info: Info) -> None:
        """Fill the `blocks` from `add_up_blocks` with bits, and mark in `failed`, (n, M), those that fail."""
        outcomes = failed, info["first_blocks"], info["first_blocks_failed"]
        _send(
            env_indices,
            self._buffers,
            self._harq_buffers,
            clock,
            blocks,
            self._combining,
            self._least_bits,
            outcomes,
        )

    def serve(self, env_indices: Array, clock: Array, info: Info) -> None:
        self._source.arrive(env_indices, clock, self._buffers)
        _end_slot(env_indices, self._buffers, self._harq_buffers, clock, self.queues, flows_of(info))
