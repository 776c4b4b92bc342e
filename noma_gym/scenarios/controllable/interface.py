"""The interface of a controllable channel's model, and the checks of what its methods return.

A model must have:

    control_space               a Box with one axis
    reset(rng, config)          samples an episode's layout and its first slot
    gains(control)              returns this slot's |h|^2 with path loss, (rows, M)
    observe()                   returns a vector of what the agent knows
    advance(rng, control)       samples the next slot, after the control was applied

It may also have:

    observe_users()             returns an array (M, F), for observation="users"; it may replace observe()
    declare_layout(config)      returns the `Layout` of observe() and of the control
    powers(control)             returns each row's power in W, (rows,), if the control fixes it
    project(control)            returns the control that is applied when any real vector is asked for
    gradient(control, slopes)   returns the gradient of sum(slopes * log(gains * powers)); speeds up `ascent`
    guesses(weights)            returns a list of controls, from which `ascent` starts
    more_guesses(weights)       returns a longer list, which `planner` tries too
    bound(weights)              returns a weighted sum-rate that no control exceeds in this slot
    estimate(rng)               returns the model as the base station knows it; agents see only that
    sample(rng)                 of that estimate: returns a model that could be the true one
    power_cost(control)         returns the watts for propulsion or circuits, for energy efficiency
    accepts_any_control         True if its methods take any real vector, so that `ascent` may leave the box
    the fields of `Sharing`     how the rows share the band and the budget

Only `reset` and `advance` may change the model. `checks.py` tests that.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from noma_gym.scenarios.controllable.kernels import within
from noma_gym.utils import Array, check_flag, check_int, check_nonnegative

METHODS = ("reset", "gains", "observe", "advance")
MAX_CONTROLS = 10_000
MAX_OBSERVED = 1e30  # within float32
_MAX_GAIN = 1e20  # divided by the smallest allowed noise, this is still far from overflow
_ROWS_ADVICE = (
    "The number of rows is num_subchannels times the model's attribute rows_per_subchannel, which is for "
    "beams or cells that share the band"
)


class Sharing(NamedTuple):
    """What a model states about the rows of its gains. By default each row is a sub-channel.

    Attributes:
        rows_per_subchannel: how many rows use each sub-channel at the same time, such as beams or cells.
        num_budgets: the rows form this many equal groups, one after the other, and each has the whole budget.
        uses_whole_band: whether the model has a single sub-channel.
    """

    rows_per_subchannel: int = 1
    num_budgets: int = 1
    uses_whole_band: bool = False


def sharing_of(model: Any) -> Sharing:
    rows, budgets, whole = (getattr(model, name, usual) for name, usual in Sharing()._asdict().items())
    return Sharing(
        check_int("channel.rows_per_subchannel", rows, 1),
        check_int("channel.num_budgets", budgets, 1),
        check_flag("channel.uses_whole_band", whole),
    )


def check_methods(model: Any) -> None:
    if isinstance(model, type):
        raise ValueError(f"channel must be an instance, {model.__name__}(), and not the class")
    needed = [name for name in METHODS if name != "observe" or not hasattr(model, "observe_users")]
    if missing := [name for name in needed if not callable(getattr(model, name, None))]:
        raise ValueError(
            "channel must be a controllable model, with control_space, reset(rng, config), gains(control), "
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


def project_control(model: Any, control: Array) -> Array:
    """Return the control as the model's methods receive it: projected, and read-only."""
    control = np.array(model.project(control) if hasattr(model, "project") else control, float)
    control.flags.writeable = False
    return control


def _nonnegative(name: str, answer: Any, shape: tuple[int, ...], most: float) -> Array:
    is_plain = type(answer) is np.ndarray and answer.shape == shape and answer.dtype.kind == "f"
    if is_plain and within(answer, 0, most):
        return answer
    if np.iscomplexobj(answer):
        raise ValueError(f"{name} must be real: a power gain is abs(h) ** 2; got complex numbers")
    try:
        array = check_nonnegative(name, answer, shape)
    except ValueError as error:
        if isinstance(answer, np.ndarray) and answer.shape[1:] == shape[1:] and answer.shape != shape:
            raise ValueError(f"{error}. {_ROWS_ADVICE}") from None
        raise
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


def power_cost_of(model: Any, control: Array) -> float:
    return float(check_nonnegative("the watts from channel.power_cost()", model.power_cost(control), ()))


def derived_model(model: Any, method: str, rng: np.random.Generator) -> Any:
    """Call the model's `estimate` or `sample`, and return the model that it gives."""
    other = getattr(model, method)(rng)
    if not hasattr(other, "gains") or hasattr(other, "powers") != hasattr(model, "powers"):
        raise ValueError(
            f"channel.{method}() must return a model with the same methods, such as a changed "
            f"copy.copy(self); got {other!r:.80}"
        )
    return other


def observed(model: Any, method: str, shape: tuple[int, ...] | None = None) -> Array:
    """Call the model's `observe` or `observe_users`, and return the checked result.

    If `shape` is given, the result must have that shape.
    """
    if method == "observe" and not hasattr(model, method):  # the users' rows then serve as the vector
        return observed(model, "observe_users").ravel()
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


def _finite_vector(answer: Any, size: int) -> Array | None:
    """Return a copy of `answer` as a vector of `size` finite numbers, or None if it is not one."""
    try:
        vector = np.array(answer, float)
    except (TypeError, ValueError):
        return None
    return vector if vector.shape == (size,) and np.isfinite(vector).all() else None


def gradient_of(model: Any, control: Array, slopes: Array) -> Array:
    answer = model.gradient(control.copy(), slopes)
    if (gradient := _finite_vector(answer, len(control))) is None:
        raise ValueError(f"channel.gradient() must return {len(control)} finite numbers; got {answer!r:.80}")
    return gradient


def guesses_of(model: Any, weights: Array, method: str = "guesses") -> list[Array]:
    answer, size, guesses = getattr(model, method)(weights.copy()), model.control_space.shape[0], []
    for entry in answer if np.iterable(answer) else [None]:
        if (guess := _finite_vector(entry, size)) is None:
            raise ValueError(
                f"channel.{method}() must return a list of controls, each of {size} finite numbers; "
                f"got {answer!r:.80}"
            )
        guesses.append(guess)
    return guesses


def bound_of(model: Any, weights: Array) -> float:
    """Return the model's bound for this slot, or NaN if it has none.

    A model says that it has none by returning NaN or infinity.
    """
    answer = model.bound(weights.copy())
    if np.size(answer) != 1 or np.asarray(answer).dtype.kind not in "iuf":
        raise ValueError(f"channel.bound() must return one real number, or NaN for none; got {answer!r:.80}")
    bound = float(np.asarray(answer).item())
    return np.nan if bound == np.inf else bound
