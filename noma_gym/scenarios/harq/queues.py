"""Queues whose bits stay on the books until the base station hears what became of them.

A block takes bits from the oldest frames. Each of a user's last `feedback_slots` slots has a process, which
holds its block until the feedback is due. The outcome is settled when the block is sent, and only `_report`,
which writes `info`, may look at it sooner than the base station.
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

_MAX_PIECES = 30_000_000  # that the processes of all cells have room for: 480 MB
_BLER_PACE = 0.1

_PIECE = record_type([("bits", float), ("held", float)])  # of one frame; the receiver holds this much of them
_PROCESS = record_type(
    [
        ("first", np.bool_),  # it has a block, none of whose bits was sent before
        ("failed", np.bool_),
        ("delivered", np.int64),  # frames in its slot, for the base station to count when it can know
        ("lost", np.int64),
    ]
)


class _Books(NamedTuple):
    returned: Array  # (n, M, capacity) of _PIECE: those of a frame's unsent bits that have failed before
    flying: Array  # (n, M, capacity, feedback_slots) of _PIECE
    processes: Array  # (n, M, feedback_slots) of _PROCESS
    reported: Array  # (n, M): the oldest frames that `info` has called delivered, and that await an ACK


@inline
def _ring_index(buffers: Buffers, i: int, j: int, n: int) -> int:
    """In the ring, of a user's n-th oldest frame."""
    return (buffers.ledgers[i, j].head + n) % buffers.frames.shape[2]


@inline
def _fill_block(
    buffers: Buffers, books: _Books, i: int, j: int, turn: int, room: float
) -> tuple[float, float, bool]:
    """Returns the block's bits, how much of them the receiver holds, and whether all are new."""
    bits, held, new = 0.0, 0.0, True
    for n in range(buffers.ledgers[i, j].count):
        index = _ring_index(buffers, i, j, n)
        frame, back, piece = (
            buffers.frames[i, j, index],
            books.returned[i, j, index],
            books.flying[i, j, index, turn],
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
    books: _Books,
    clock: Array,
    blocks: Array,
    combining: bool,
    least_bits: float,
    info: tuple[Array, ...],
) -> None:
    failed, first, first_failed = info
    for i in env_indices:
        turn = clock[i] % books.processes.shape[2]
        for j in range(blocks.shape[1]):
            room, received = blocks[i, j, 0] * buffers.bits_per_rate, blocks[i, j, 1] * buffers.bits_per_rate
            bits, held, new = _fill_block(buffers, books, i, j, turn, room)
            size = max(bits, min(room, least_bits))  # with its padding
            process = books.processes[i, j, turn]
            process.first, process.failed = new and bits > 0.0, received + held < size * (1 - TOLERANCE)
            if process.failed and combining:
                for n in range(buffers.ledgers[i, j].count):
                    piece = books.flying[i, j, _ring_index(buffers, i, j, n), turn]
                    piece.held += (piece.bits - piece.held) * received / (size - held)
            failed[i, j], first[i, j] = process.failed, process.first
            first_failed[i, j] = process.first and process.failed


@inline
def _in_flight(books: _Books, i: int, j: int, index: int) -> tuple[float, float]:
    """A frame's bits in blocks that were decoded, and in those that failed."""
    decoded = failed = 0.0
    for turn in range(books.processes.shape[2]):
        if books.processes[i, j, turn].failed:
            failed += books.flying[i, j, index, turn].bits
        else:
            decoded += books.flying[i, j, index, turn].bits
    return decoded, failed


@inline
def _report(buffers: Buffers, books: _Books, i: int, j: int, slot: int, flows: Flows) -> None:
    """Frames count in their order, when the receiver has all their bits or their last slot is over."""
    delivered, lost, bits = 0, 0, 0.0
    while books.reported[i, j] < buffers.ledgers[i, j].count:
        index = _ring_index(buffers, i, j, books.reported[i, j])
        frame = buffers.frames[i, j, index]
        if frame.unsent == 0.0 and _in_flight(books, i, j, index)[1] == 0.0:
            delivered, bits = delivered + 1, bits + frame.bits
        elif frame.due <= slot:
            lost += 1
        else:
            break
        books.reported[i, j] += 1
    flows.frames_delivered[i, j], flows.frames_lost[i, j], flows.delivered_bits[i, j] = delivered, lost, bits
    process = books.processes[i, j, slot % books.processes.shape[2]]
    process.delivered, process.lost = delivered, lost


@inline
def _take_feedback(buffers: Buffers, books: _Books, i: int, j: int, turn: int, queue: Any) -> float:
    """Failed bits go back to their frames. Returns the bits that are acknowledged."""
    ledger, process, acknowledged = buffers.ledgers[i, j], books.processes[i, j, turn], 0.0
    for n in range(ledger.count):
        index = _ring_index(buffers, i, j, n)
        piece, back = books.flying[i, j, index, turn], books.returned[i, j, index]
        if process.failed:
            buffers.frames[i, j, index].unsent += piece.bits
            back.bits, back.held = back.bits + piece.bits, back.held + piece.held
        else:
            acknowledged += piece.bits
        piece.bits = piece.held = 0.0
    ledger.delivered, ledger.lost = ledger.delivered + process.delivered, ledger.lost + process.lost
    queue.nack = 1.0 if process.first and process.failed else 0.0
    queue.ack = 1.0 - queue.nack if process.first else 0.0
    queue.bler += _BLER_PACE * (queue.nack - queue.bler) * (queue.ack + queue.nack)
    return acknowledged


