"""Parse the names of the axes, and put an array's axes in a trace's order."""

import re
from collections.abc import Sequence

import numpy as np

from noma_gym.traces.refusal import Refusal
from noma_gym.utils import MAX_USERS, Array, check_choice

KEPT = ("episode", "slot", "subchannel", "user")  # the axes of a trace, in order
AXES = (*KEPT, "antenna", "part")


def parse_axis(name: object, argument: str, choices: Sequence[str] = AXES) -> str:
    return check_choice(argument, re.sub(r"[\s_-]", "", str(name)).lower(), choices)


def parse_axes(axes: str | Sequence[str]) -> list[str]:
    if not isinstance(axes, str | list | tuple):
        raise ValueError(
            f"axes must name the array's axes in order, as in 'slot,user,subchannel'; got {axes!r}"
        )
    names = [
        parse_axis(name, "each of axes") for name in (axes.split(",") if isinstance(axes, str) else axes)
    ]
    if "user" not in names or any(names.count(name) > 1 for name in (*KEPT, "part")):
        raise ValueError(f"axes must have user, and only antenna may repeat; got {','.join(names)}")
    return names


def squeeze_to(array: Array, ndim: int) -> Array:
    """Drop the axes of length 1 if that leaves exactly `ndim` axes. MATLAB and text have no 1-D arrays."""
    return array.squeeze() if array.squeeze().ndim == ndim else array


def check_shape(values: Array, axes: list[str]) -> None:
    if values.ndim != len(axes):
        spare = values.ndim == len(axes) + 1 and 2 in values.shape and values.dtype.kind != "c"
        hint = "; an axis of real and imaginary parts is named 'part'" if spare and "part" not in axes else ""
        raise Refusal(f"its shape is {values.shape}, but axes names {len(axes)}: {','.join(axes)}{hint}")
    if values.size == 0:
        raise Refusal(f"it is empty, of shape {values.shape}")
    sizes = dict(zip(axes, values.shape, strict=True))
    if sizes["user"] > MAX_USERS:
        raise Refusal(
            f"its user axis (axis {axes.index('user')} of {values.shape}) has {sizes['user']:,} users, and a "
            f"cell holds {MAX_USERS:,} at most; check axes, or pick the users for your cell, as in array[:30]"
        )
    if "part" in axes and (sizes["part"] != 2 or values.dtype.kind == "c"):
        raise Refusal(
            f"the axis 'part' must hold two real numbers; it has {sizes['part']} of {values.dtype.name}"
        )


def arrange(gains: Array, axes: list[str]) -> Array:
    """Return the gains with the shape (episodes, slots, K, M).

    The powers of real and imaginary parts are added, and the powers of antennas are averaged.
    """
    if "part" in axes:
        gains = gains.sum(axis=axes.index("part"), keepdims=True)
    merged = tuple(n for n, name in enumerate(axes) if name not in KEPT)
    gains = gains.mean(axis=merged) if merged else gains
    return _in_order(gains, [name for name in axes if name in KEPT], KEPT)


def as_complex(values: Array, axes: list[str]) -> Array:
    """Return complex (episodes, slots, K, M, antennas) amplitudes, from values with one antenna axis."""
    if "part" in axes:
        real, imaginary = np.moveaxis(values, axes.index("part"), 0)
        values = real + 1j * imaginary
    return _in_order(values.astype(complex), [name for name in axes if name != "part"], (*KEPT, "antenna"))


def _in_order(array: Array, names: list[str], order: tuple[str, ...]) -> Array:
    """Return a read-only array with its axes in `order`. Each axis that it lacks is added with length 1."""
    absent = [name for name in order if name not in names]
    array = array.reshape(array.shape + (1,) * len(absent))
    array = np.ascontiguousarray(array.transpose([(names + absent).index(name) for name in order]))
    array.flags.writeable = False
    return array
