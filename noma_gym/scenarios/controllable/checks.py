"""Checks that a user's model keeps its state, follows its seed and stays within its budget.

A fault that makes the results wrong raises an error. A fault that may be harmless gives a warning.
"""

import contextlib
import pickle
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np

from noma_gym.scenarios.controllable.controls import ControlBox
from noma_gym.scenarios.controllable.interface import (
    control_space,
    derived_model,
    gains_of,
    powers_of,
    project_control,
    sharing_of,
)
from noma_gym.utils import Array

_TRIAL_SLOTS = 2
_LARGEST_COMPARED_BYTES = 2**20
_MOVE_TO_ADVANCE = "move that to advance(), which is called once a slot with the control that was applied"
OVER_BUDGET = (
    "The watts from channel.powers() sum to more than the budget, power_dbm. Scale them down. If the rows "
    "belong to several transmitters with a budget each, state that with the model's attribute num_budgets."
)

Calls = dict[str, Callable[[], Array]]  # by the name of the model's method


def _pickled_attributes(model: Any, config: Any) -> dict[str, bytes]:
    """Return each attribute in pickled form. Large arrays, such as a recording, are left out to save time."""

    def is_small(buffer: Any) -> bool:
        return memoryview(buffer).nbytes <= _LARGEST_COMPARED_BYTES

    found = {}
    for name, value in getattr(model, "__dict__", {}).items():
        if value is not config:
            with contextlib.suppress(TypeError, pickle.PicklingError):
                found[name] = cloudpickle.dumps(value, protocol=5, buffer_callback=is_small)
    return found


def step_calls(model: Any, config: Any, control: Array) -> Calls:
    """Return the calls to the model that a step makes, for a control that is already projected."""
    calls: Calls = {
        "project": lambda: project_control(model, control.copy()),
        "gains": lambda: gains_of(model, control, config.shape),
        "powers": lambda: powers_of(model, control, config.shape[0], config.power_w),
    }
    return {name: call for name, call in calls.items() if hasattr(model, name)}


@contextlib.contextmanager
def unchanged(model: Any, config: Any, calls: Calls, culprit: str, may_cache: bool = True) -> Iterator[None]:
    """Check that a `with` block changes neither the results of the `calls` nor the model's attributes.

    Baselines try many controls in a slot, so a method with side effects would let them change the episode. A
    changed result raises ValueError. A changed attribute alone gives only a warning if `may_cache` is true.
    `culprit` names the methods that the block calls.
    """
    before, answers = (
        _pickled_attributes(model, config),
        {name: call().copy() for name, call in calls.items()},
    )
    yield
    differing = [name for name, call in calls.items() if not np.array_equal(call(), answers[name])]
    after = _pickled_attributes(model, config)
    changed = [name for name in before | after if before.get(name) != after.get(name)]
    faults = [f"two calls with one control gave different {name}()" for name in differing[:1]]
    faults += [f"it changed self.{name}" for name in changed[:1]]
    advice = _MOVE_TO_ADVANCE if changed else "draw random numbers in reset() and advance(), from their rng"
    message = f"{culprit} must change nothing, but {', and '.join(faults)}; {advice}"
    if differing or (changed and not may_cache):
        raise ValueError(message)
    if changed:
        warnings.warn(f"{message}. If it is only a cache, the results are right.", stacklevel=3)


def _check_projection(model: Any, box: ControlBox, control: Array) -> None:
    if control.shape != box.low.shape:
        raise ValueError(
            f"what channel.project() returns must have shape {box.low.shape}; got {control.shape}"
        )
    if not np.isfinite(control).all():
        raise ValueError(f"what channel.project() returns must be finite; got {control!r:.80}")
    if getattr(model, "accepts_any_control", False):
        outside = box.from_standard(3 * box.to_standard(box.test_control()) + 2)
        if not box.is_own_projection(model, project_control(model, outside)):
            raise ValueError(
                "accepts_any_control needs a channel.project() that brings any real vector into the "
                "control_space, and that leaves its own answers as they are"
            )


def _estimated_gains(model: Any, config: Any, control: Array, rng: np.random.Generator) -> Array:
    """Check that `estimate` leaves the true model as it is, and that `sample` does so with the estimate."""
    with unchanged(model, config, step_calls(model, config, control), "channel.estimate()"):
        known = derived_model(model, "estimate", rng)
    if known is not model and any(held is model for held in getattr(known, "__dict__", {}).values()):
        warnings.warn(
            "The model that channel.estimate() returns holds the true model. Baselines will see the true "
            "channel if its methods read from that.",
            stacklevel=2,
        )
    if hasattr(known, "sample"):
        with unchanged(known, config, step_calls(known, config, control), "the estimate's sample()"):
            derived_model(known, "sample", rng)
    return gains_of(known, control, config.shape).copy()


def _run_trial(model: Any, config: Any) -> list[Array]:
    """Run a short episode, always with the same seed and the same controls, and return its gains."""
    rng, gains = np.random.default_rng(0), []
    model.reset(rng, config)
    box = ControlBox(control_space(model))
    for _ in range(_TRIAL_SLOTS):
        control = project_control(model, rng.uniform(box.low, box.high))
        _check_projection(model, box, control)
        for name, call in step_calls(model, config, control).items():
            with unchanged(model, config, {name: call}, f"channel.{name}()", may_cache=name != "gains"):
                pass
        if config.uses_estimate:
            gains.append(_estimated_gains(model, config, control, rng))
        gains.append(gains_of(model, control, config.shape).copy())
        model.advance(rng, control)
    return gains


def make_checked_model(config: Any) -> Any:
    """Return a model that has been reset, so that its spaces can be read.

    Only a user's model is checked here. The tests check the built-in models.
    """
    model = config.make_model()
    if not config.has_own_model:
        model.reset(np.random.default_rng(0), config)
        return model
    first, second = _run_trial(model, config), _run_trial(model, config)
    if sharing_of(model) != config.sharing:
        raise ValueError(
            f"the model's {', '.join(config.sharing._fields)} must be set before reset(), in its class or "
            "its __init__"
        )
    if not np.array_equal(first, second):
        warnings.warn(
            "The channel model ignores its seed: two episodes with one seed had different gains. So episodes "
            "may not repeat, or may share their random draws. Draw only from the rng that reset() and "
            "advance() are given, and let reset() start everything anew.",
            stacklevel=2,
        )
    return model
