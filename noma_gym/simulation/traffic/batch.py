"""The traffic of a batch of envs: a source of arrivals, and the queues that it fills."""

import operator
from typing import Any, Protocol

import numpy as np

from noma_gym.model import QUEUE, Info
from noma_gym.simulation.config import Config, TrafficArguments
from noma_gym.simulation.traffic.generators import Generated
from noma_gym.simulation.traffic.queues import FRAME, LEDGER, Band, Buffers, Flows, serve, survey
from noma_gym.simulation.traffic.supplied import Modelled, Recorded
from noma_gym.traces import Arrivals
from noma_gym.utils import Array, Streams

_MAX_FRAMES = 20_000_000  # the most frames that the queues of all envs may have room for (480 MB)
flows_of = operator.itemgetter(*Flows._fields)


class Source(Protocol):
    capacity: int  # the most frames of one user that can arrive within its deadline

    def reset(self, env_indices: Array) -> None: ...

    def arrive(self, env_indices: Array, clock: Array, buffers: Buffers) -> None:
        """Add the frames that arrive in the slot `clock` to the queues."""


class FullBuffers:
    """Full buffers: every user always has more to receive. Methods act on the envs in `env_indices`.

    Attributes:
        queues: (n, M) records of QUEUE, for the current slot.
        backlog: (n, M), the queued bits in the unit of the rates.
        info: the dtype of each (M,) array that it adds to the env's `info`.
    """

    def __init__(self, config: Config, streams: Streams) -> None:
        self.queues, self.backlog = np.zeros((streams.count, 0), QUEUE), np.zeros((streams.count, 0))
        self.info: dict[str, type] = {}

    def reset(self, env_indices: Array) -> None:
        pass

    def begin_slot(self, env_indices: Array, clock: Array, gains: Array) -> None:
        """Take the slot's arrivals, and write `queues` and `backlog`."""

    def serve(self, env_indices: Array, clock: Array, info: Info) -> None:
        """Send the bits that the `rates` of `info` carry, drop late frames, and write its part of `info`."""


class Traffic(FullBuffers):
    def __init__(self, config: TrafficArguments, streams: Streams) -> None:
        kind: Any = {str: Generated, Arrivals: Recorded}.get(type(config.traffic), Modelled)
        self._source: Source = kind(config, streams)
        shape = (streams.count, config.num_users)
        if (room := self._source.capacity * shape[0] * shape[1]) > _MAX_FRAMES:
            raise ValueError(
                f"the queues would need room for {room:,} frames, and the limit is {_MAX_FRAMES:,}; "
                "lower deadline_ms, frames_per_s, num_users or the number of envs"
            )
        frames, ledgers = np.zeros((*shape, self._source.capacity), FRAME), np.zeros(shape, LEDGER)
        self._buffers = Buffers(frames, ledgers, config.deadline_slots, config.bits_per_rate)
        usable = min(config.max_subchannels_per_user, config.num_subchannels)
        self.band = Band(config.power_w, usable, config.bits_per_rate, config.receiver)
        self._packed_band = (*self.band[:3], tuple(config.receiver))  # a plain tuple, like `Problems.packed`
        self.queues, self.backlog = np.zeros(shape, config.queue_type), np.zeros(shape)
        self.info = {name: float if name.endswith("bits") else np.int64 for name in Flows._fields}

    def reset(self, env_indices: Array) -> None:
        self._buffers.ledgers[env_indices] = 0
        self._source.reset(env_indices)

    def begin_slot(self, env_indices: Array, clock: Array, gains: Array) -> None:
        self._source.arrive(env_indices, clock, self._buffers)
        survey(env_indices, tuple(self._buffers), clock, gains, self._packed_band, self.queues, self.backlog)

    def serve(self, env_indices: Array, clock: Array, info: Info) -> None:
        serve(env_indices, tuple(self._buffers), clock, info["rates"], flows_of(info))
