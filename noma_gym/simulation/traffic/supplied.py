"""Arrivals that the user supplies: a recording, or a model in Python."""

import copy

import numpy as np

from noma_gym.simulation.config import TrafficArguments
from noma_gym.simulation.traffic.queues import Buffers, push_all
from noma_gym.utils import Array, Purpose, Streams, check_nonnegative


class Recorded:
    """Replays a recording from its start or, if it is longer than an episode, from a random slot."""

    def __init__(self, config: TrafficArguments, streams: Streams) -> None:
        arrivals = config.traffic
        self._stream, self._users, self._sizes = streams.open(Purpose.TRAFFIC), arrivals.user, arrivals.bits
        # A frame on the border of two slots belongs to the later one. The slack keeps this true for Unix
        # times, which floats hold coarsely.
        slack = np.maximum(1e-6, 2 * np.spacing(arrivals.time_s) / config.slot_duration_s)
        self._slots = np.floor(arrivals.time_s / config.slot_duration_s + slack).astype(np.int64)
        first, last = int(self._slots[0]), int(self._slots[-1])
        self._earliest = first if first >= config.num_slots else 0
        self._num_windows = max(1, last + 2 - config.num_slots - self._earliest)
        self._window_starts = np.zeros(streams.count, np.int64)
        deadlines = config.deadline_slots
        keys = np.sort(self._users * (last - first + deadlines.max() + 1) + (self._slots - first))
        ends = np.searchsorted(keys, keys + deadlines[np.sort(self._users)])
        self.capacity = int((ends - np.arange(len(keys))).max())
        self._warn_of_idle_users(config)
        self._warn_of_empty_episodes(config)

    def _warn_of_idle_users(self, config: TrafficArguments) -> None:
        idle = np.flatnonzero(np.bincount(self._users, self._sizes, config.num_users) == 0).tolist()
        if idle:
            config.traffic.warn_once(
                f"{len(idle)} of the {config.num_users} users never have a frame in the arrivals (users "
                f"{', '.join(map(str, idle[:10]))}{', ...' * (len(idle) > 10)}), yet count in the fairness "
                "figures; if the ids are labels and not indices from 0, read the table with load_arrivals"
            )

    def _warn_of_empty_episodes(self, config: TrafficArguments) -> None:
        """Warn if some windows of the recording have no frame due.

        A frame is due in the windows that start no later than its arrival and last until its deadline.
        """
        slots, users = self._slots[self._sizes > 0] - self._earliest, self._users[self._sizes > 0]
        starts = np.minimum.accumulate((slots + config.deadline_slots[users] - config.num_slots)[::-1])[::-1]
        ends = np.minimum(slots + 1, self._num_windows)
        busy = np.maximum(ends - np.maximum(starts, np.append(0, ends[:-1])), 0).sum()
        if busy < self._num_windows:
            config.traffic.warn_once(
                f"{100 * (1 - busy / self._num_windows):.3g}% of the episodes on these arrivals have no "
                f"frame due: the recording is silent for most of their {config.num_slots} slots, or "
                "deadline_ms outlasts them; raise num_slots, or cut the silence and any stray first frame "
                "from the table"
            )

    def reset(self, env_indices: Array) -> None:
        for i in env_indices.tolist():
            self._window_starts[i] = self._earliest + self._stream.rngs[i].integers(self._num_windows)

    def arrive(self, env_indices: Array, clock: Array, buffers: Buffers) -> None:
        now = self._window_starts[env_indices] + clock[env_indices]
        starts, ends = self._slots.searchsorted(now).tolist(), self._slots.searchsorted(now + 1).tolist()
        for i, start, end in zip(env_indices.tolist(), starts, ends, strict=True):
            if end > start:
                push_all(buffers, i, clock.item(i), self._users[start:end], self._sizes[start:end])


class Modelled:
    """Holds a copy of a user's model for each env. `step(rng)` gives each user's new frame in bits, or 0."""

    def __init__(self, config: TrafficArguments, streams: Streams) -> None:
        self._config, self._stream = config, streams.open(Purpose.TRAFFIC)
        self._models = [copy.deepcopy(config.traffic) for _ in range(streams.count)]
        self._users = np.arange(config.num_users)
        self.capacity = int(config.deadline_slots.max())

    def reset(self, env_indices: Array) -> None:
        for i in env_indices.tolist():
            self._models[i].reset(self._stream.rngs[i], self._config)

    def arrive(self, env_indices: Array, clock: Array, buffers: Buffers) -> None:
        for i in env_indices.tolist():
            answer = self._models[i].step(self._stream.rngs[i])
            sizes = check_nonnegative("the sizes from traffic.step()", answer, self._users.shape)
            push_all(buffers, i, clock.item(i), self._users, sizes)
