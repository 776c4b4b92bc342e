"""Argument checks whose errors name the argument and what is allowed."""

import difflib
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from noma_gym.utils.jit import Array

MAX_USERS = 10_000
MAX_SUBCHANNELS = 4_096
MAX_LINKS = 4_000_000
MAX_MAGNITUDE = 1e50  # the largest gain or weight; products of these stay far from overflow


def check_int(name: str, value: Any, low: int, high: int | None = None) -> int:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be a whole number {allowed}; got {value!r}")
    return int(value)


def check_float(name: str, value: Any, low: float, high: float) -> float:
    if type(value) is float and low <= value <= high:  # ten times faster than the check with `numbers.Real`
        return value
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def suggestion(value: Any, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}{suggestion(value, choices)}")
    return value


def check_names(owner: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            allowed = ", ".join(known) or "none"
            raise TypeError(  # Python's own wording, which TorchRL looks for
                f"{owner} got an unexpected keyword argument {name!r}{suggestion(name, known)}; "
                f"it takes {allowed}"
            )


def check_size(num_subchannels: int, num_users: int) -> None:
    check_int("num_users", num_users, 1, MAX_USERS)
    check_int("num_subchannels", num_subchannels, 1, MAX_SUBCHANNELS)
    if num_subchannels * num_users > MAX_LINKS:
        raise ValueError(
            f"num_subchannels * num_users must be at most {MAX_LINKS:,} links; "
            f"got {num_subchannels:,} * {num_users:,}"
        )


def check_nonnegative(
    name: str, value: Any, shape: tuple[int, ...] | None = None, endless: bool = False
) -> Array:
    """Return a read-only float64 copy of an array of gains or weights. `endless` allows infinity."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array of real numbers, with rows of one length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers; got dtype {array.dtype}")
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}; got {array.shape}")
    array = np.array(array, dtype=np.float64, order="C")
    valid = (array >= 0) & (array <= (np.inf if endless else MAX_MAGNITUDE))
    if not valid.all():
        index = np.argwhere(~valid)[0].tolist()
        allowed = "at least 0" if endless else f"finite, from 0 to {MAX_MAGNITUDE:g}"
        raise ValueError(f"{name} must be {allowed}; got {array[tuple(index)]} at index {index}")
    array.flags.writeable = False
    return array
