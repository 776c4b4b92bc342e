"""The user's own metrics: functions of an episode's arrays."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from noma_gym.metrics import Step
from noma_gym.utils import Array

OwnMetrics = Mapping[str, Callable[[dict[str, Array]], Any]]
_ENDINGS = ("_ci", "_low", "_high", "_diff")
_TAKEN = ("policy", "seed", "run", "runs", "episodes", "format_version")


def check_metrics(metrics: OwnMetrics | None) -> OwnMetrics:
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise ValueError(f"metrics must be a {{name: function}} dict; got {metrics!r:.80}")
    for name, function in metrics.items():
        if not isinstance(name, str) or not name:
            raise ValueError(f"a metric's name must be text; got {name!r}")
        if name in _TAKEN or name.endswith(_ENDINGS) or name.startswith("zero_action_"):
            raise ValueError(
                f"a metric cannot be called {name!r}: the tables use the names {', '.join(_TAKEN)}, "
                f"the endings {', '.join(_ENDINGS)} and the beginning zero_action_"
            )
        if not callable(function) or isinstance(function, type):
            raise ValueError(f"the metric {name!r} must be a function of the episode; got {function!r:.80}")
    return dict(metrics)


def _column(values: list[Any]) -> Array:
    """Stack one value for each step into an array.

    A missing number becomes NaN. Values that cannot be stacked give an array of objects.
    """
    with suppress(ValueError, TypeError, RuntimeError):
        first = np.asarray(next(value for value in values if value is not None))
        gap = np.full(first.shape, np.nan) if first.dtype.kind in "biuf" else None
        return np.array([gap if value is None else value for value in values])
    return np.fromiter(values, object, len(values))


def stacked(steps: Sequence[Step]) -> dict[str, Array]:
    """Return each entry of `info`, and `reward`, as an array with a first axis of steps."""
    names = dict.fromkeys(name for step in steps for name, value in step.info.items() if value is not None)
    arrays = {name: _column([step.info.get(name) for step in steps]) for name in names}
    return arrays | {"reward": np.array([step.reward for step in steps])}


def _number(name: str, answer: Any) -> float:
    try:
        array = np.asarray(answer)
    except ValueError:
        array = np.asarray(None)
    if array.shape or array.dtype.kind not in "biuf" or np.isinf(array):
        got = f"an array of shape {array.shape}" if array.shape else f"{answer!r:.80}"
        raise ValueError(
            f"the metric {name!r} must return one finite number, or NaN if the episode has none; got {got}"
        )
    return float(array)


def measure_own(metrics: OwnMetrics, steps: Sequence[Step], where: str) -> dict[str, float]:
    """Compute the user's metrics for one episode, which `where` names in an error.

    Each metric gets its own copy of the arrays, and so may change them.
    """
    arrays, figures = stacked(steps), {}
    for name, function in metrics.items():
        try:
            figures[name] = _number(name, function({key: array.copy() for key, array in arrays.items()}))
        except Exception as error:
            error.add_note(f"while the metric {name!r} measured {where}")
            if isinstance(error, KeyError):
                error.add_note(f"an episode has {', '.join(map(str, arrays))}")
            raise
    return figures
