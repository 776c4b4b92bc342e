"""Independent random streams from one seed, so that enabling one feature does not affect the others."""

from enum import IntEnum
from typing import Any

import numpy as np
from numba.typed import List

from noma_gym.utils.jit import kernel


class Purpose(IntEnum):
    """The use of a stream. The numbers are part of every env's definition: never reuse or reorder them."""

    LAYOUT = 0
    FADING = 1
    WEIGHTS = 2
    SHADOWING = 3
    ESTIMATE = 4
    TRAFFIC = 5
    SPEED = 6


# Lists are built in a kernel because Numba would compile its own list methods anew in every process.
@kernel
def _filled(rng: np.random.Generator, count: int) -> Any:
    rngs = List()
    for _ in range(count):
        rngs.append(rng)
    return rngs


@kernel
def _put(rngs: Any, env_index: int, rng: np.random.Generator) -> None:
    rngs[env_index] = rng


class Stream:
    """Each env's random generator for one purpose.

    Attributes:
        rngs: the generator of each env; None until that env is seeded.
        compiled: the same generators, as kernels take them.
    """

    def __init__(self, count: int) -> None:
        self.rngs: list[Any] = [None] * count
        self.compiled: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"rngs": self.rngs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.rngs, self.compiled = state["rngs"], None
        for env_index, rng in enumerate(self.rngs):
            if rng is not None:
                self.put(env_index, rng)

    def put(self, env_index: int, rng: np.random.Generator) -> None:
        self.rngs[env_index] = rng
        if self.compiled is None or len(self.rngs) == 1:
            self.compiled = _filled(rng, len(self.rngs))
        else:
            _put(self.compiled, env_index, rng)


class Streams:
    """The streams that the parts of a batch of envs have asked for."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._streams: dict[Purpose, Stream] = {}

    def open(self, purpose: Purpose) -> Stream:
        return self._streams.setdefault(purpose, Stream(self.count))

    def seed(self, env_index: int, seed: int) -> None:
        for purpose, stream in self._streams.items():
            stream.put(
                env_index, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose),)))
            )
