"""What the priority network sees of each user. It is all in the observation.

Work is counted in slots of the whole band, so the features hold for other bandwidths and frame sizes.
"""

import math
from typing import Any

import numpy as np

from noma_gym.model import QUEUE
from noma_gym.simulation.observations import BITS, SLOTS
from noma_gym.utils import Array, helper, inline, kernel, record_type

# The network's inputs, in order. Each is scaled and clipped to lie within a few units of zero.
_OWN = "waiting log_band quiet loss fading"
_HEAD = """log_work work left log_left nearness urgency log_urgency hopeless work_behind best_link
has_more spare_time queue_urgency"""
_RIVALS = "sooner shorter weaker stronger later coming coming_weak slack log_power log_cost"
_CELL = "log_cell_power log_relative_cost crowd log_floor deadline irregular"
FEATURES = record_type([(name, np.float32) for name in f"{_OWN} {_HEAD} {_RIVALS} {_CELL}".split()])
NUM_QUEUE_FEATURES = len(FEATURES.names or ())
_TINY = 1e-9
_NATS = BITS * math.log(2)  # in a unit of the observation
_FRAME = record_type(
    [
        ("user", np.int64),
        ("work", float),  # in slots of the whole band
        ("left", float),  # slots
        ("floor", float),  # 1 / SNR of a flat channel with the user's rate
        ("rate", float),  # in nats, that ends it just in time
        ("cost", float),  # in budgets, of one more nat
        ("chosen", np.bool_),
    ]
)


@inline
def _log(value: float, limit: float) -> float:
    return min(max(math.log(value + _TINY), -limit), limit)


@helper
def _oldest_frames(queues: Array) -> Array:
    """Of the users who are waiting, the strongest first."""
    frames, count = np.zeros(len(queues), _FRAME), 0
    for j, queue in enumerate(queues):
        if queue.bits > 0.0:
            band, rank = queue.band_bits + _TINY, count
            floor = 1.0 / math.expm1(min(band * _NATS, 60.0))
            while rank and frames[rank - 1].floor > floor:
                frames[rank] = frames[rank - 1]
                rank -= 1
            frame, count = frames[rank], count + 1
            frame.user, frame.floor, frame.work = j, floor, queue.head_bits / band
            frame.left = max(queue.slots_left * SLOTS, 1.0)
            frame.rate = queue.head_bits * _NATS / frame.left
    return frames[:count]


@helper
def _stack(frames: Array) -> float:
    """The power, in budgets, that gives the chosen frames their rates by superposition. Sets the costs."""
    tail = 0.0
    for frame in frames:
        tail += frame.rate * frame.chosen
    below = price = power = 0.0
    for frame in frames:
        growth = math.exp(min(tail, 40.0))
        frame.cost = price + (frame.floor - below) * growth
        if frame.chosen:
            power += (frame.floor - below) * (growth - 1.0)
            below, price, tail = frame.floor, frame.cost, tail - frame.rate
    return power


@inline
def _own(queue: Any, out: Any) -> None:
    out.waiting, out.log_band = queue.bits > 0.0, _log(queue.band_bits, 4.0) + 1.0
    out.quiet, out.loss = min(queue.quiet_slots, 3.0) - 1.0, 4.0 * queue.loss
    out.fading = 5.0 * _log(queue.band_bits / (queue.mean_band_bits + _TINY), 0.6)


@inline
def _head(frame: Any, queue: Any, best_link: float, out: Any) -> None:
    urgency = frame.work / frame.left
    out.log_work, out.work = _log(frame.work, 4.0), min(frame.work / 3.0, 4.0) - 1.0
    out.left, out.log_left, out.nearness = (
        min(frame.left / 4.0, 4.0) - 1.5,
        _log(frame.left, 4.0) - 1.5,
        2.0 / frame.left,
    )
    out.urgency, out.log_urgency = 3.0 * min(urgency, 1.5) - 1.5, _log(urgency, 4.0) + 1.0
    out.hopeless = math.tanh(8.0 * (urgency - 1.0))
    out.work_behind = min((queue.bits - queue.head_bits) / (queue.band_bits + _TINY) / 3.0, 3.0)
    out.best_link = min(8.0 * (best_link - queue.band_bits), 3.0) - 1.0
    if queue.frames > 0.15:  # others wait behind it, and the newest has this much more time
        spare = max((queue.deadline_slots - queue.quiet_slots) * SLOTS - frame.left, 0.0)
        out.has_more, out.spare_time = 1.5, min(spare / 3.0, 3.0)
        out.queue_urgency = min(2.0 * queue.bits / (queue.band_bits + _TINY) / (frame.left + spare), 4.0)


