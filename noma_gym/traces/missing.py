"""Handle a channel's empty values: as an error, as no signal, or by keeping the link's last report."""

import warnings

import numpy as np

from noma_gym.traces.refusal import Locate, Refusal, first_index
from noma_gym.traces.request import Request
from noma_gym.utils import Array

MISSING = ("error", "outage", "hold")
AS_OUTAGE = "missing='outage' (--missing outage)"
AS_HOLD = "missing='hold' (--missing hold)"
_NO_SIGNAL = "write no signal as a number, such as -inf dB"
_IN_TURN_EMPTY_SHARE, _IN_TURN_RETURNS = 0.4, 3
_LONG_SILENCE = 20  # slots


def _by_slot_and_user(absent: Array, axes: list[str]) -> Array:
    """Return where a user has a value, as a boolean array of shape (slots, M, all other axes)."""
    reported = np.moveaxis(~absent, (axes.index("slot"), axes.index("user")), (0, 1))
    return reported.reshape(*reported.shape[:2], -1)


def are_in_turn(absent: Array, axes: list[str]) -> bool:
    """Return whether the users seem to report in turn.

    They do if no two users share a slot, or if a link is often empty and keeps coming back.
    """
    if "slot" not in axes:
        return False
    reported = _by_slot_and_user(absent, axes)
    if reported.any(axis=0).sum(axis=0).max() > 1 and reported.sum(axis=1).max() == 1:
        return True
    returns = (reported[1:] & ~reported[:-1]).sum(axis=0)
    return bool(((returns >= _IN_TURN_RETURNS) & (1 - reported.mean(axis=0) >= _IN_TURN_EMPTY_SHARE)).any())


def check_missing(absent: Array, request: Request, locate: Locate) -> None:
    """Refuse the empty values that `missing` does not cover, and warn where it seems the wrong choice."""
    if not absent.any():
        return
    axes = request.axes
    if request.missing == "error":
        remedy = f"{AS_OUTAGE} reads it as no signal"
        if are_in_turn(absent, axes):
            remedy = f"the users seem to report in turn, and {AS_HOLD} keeps each one's last report"
        elif "slot" in axes and not absent.all(axis=axes.index("slot")).any():
            remedy += f", and {AS_HOLD} keeps the user's last report"
        raise Refusal(f"{locate(first_index(absent))}: the value is empty or NaN; {remedy}")
    if request.missing == "hold":
        never = np.asarray(absent.all(axis=axes.index("slot"), keepdims=True))
        if never.any():
            raise Refusal(
                f"{locate(first_index(never))}: the value is empty or NaN in this and every other slot, so "
                f"there is no report to hold; remove that user or sub-channel, or {_NO_SIGNAL}"
            )
        _warn_of_long_silence(absent, axes, locate)
    elif are_in_turn(absent, axes):
        warnings.warn(
            f"{absent.mean():.0%} of the values are empty and are treated as outage, but the users seem to "
            f"report in turn; {AS_HOLD} keeps each one's last report. If they are outages, {_NO_SIGNAL}",
            stacklevel=3,
        )


def _warn_of_long_silence(absent: Array, axes: list[str], locate: Locate) -> None:
    """Warn of a user that joins late or leaves early, so that its gain is constant in most slots."""
    axis = axes.index("slot")
    slots = absent.shape[axis]
    before, after = (ends.argmin(axis=axis, keepdims=True) for ends in (absent, np.flip(absent, axis)))
    silence = before + after
    if silence.max() > max(slots / 2, _LONG_SILENCE):
        index = list(first_index(silence))
        index[axis] = int(before[tuple(index)])
        warnings.warn(
            f"{locate(tuple(index))}: the link that first reports here has {silence.max():,} of the "
            f"{slots:,} slots before its first report or after its last, and its gain stands still in them; "
            "if the user came late or left, cut the trace or remove the user",
            stacklevel=4,
        )


def hold(array: Array, absent: Array, axis: int) -> Array:
    """Fill each absent entry with the last value before it on the slot axis, or else the first after it."""
    slots = np.arange(array.shape[axis], dtype=np.int32).reshape(-1, *[1] * (array.ndim - axis - 1))
    first = absent.argmin(axis=axis, keepdims=True).astype(np.int32)
    return np.take_along_axis(array, np.maximum.accumulate(np.where(absent, first, slots), axis=axis), axis)
