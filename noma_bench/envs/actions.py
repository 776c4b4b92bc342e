"""Check whether an action lies in a third-party env's space. The built-in envs check this themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

_ROUNDING = 1e-5  # as a share of a bound, which wrappers such as RescaleAction overshoot in float32


def _bounds(space: spaces.Space[Any]) -> tuple[Any, Any] | None:
    if isinstance(space, spaces.Box):
        low, high = space.low.astype(float), space.high.astype(float)
        size = np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(axis=0)
        slack = _ROUNDING * size if space.dtype.kind == "f" else 0
        return low - slack, high + slack
    if isinstance(space, spaces.Discrete):
        return int(space.start), int(space.start) + int(space.n) - 1
    if isinstance(space, spaces.MultiDiscrete):
        return space.start, space.start + (space.nvec - 1)
    return (0, 1) if isinstance(space, spaces.MultiBinary) else None


def is_inside(action: Any, space: spaces.Space[Any]) -> bool:
    """Return whether the action's values lie in the space, whatever their type.

    Gymnasium's `contains` would also refuse a list, or float64 in place of float32.
    """
    try:
        if isinstance(space, spaces.Dict):
            has_parts = isinstance(action, Mapping) and action.keys() == space.keys()
            return has_parts and all(is_inside(action[name], part) for name, part in space.items())
        if isinstance(space, spaces.Tuple):
            return all(is_inside(one, part) for one, part in zip(action, space, strict=True))
        if (bounds := _bounds(space)) is None:
            return bool(space.contains(action))
        values = np.asarray(action, float).reshape(space.shape or ())
    except NotImplementedError:  # the space does not say what it holds
        return True
    except (TypeError, ValueError, RuntimeError):  # not numbers, or not as many as the space has
        return False
    if np.dtype(space.dtype).kind != "f" and (values != values.round()).any():
        return False
    return bool((np.isfinite(values) & (bounds[0] <= values) & (values <= bounds[1])).all())
