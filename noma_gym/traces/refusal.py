"""The readers' limits, and their one-line errors."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.utils import Array

MAX_ARRAY_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2**30  # the limit for text, a gzip file or a workbook
_LISTED = 20

Locate = Callable[[tuple[int, ...]], str]  # says where in the file an index of the array is


class Refusal(ValueError):
    """An error for input that cannot be read as it is."""


class OutOfMemory(MemoryError, ValueError):
    """An error for a lack of memory, which a program can catch as `MemoryError` or as `ValueError`."""


def listing(items: Collection[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(islice(items, _LISTED)) + more


def first_index(chosen: Array) -> tuple[int, ...]:
    """Return the index of the first true entry or, in an array of numbers, of the largest entry."""
    return tuple(map(int, np.unravel_index(chosen.argmax(), chosen.shape)))


def check_array(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise Refusal("it holds pickled Python objects, which are never loaded; save a numeric array")
    if dtype.kind not in "iufc":
        raise Refusal(f"it must hold real or complex numbers; it holds {dtype}")
    size = math.prod(shape) * max(dtype.itemsize, 8)  # gains are held in float64
    if size > MAX_ARRAY_BYTES:
        raise Refusal(
            f"an array of shape {shape} takes {size / 2**30:.2f} GiB unpacked, "
            f"and the limit is {MAX_ARRAY_BYTES / 2**30:g} GiB; save a part of it"
        )


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise Refusal(
            f"it is too large: unpacked, the limit is {MAX_UNPACKED_BYTES / 2**30:g} GiB; "
            "save a part of it, or the array as .npy"
        )


@contextmanager
def catching_damage() -> Iterator[None]:
    """Turn the errors that each library raises for a broken file into a `Refusal`."""
    try:
        yield
    except (Refusal, MemoryError, ImportError):
        raise
    except Exception as error:
        text = " ".join(str(error).split())
        if any(words in text for words in ("MemoryError", "allocation failed", "allocate memory")):
            raise MemoryError from error
        raise Refusal(f"it is cut off or damaged ({type(error).__name__}: {text[:200]})") from error


@contextmanager
def one_of_several(path: Path, role: str) -> Iterator[None]:
    """Add the file's name to the errors of one file among several."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(f"{path.name!r}, taken as one {role}: {refusal}") from refusal.__cause__


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Add the source's name to every refusal and memory error."""
    try:
        yield
    except Refusal as refusal:
        raise ValueError(f"cannot read {what}: {refusal}") from refusal.__cause__
    except MemoryError:
        raise OutOfMemory(f"cannot read {what}: not enough memory; save a part of it") from None
