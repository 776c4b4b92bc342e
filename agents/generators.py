"""Seed the global generators of Python, NumPy and torch for a block of code, and restore them afterwards."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_IN_USE = threading.RLock()  # a process has one set of global generators, so threads take turns


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Make the block's random numbers depend on `seed` alone, and leave the caller's later ones unchanged."""
    with _IN_USE:
        python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)
        random.seed(seed)
        np.random.seed(seed)
        torch = sys.modules.get("torch")
        if torch:
            torch_state, threads = torch.get_rng_state(), torch.get_num_threads()
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)  # the order of torch's sums depends on the number of threads
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
            if torch:
                torch.set_rng_state(torch_state)
                torch.set_num_threads(threads)
