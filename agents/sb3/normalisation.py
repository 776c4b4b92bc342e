"""Infer whether an SB3 model was trained on normalised observations.

SB3 does not record this. It does save the last observation that the model saw, and an "original" one:

| the algorithm | the original behind VecNormalize | the original without it |
| on-policy     | the first observation, raw       | none                    |
| off-policy    | the last observation, raw        | the last but one        |

ARS is on-policy here, but its last observation stays the first.

A VecNormalize that scales only the rewards leaves an original too, and loading a model onto an env clears its
last observation. So the answer is sometimes unknown.
"""

from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from sb3_contrib import ARS
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from agents.arguments import recorded
from agents.sb3.preprocessing import parts
from noma_gym.utils import Array

Verdict = Literal["raw", "normalised", "unknown"]


def _bounds_around(seen: Array, space: spaces.Box) -> tuple[Array, Array] | None:
    """Return the bounds of the space if `seen` is within them, or else None.

    A stack of frames has its bounds in another order, and is padded with zeros.
    """
    size = space.shape[-1] if space.shape else 1
    bounds = np.stack([np.atleast_1d(space.low), np.atleast_1d(space.high)])
    for frames in (n for n in range(1, size + 1) if size % n == 0):
        if np.array_equal(np.repeat(bounds[..., ::frames], frames, -1), bounds):
            low, high = np.tile(bounds[..., ::frames], frames)
            if (((low <= seen) & (seen <= high)) | (seen == 0)).all():
                return low, high
    return None


def _newest(seen: Array, original: Array) -> Array:
    """Return the newest frame of a stack."""
    return seen[..., -original.shape[-1] :]


def _verdict_for_part(seen: Array, original: Array, space: spaces.Space) -> Verdict:
    """Infer whether one part of the observation was normalised.

    Normalising moves numbers out of their bounds, and leaves none exactly equal to a bound or an original.
    """
    if not isinstance(space, spaces.Box):
        return "raw"
    if (bounds := _bounds_around(seen, space)) is None:
        env_keeps_them = original.shape[1:] != space.shape or _bounds_around(original, space)
        return "normalised" if env_keeps_them else "unknown"
    # Clipping makes exact numbers too: the largest in size, among numbers of both signs.
    unclipped = (abs(seen) < abs(seen).max()) | (seen.min() >= 0)
    exact = (unclipped & (bounds[0] == 0) & (seen == bounds[1]) & (seen != 0)).any()
    if (newest := _newest(seen, original)).shape == original.shape:
        unchanged = _newest(unclipped, original) & (newest == original)
        exact |= ((original != 0) & (unchanged | (newest == 0))).any()
    return "raw" if exact else "unknown"


def observations_in_training(model: Any) -> Verdict:
    seen, original = model._last_obs, model._last_original_obs
    off_policy = isinstance(model, OffPolicyAlgorithm)
    if seen is None:
        return "raw" if original is None else "unknown" if off_policy else "normalised"
    seen, boxes = parts(seen), parts(model.observation_space)
    if original is None:  # no VecNormalize, but the user may have a normaliser of their own
        if all(_bounds_around(seen[n], box) for n, box in boxes.items() if isinstance(box, spaces.Box)):
            return "raw"
        return "normalised" if recorded(model) else "unknown"  # our envs keep their bounds
    original = parts(original)
    changed = [name for name, raw in original.items() if not np.array_equal(_newest(seen[name], raw), raw)]
    is_stacked = any(seen[name].shape != raw.shape for name, raw in original.items())
    if changed and isinstance(model, ARS) and not is_stacked:  # a stack is written over in place
        return "normalised"
    verdicts = {_verdict_for_part(seen[name], original[name], boxes[name]) for name in changed}
    if "normalised" in verdicts:
        return "normalised"
    if off_policy and "raw" in verdicts:  # behind VecNormalize, a raw part would equal its original
        return "raw"
    return "unknown" if "unknown" in verdicts else "raw"
