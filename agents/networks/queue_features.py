"""The priority network's features of each user. They are computed from the observation alone.

Work is the time that a frame needs, in slots of the whole band. So the features hold for other bandwidths and
frame sizes too.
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
_COMPETITION = "sooner shorter weaker stronger later coming coming_weak slack log_power log_cost"
_CELL = "log_cell_power log_relative_cost crowd log_floor deadline irregular"
FEATURES = record_type([(name, np.float32) for name in f"{_OWN} {_HEAD} {_COMPETITION} {_CELL}".split()])
NUM_QUEUE_FEATURES = len(FEATURES.names or ())
_TINY = 1e-9
_NATS = BITS * math.log(2)  # the nats in one unit of the observation
_FRAME = record_type(
    [
        ("user", np.int64),
        ("work", float),  # in slots of the whole band
        ("left", float),  # slots until its deadline
        ("floor", float),  # 1 / SNR of a flat channel with the user's rate
        ("rate", float),  # the rate in nats that delivers it just in time
        ("cost", float),  # the power, in budgets, that one more nat would need
        ("chosen", np.bool_),
    ]
)


@inline
def _log(value: float, limit: float) -> float:
    return min(max(math.log(value + _TINY), -limit), limit)


@helper
def _oldest_frames(queues: Array) -> Array:
    """Return the oldest frame of each waiting user, with the strongest user first."""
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
def _superposition_power(frames: Array) -> float:
    """Return the power, in budgets, that gives the chosen frames their rates by superposition.

    It also sets each frame's `cost`.
    """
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
def _queue_features(queue: Any, out: Any) -> None:
    out.waiting, out.log_band = queue.bits > 0.0, _log(queue.band_bits, 4.0) + 1.0
    out.quiet, out.loss = min(queue.quiet_slots, 3.0) - 1.0, 4.0 * queue.loss
    out.fading = 5.0 * _log(queue.band_bits / (queue.mean_band_bits + _TINY), 0.6)


@inline
def _oldest_frame_features(frame: Any, queue: Any, best_link: float, out: Any) -> None:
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
    if queue.frames > 0.15:  # other frames wait behind it, and the newest has `spare` more slots
        spare = max((queue.deadline_slots - queue.quiet_slots) * SLOTS - frame.left, 0.0)
        out.has_more, out.spare_time = 1.5, min(spare / 3.0, 3.0)
        out.queue_urgency = min(2.0 * queue.bits / (queue.band_bits + _TINY) / (frame.left + spare), 4.0)


@inline
def _is_periodic(queues: Array, period: float) -> bool:
    """Tell whether arrivals look periodic, as XR's do: no user has been quiet for much over a period."""
    steady = True
    for queue in queues:
        steady &= queue.quiet_slots < 1.45 * period
    return steady


@helper
def _competition_features(frame: Any, frames: Array, queues: Array, period: float, out: Any) -> None:
    """Write the features of the frames that compete with `frame`.

    These are the other frames that can still be delivered, and those expected before its deadline.
    """
    is_periodic = _is_periodic(queues, period)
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
        overlap = overlap if is_periodic else min(0.03 * frame.left, 1.0)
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
    out.log_power = 0.5 * _log(_superposition_power(frames), 6.0)
    out.log_cost = 0.5 * _log(frame.cost, 8.0) - 0.5


@helper
def _cell_features(frames: Array, queues: Array, period: float, out: Array) -> None:
    """Write the features of the whole cell, such as the power to deliver every frame that is not hopeless."""
    for frame in frames:
        frame.chosen = frame.work < frame.left
    power, top_cost = _superposition_power(frames), _TINY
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
            0.0 if _is_periodic(queues, period) else 1.5,
        )


@kernel
def _features(best_links: Array, env_queues: Array, period: float, out: Array) -> None:
    for n, queues in enumerate(env_queues):
        for j, queue in enumerate(queues):
            _queue_features(queue, out[n, j])
        frames = _oldest_frames(queues)
        for frame in frames:
            j = frame.user
            _oldest_frame_features(frame, queues[j], best_links[n, j], out[n, j])
            _competition_features(frame, frames, queues, period, out[n, j])
        _cell_features(frames, queues, period, out[n])


def queue_features(links: Array, queues: Array, period_slots: float) -> Array:
    """Return the features (B, M, NUM_QUEUE_FEATURES) of the observation's links and queues.

    `period_slots` is the time between a stream's frames.
    """
    by_user = queues.reshape(len(links), -1, links.shape[2])[:, : len(QUEUE.names or ())].transpose(0, 2, 1)
    env_queues = np.array(by_user, float, order="C").view(QUEUE)[..., 0].copy()
    out = np.zeros(env_queues.shape, FEATURES)
    _features(links.max(1).astype(float), env_queues, period_slots / SLOTS, out)
    return out.view(np.float32).reshape(*env_queues.shape, -1)