@inline
def _clear(buffers: Buffers, books: _Books, i: int, j: int, slot: int) -> tuple[float, float]:
    """Take frames that are acknowledged or late off the books. Returns their decoded bits, and the others."""
    ledger, sent, dropped = buffers.ledgers[i, j], 0.0, 0.0
    while ledger.count:
        frame, (decoded, failed) = buffers.frames[i, j, ledger.head], _in_flight(books, i, j, ledger.head)
        if frame.due > slot and frame.unsent + decoded + failed > 0.0:
            break
        sent, dropped = sent + decoded, dropped + frame.unsent + failed
        back = books.returned[i, j, ledger.head]
        back.bits = back.held = 0.0
        for piece in books.flying[i, j, ledger.head]:
            piece.bits = piece.held = 0.0
        ledger.head, ledger.count = _ring_index(buffers, i, j, 1), ledger.count - 1
        books.reported[i, j] -= 1
    return sent, dropped


@kernel
def _end_slot(
    env_indices: Array, buffers: Buffers, books: _Books, clock: Array, queues: Array, info: tuple[Array, ...]
) -> None:
    flows = Flows(*info)
    for i in env_indices:
        oldest = (clock[i] + 1) % books.processes.shape[2]
        for j in range(queues.shape[1]):
            ledger = buffers.ledgers[i, j]
            _report(buffers, books, i, j, clock[i], flows)
            acknowledged = _take_feedback(buffers, books, i, j, oldest, queues[i, j])
            decoded, flows.dropped_bits[i, j] = _clear(buffers, books, i, j, clock[i])
            flows.sent_bits[i, j], flows.queued_bits[i, j] = acknowledged + decoded, 0.0
            for n in range(ledger.count):
                index = _ring_index(buffers, i, j, n)
                decoded, failed = _in_flight(books, i, j, index)
                flows.queued_bits[i, j] += buffers.frames[i, j, index].unsent + decoded + failed
            flows.arrived_bits[i, j], flows.frames_arrived[i, j] = ledger.new_bits, ledger.new_frames
            ledger.new_bits, ledger.new_frames = 0.0, 0


@kernel
def _survey(
    env_indices: Array,
    buffers: Buffers,
    books: _Books,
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
            queue.feedback_slots = books.processes.shape[2]
            for n in range(ledger.count):
                index = _ring_index(buffers, i, j, n)
                frame = buffers.frames[i, j, index]
                for piece in books.flying[i, j, index]:
                    queue.bits_in_flight += piece.bits
                if frame.unsent > 0.0:
                    if queue.frames == 0.0:
                        survey_head(queues, i, j, frame.unsent, frame.due - clock[i] + 1)
                    queue.bits, queue.frames = queue.bits + frame.unsent, queue.frames + 1.0
                    queue.resent_bits += books.returned[i, j, index].bits
            backlog[i, j] = max(queue.bits, least_bits * (queue.bits > 0.0)) / buffers.bits_per_rate


class HarqTraffic(Traffic):
    """A slot's arrivals come after its blocks are sent, so a frame is first sent in the slot that follows."""

    def __init__(self, config: HarqConfig, streams: Streams) -> None:
        super().__init__(config, streams)
        frames, turns = self._buffers.frames.shape, config.feedback_slots or 1
        if np.prod(frames) * turns > _MAX_PIECES:
            raise ValueError(
                "the blocks in flight would need too much memory; "
                "lower feedback_slots, deadline_ms, frames_per_s, num_users or the number of envs"
            )
        self._books = _Books(
            np.zeros(frames, _PIECE),
            np.zeros((*frames, turns), _PIECE),
            np.zeros((*frames[:2], turns), _PROCESS),
            np.zeros(frames[:2], np.int64),
        )
        self._combining, self._least_bits = config.combining, config.least_block_bits
        self.info |= {"first_blocks": np.int64, "first_blocks_failed": np.int64}

    def reset(self, env_indices: Array) -> None:
        super().reset(env_indices)
        for array in (*self._books, self.queues):
            array.view(np.uint8)[env_indices] = 0

    def begin_slot(self, env_indices: Array, clock: Array, gains: Array) -> None:
        buffers, books = self._buffers, self._books
        _survey(
            env_indices, buffers, books, clock, gains, self.band, self._least_bits, self.queues, self.backlog
        )

    def send(self, env_indices: Array, clock: Array, blocks: Array, failed: Array, info: Info) -> None:
        """Put bits into `blocks`, as `add_up_blocks` gives them, and write which `failed`, (n, M)."""
        outcomes = failed, info["first_blocks"], info["first_blocks_failed"]
        _send(
            env_indices,
            self._buffers,
            self._books,
            clock,
            blocks,
            self._combining,
            self._least_bits,
            outcomes,
        )

    def serve(self, env_indices: Array, clock: Array, info: Info) -> None:
        self._source.arrive(env_indices, clock, self._buffers)
        _end_slot(env_indices, self._buffers, self._books, clock, self.queues, flows_of(info))
