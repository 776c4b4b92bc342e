"""Join several channel files into one array."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces.labelled import Labelled, as_times
from noma_gym.traces.missing import AS_HOLD
from noma_gym.traces.names import natural_key
from noma_gym.traces.refusal import Refusal, check_array, one_of_several
from noma_gym.traces.request import Request
from noma_gym.traces.spellings import folded
from noma_gym.utils import Array


def _keys(part: Labelled, axis: str, position: int) -> Array | None:
    """Return the times or the users' names along an axis, to compare between files.

    Return None unless each entry has a label of its own.
    """
    labels = part.labels.get(axis, ())
    if len(labels) != part.values.shape[position]:
        return None
    if axis == "slot":
        keys = as_times(labels)
    else:
        keys = np.array([folded(name) if isinstance(name, str) else f"{name:.15g}" for name in labels])
    return keys if keys is not None and len(np.unique(keys)) == len(keys) else None


def _spread(part: Labelled, axis: str, position: int, keys: Array, union: Any) -> Labelled:
    """Return the part with an entry for each label of all the files. An entry that it lacks is NaN."""
    import pandas as pd

    own = pd.Index(keys).get_indexer(union)
    values = part.values.take(own, axis=position)
    np.moveaxis(values, position, 0)[own < 0] = np.nan

    def locate(index: tuple[int, ...]) -> str:
        if own[index[position]] < 0:
            return f"{axis} {str(union[index[position]])!r} (no row)"
        return part.locate((*index[:position], int(own[index[position]]), *index[position + 1 :]))

    return Labelled(values, locate, {**part.labels, axis: union})


def _advice(request: Request) -> str:
    can_hold = request.missing != "hold" and "slot" in request.axes and request.axes[0] != "episode"
    return f"; if the users report in turn, {AS_HOLD} joins the files by label" if can_hold else ""


def _aligned(parts: list[Labelled], axis: str, request: Request) -> list[Labelled]:
    """Align files that differ in their times or users: by label with "hold", and otherwise by position."""
    position = request.axes.index(axis) - 1
    keys = [some for part in parts if (some := _keys(part, axis, position)) is not None]
    if len(keys) < len(parts) or all(np.array_equal(some, keys[0]) for some in keys):
        return parts
    if request.missing != "hold":
        if len({*map(len, keys)}) == 1:  # files of different lengths are refused later, for their shapes
            what = "time stamps" if axis == "slot" else "users"
            message = f"the files differ in their {what}, and are joined by position{_advice(request)}"
            warnings.warn(message, stacklevel=4)
        return parts
    union: Any = np.unique(np.concatenate(keys))
    union = union if axis == "slot" else sorted(union.tolist(), key=natural_key)
    check_array((len(parts), len(union), parts[0].values.size // len(keys[0])), np.dtype(float))
    return [_spread(part, axis, position, some, union) for part, some in zip(parts, keys, strict=True)]


def stack(paths: list[Path], parts: list[Labelled], request: Request) -> Labelled:
    """Stack the files along the request's first axis.

    Episodes are not aligned, because they share neither their users nor their clock.
    """
    stacked, *axes = request.axes
    for axis in ("slot", "user"):
        if axis in axes and stacked != "episode":
            parts = _aligned(parts, axis, request)
    first = parts[0].values
    for path, part in zip(paths, parts, strict=True):
        with one_of_several(path, stacked):
            if part.values.shape != first.shape:
                advice = _advice(request) if {"slot", "user"} & {*part.labels} else ""
                shapes = f"its shape is {part.values.shape}, but that of {paths[0].name!r} is {first.shape}"
                raise Refusal(shapes + advice)
    check_array((len(paths), *first.shape), first.dtype)
    locators = [part.locate for part in parts]
    return Labelled(
        np.stack([part.values for part in parts]),
        lambda index: f"{paths[index[0]].name!r}, {locators[index[0]](index[1:])}",
        {**parts[0].labels, **({"user": [path.stem for path in paths]} if stacked == "user" else {})},
    )
