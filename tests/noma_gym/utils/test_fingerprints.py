"""A fingerprint changes with every value, and with nothing else."""

import collections
import dataclasses
import datetime
import enum
import functools
import logging
import math
import os
import re
import subprocess
import sys
import threading
import typing
from decimal import Decimal
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
import torch

import baselines
from noma_bench.policies.fitting import CommonWeights
from noma_gym.utils.storage import Fingerprint, describe, digest


class Mode(enum.Enum):
    NEAR, FAR = 1, 2


class Pair(typing.NamedTuple):
    near: int
    far: int = 0


@dataclasses.dataclass(slots=True)
class Slotted:
    value: object


@dataclasses.dataclass(kw_only=True, eq=False)
class OwnBaseline(baselines.Baseline):
    count: int

    def assign(self, slot):
        return self._rng.random(slot.gains.shape) < self.count


class Scaled(torch.nn.Module):
    def __init__(self, scale):
        super().__init__()
        self.scale = scale


def nested(value, depth=3000):
    for _ in range(depth):
        value = [value]
    return value


def cycle(value):
    held = [value]
    held.append(held)
    return held


def module_function(source):
    scope = {"__name__": "a_users_module"}
    exec(source, scope)
    return scope["act"]


def linear(weight):
    layer = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.constant_(layer.weight, weight)
    return layer


# Each makes different values of 0 and 1.
KINDS = {
    "path": lambda n: Path(f"file{n}"),
    "set": lambda n: {"near", "far", "edge", f"user {n}"},
    "set of objects": lambda n: {Mode.NEAR, Mode.FAR, frozenset("abc"), ("a", n)},
    "dict from a set": lambda n: dict.fromkeys({"near", "far", "edge"}, n),
    "digits that join": lambda n: [(1, 11), (11, 1)][n],
    "lists that join": lambda n: [[[1], [2, 3]], [[1, 2], [3]]][n],
    "which one is shared": lambda n: [pair := [[1], [2]], pair[n]],
    "None": lambda n: [{}, {"limit": None}][n],
    "not finite": lambda n: [math.inf, math.nan][n],
    "table": lambda n: pd.DataFrame({"gain": [1.0, n], "user": ["a", "b"]}),
    "table's index": lambda n: pd.DataFrame({"gain": [1.0]}, index=[n]),
    "categories": lambda n: pd.Series(["a", "ab"[n]], dtype="category"),
    "array of objects": lambda n: np.array([None, {n}], object),
    "array of records": lambda n: np.array([(1, n)], np.dtype("i1,f8", align=True)),
    "array of dates": lambda n: np.array([n], "datetime64[D]"),
    "masked array": lambda n: np.ma.array([1, 2], mask=[0, n]),
    "sparse matrix": lambda n: scipy.sparse.csr_array([[1, n]]),
    "distribution": lambda n: scipy.stats.norm(n),
    "tensor": lambda n: torch.tensor([n], dtype=torch.bfloat16),
    "network's weights": linear,
    "network's layers": lambda n: torch.nn.Sequential([torch.nn.Tanh, torch.nn.ReLU][n]()),
    "network's attribute": Scaled,
    "closure": lambda n: lambda: {n},
    "keyword default": lambda n: lambda *, scale=n: scale,
    "partial": lambda n: functools.partial(max, {n}),
    "library's function": lambda n: [np.sin, np.cos][n],
    "built-in method": lambda n: {"scale": n}.get,
    "cached function": lambda n: functools.cache(lambda: n),
    "compiled function": lambda n: numba.njit(lambda: n),
    "decorated function": lambda n: torch.no_grad()(lambda: n),
    "global": lambda n: module_function(f"USERS = {{{n}}}\ndef act(): return [USERS for _ in 'a']"),
    "helper": lambda n: module_function(f"def helper(): return {n}\ndef act(): return helper()"),
    "class's attribute": lambda n: type("Policy", (type("Base", (), {"scale": n}),), {})(),
    "property": lambda n: type("Policy", (), {"scale": property(lambda _: n)})(),
    "slots": lambda n: Slotted(Slotted(n)),
    "named tuple": Pair,
    "enum": lambda n: list(Mode)[n],
    "date": lambda n: datetime.date(2026, 1, 1 + n),
    "decimal": Decimal,
    "pattern": lambda n: re.compile(str(n)),
    "deque": lambda n: collections.deque([n]),
    "default dict": lambda n: collections.defaultdict(list, near=n),
    "seeded generator": np.random.default_rng,
    "deep nesting": nested,
    "cycle": cycle,
    "space": lambda n: gym.spaces.Discrete(2 + n),
    "our baseline": lambda n: baselines.make(["greedy", "oma"][n]),
    "our baseline's option": lambda n: baselines.make("greedy", weight_exponent=2 + n),
    "subclass of our baseline": lambda n: OwnBaseline(count=n),
    "our env": lambda n: gym.make("NOMA-RIS-v0", num_elements=2 + n),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_is_seen_and_an_equal_value_is_the_same(kind):
    first, again, other = (Fingerprint(KINDS[kind](n)) for n in (0, 0, 1))
    assert first.sha256 == again.sha256 != other.sha256
    assert not first.unseen
    describe(KINDS[kind](0))  # a folder can store it


def test_another_process_with_another_hash_seed_agrees(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import dataclasses, enum, numpy as np\n"
        "from noma_gym.utils.storage import Fingerprint\n"
        "Mode = enum.Enum('Mode', 'near far edge')\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class User:\n"
        "    name: str\n"
        "    def is_near(self): return self.name in {'a', 'b', 'c'}\n"
        "users = {User(name) for name in 'abcdef'}\n"
        "print(Fingerprint([users, set(Mode), {u.name: u for u in users}, np.random.default_rng()]).sha256)"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, tmp_path / "mine.py"], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(printed) == 1


def test_what_cannot_be_read_is_named():
    held = [(n for n in range(3)), np.random.RandomState(), threading.Lock(), logging.getLogger(), sys.stderr]
    assert Fingerprint(held).unseen == {"generator", "numpy.RandomState"}


def test_our_own_classes_may_be_moved_and_rewritten():
    moved = type("CommonWeights", (), {"__module__": "noma_gym.elsewhere", "__annotations__": {"given": str}})
    old, new = CommonWeights("equal"), dataclasses.dataclass(moved)("equal")
    assert Fingerprint(old).sha256 == Fingerprint(new).sha256 != Fingerprint(CommonWeights("random")).sha256
    assert digest(old) == digest(new)


def test_an_env_of_ours_counts_by_its_arguments_and_not_by_its_state():
    used, fresh, other = (gym.make("NOMA-Small-v0", num_slots=n).unwrapped for n in (5, 5, 6))
    used.reset(seed=0)
    assert Fingerprint(used).sha256 == Fingerprint(fresh).sha256 != Fingerprint(other).sha256
