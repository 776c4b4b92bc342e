"""What a steered channel model must offer, and the checks that hold it to that.

    control_space               a Box of one axis
    reset(rng, config)          draw an episode's layout and its first slot
    gains(control)              (K, M) in this slot, |h|^2 with path loss. It changes nothing
    observe()                   a vector: what the agent knows
    advance(rng, control)       the control is played; draw the next slot

It may offer more:

    observe_users()             (M, F), for observation="users"
    powers(control)             (K,) in W, if the control fixes each sub-channel's power
    project(control)            the control that is played when any real vector is asked for
    gradient(control, slopes)   that of sum(slopes * log(gains * powers)), which speeds up the rival `ascent`
    guesses(weights)            a list of controls, from which `ascent` starts
    bound(weights)              a weighted sum-rate that no control exceeds in this slot
"""

import contextlib
import pickle
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from noma_gym.steering.kernels import within
from noma_gym.support import Array, check_nonnegative

METHODS = ("reset", "gains", "observe", "advance")
MAX_CONTROLS = 10_000
MAX_OBSERVED = 1e30  # within float32
_MAX_GAIN = 1e20  # over the least noise, it stays far from overflow


def check_methods(model: Any) -> None:
    if isinstance(model, type):
        raise ValueError(f"channel must be an instance, {model.__name__}(), and not the class")
    if missing := [name for name in METHODS if not callable(getattr(model, name, None))]:
        raise ValueError(
            "channel must be a steered model, with control_space, reset(rng, config), gains(control), "
            f"observe() and advance(rng, control); {type(model).__name__} has no {', '.join(missing)}"
        )


def control_space(model: Any) -> gym.spaces.Box:
    space = getattr(model, "control_space", None)
    if not (isinstance(space, gym.spaces.Box) and len(space.shape) == 1 and space.dtype.kind == "f"):
        raise ValueError(
            f"channel.control_space must be a Box of real numbers with one axis; got {space!r}. "
            "For a discrete control, round it in gains()"
        )
    if not (space.is_bounded() and 1 <= space.shape[0] <= MAX_CONTROLS):
        raise ValueError(
            f"channel.control_space must have finite bounds, and 1 to {MAX_CONTROLS:,} entries; "
            f"got {space!r:.80}"
        )
    return space


def played(model: Any, control: Array) -> Array:
    """The control as the model's methods get it: projected, and read-only."""
    control = np.array(model.project(control) if hasattr(model, "project") else control, float)
    control.flags.writeable = False
    return control


def _nonnegative(name: str, answer: Any, shape: tuple[int, ...], most: float) -> Array:
    is_plain = type(answer) is np.ndarray and answer.shape == shape and answer.dtype.kind == "f"
    if is_plain and within(answer, 0, most):
        return answer
    if np.iscomplexobj(answer):
        raise ValueError(f"{name} must be real: a power gain is abs(h) ** 2; got complex numbers")
    array = check_nonnegative(name, answer, shape)
    if array.max() > most:
        raise ValueError(f"{name} must be at most {most:g}; got {array.max():g}")
    return array


def gains_of(model: Any, control: Array, shape: tuple[int, ...]) -> Array:
    name = "the (sub-channels, users) gains from channel.gains()"
    return _nonnegative(name, model.gains(control), shape, _MAX_GAIN)


def powers_of(model: Any, control: Array, count: int, budget: float) -> Array:
    return _nonnegative(
        "the watts from channel.powers()", model.powers(control), (count,), budget * (1 + 1e-9)
    )


def observed(model: Any, method: str, shape: tuple[int, ...] | None = None) -> Array:
    """What `observe` or `observe_users` returns. It keeps the `shape` that it had at first."""
    name, answer = f"what channel.{method}() returns", getattr(model, method)()
    try:
        array = np.asarray(answer)
    except ValueError:
        raise ValueError(f"{name} must be one array; join its parts with np.concatenate") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be real numbers; got {array.dtype}. Give real and imaginary parts apart"
        )
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must keep its shape {shape}; got {array.shape}")
    if not within(array, -MAX_OBSERVED, MAX_OBSERVED):
        index = np.argwhere(~(np.abs(array) <= MAX_OBSERVED))[0].tolist()
        raise ValueError(
            f"{name} must be finite, up to {MAX_OBSERVED:g}; got {array[tuple(index)]} at {index}"
        )
    return array


def _attributes(model: Any) -> dict[str, bytes]:
    found = {}
    for name, value in getattr(model, "__dict__", {}).items():
        with contextlib.suppress(TypeError, pickle.PicklingError):
            found[name] = cloudpickle.dumps(value)
    return found


def check_gains_change_nothing(model: Any, control: Array, shape: tuple[int, int]) -> None:
    """Rivals try many controls in a slot, so a `gains` with effects would let them change the episode."""
    before, first = _attributes(model), gains_of(model, control, shape).copy()
    after = _attributes(model)
    if changed := [name for name in before | after if before.get(name) != after.get(name)]:
        raise ValueError(
            f"channel.gains() must change nothing, but it changed self.{changed[0]}; "
            "move that to advance(), which is called once a slot with the control that was played"
        )
    check_gains_repeat(model, control, first)


def check_gains_repeat(model: Any, control: Array, first: Array) -> None:
    if not np.array_equal(first, gains_of(model, control, first.shape)):
        raise ValueError(
            "channel.gains() must change nothing, but two calls with one control gave different gains; "
            "draw random numbers in reset() and advance(), from their rng"
        )