@inline
def _has_beat(queues: Array, period: float) -> bool:
    """Whether the arrivals look like XR's: no user has been quiet for much over its period."""
    steady = True
    for queue in queues:
        steady &= queue.quiet_slots < 1.45 * period
    return steady


@helper
def _rivals(frame: Any, frames: Array, queues: Array, period: float, out: Any) -> None:
    """The work of the other frames that can still arrive, and of those that are expected in its time."""
    has_beat = _has_beat(queues, period)
    sooner = shorter = weaker = stronger = later = coming = coming_weak = 0.0
    for other in frames:
        viable = other.user != frame.user and other.work < other.left
        other.chosen = other.user == frame.user or (viable and other.work < frame.work)
        if viable:
            sooner += other.work * (other.left <= frame.left)
            later += other.work * (other.left > frame.left)
            shorter += other.work * (other.work < frame.work) * min(frame.left / other.left, 1.0)
            weaker += other.work / other.left * (other.floor > frame.floor)
            stronger += other.work / other.left * (other.floor <= frame.floor)
    for j, queue in enumerate(queues):
        overlap = min(max((queue.quiet_slots - period) * SLOTS / frame.left + 1.0, 0.0), 1.0)
        overlap = overlap if has_beat else min(0.03 * frame.left, 1.0)
        claim = overlap * (j != frame.user) * min(0.05 / (queue.band_bits + _TINY), 0.6)
        coming += claim
        coming_weak += claim * (queue.band_bits < 1.5 * queues[frame.user].band_bits)
    out.sooner, out.shorter = min(2.0 * sooner / frame.left, 4.0), min(2.0 * shorter / frame.left, 4.0)
    out.weaker, out.stronger, out.later = (
        min(2.0 * weaker, 4.0),
        min(2.0 * stronger, 4.0),
        min(later / 5.0, 4.0),
    )
    out.coming, out.coming_weak = min(2.0 * coming, 4.0) - 0.5, min(3.0 * coming_weak, 4.0) - 0.5
    out.slack = math.tanh(2.0 * (frame.left - frame.work - 0.5 * shorter) / math.sqrt(frame.left))
    out.log_power = 0.5 * _log(_stack(frames), 6.0)
    out.log_cost = 0.5 * _log(frame.cost, 8.0) - 0.5


@helper
def _cell(frames: Array, queues: Array, period: float, out: Array) -> None:
    """What it would take to deliver every frame that can still arrive."""
    for frame in frames:
        frame.chosen = frame.work < frame.left
    power, top_cost = _stack(frames), _TINY
    for frame in frames:
        top_cost = max(top_cost, frame.cost * frame.chosen)
    for frame in frames:
        row = out[frame.user]
        row.log_cell_power, row.log_relative_cost = (
            0.5 * _log(power, 6.0),
            0.5 * _log(frame.cost / top_cost, 6.0),
        )
        row.crowd, row.log_floor = min(len(frames) / 3.0, 4.0) - 1.5, 0.5 * _log(frame.floor, 10.0) + 1.0
        row.deadline, row.irregular = (
            min(queues[frame.user].deadline_slots, 3.0) - 1.0,
            0.0 if _has_beat(queues, period) else 1.5,
        )


@kernel
def _features(best_links: Array, cells: Array, period: float, out: Array) -> None:
    for n, queues in enumerate(cells):
        for j, queue in enumerate(queues):
            _own(queue, out[n, j])
        frames = _oldest_frames(queues)
        for frame in frames:
            j = frame.user
            _head(frame, queues[j], best_links[n, j], out[n, j])
            _rivals(frame, frames, queues, period, out[n, j])
        _cell(frames, queues, period, out[n])


def queue_features(links: Array, queues: Array, period_slots: float) -> Array:
    """(B, M, NUM_QUEUE_FEATURES), from the observation's parts and the slots between a stream's frames."""
    by_user = queues.reshape(len(links), -1, links.shape[2])[:, : len(QUEUE.names or ())].transpose(0, 2, 1)
    cells = np.array(by_user, float, order="C").view(QUEUE)[..., 0].copy()
    out = np.zeros(cells.shape, FEATURES)
    _features(links.max(1).astype(float), cells, period_slots / SLOTS, out)
    return out.view(np.float32).reshape(*cells.shape, -1)
