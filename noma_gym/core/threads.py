"""Threads that divide the envs of a batch among themselves."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from noma_gym.utils import Array

# The calling thread takes this many times as many envs as each other thread, since those must wake up first.
_HEAD_START = 1.15


class BatchThreads:
    def __init__(self, size: int) -> None:
        self._size = size
        self._pool: tuple[int, ThreadPoolExecutor] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchThreads, (self._size,)

    def run(self, work: Callable[[Array], None], env_indices: Array) -> None:
        """Call `work` on consecutive parts of `env_indices`, in parallel."""
        size = min(self._size, len(env_indices))
        if size == 1:
            work(env_indices)
            return
        if self._pool is None or self._pool[0] != os.getpid():  # threads do not survive a fork
            self._pool = os.getpid(), ThreadPoolExecutor(self._size - 1)
        own = int(len(env_indices) * _HEAD_START / (_HEAD_START + size - 1))
        ends = [own + (len(env_indices) - own) * n // (size - 1) for n in range(size)]
        others = [self._pool[1].submit(work, env_indices[a:b]) for a, b in itertools.pairwise(ends) if b > a]
        try:
            work(env_indices[:own])
        finally:
            for other in others:
                other.result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool[1].shutdown(wait=False)
            self._pool = None
