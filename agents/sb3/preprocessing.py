"""Repeat, outside SB3's wrappers, what VecNormalize and VecFrameStack did to a model's observations."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.vec_env import StackedObservations, VecNormalize, VecTransposeImage

from noma_gym.utils import Array

_WHOLE = ""  # the name of the one part of a flat observation


def parts(value: Any) -> dict[str, Any]:
    """Return the parts of an observation, or of its space, by name. A flat one has a single part."""
    return dict(value.items()) if isinstance(value, dict | spaces.Dict) else {_WHOLE: value}


def _each_part(change: Callable[[str, Array], Array], observation: Any) -> Any:
    changed = {name: change(name, np.asarray(part)) for name, part in parts(observation).items()}
    return changed.get(_WHOLE, changed)


@dataclass(frozen=True, eq=False)
class Statistics:
    """A VecNormalize's frozen statistics. `moments` has each scaled part's mean and standard deviation."""

    moments: dict[str, tuple[Array, Array]]
    clip: float

    @classmethod
    def of(cls, wrapper: VecNormalize) -> "Statistics | None":
        """Copy the wrapper's statistics, or return None if it scales only the rewards."""
        methods = ("reset", "step_wait", "normalize_obs", "_normalize_obs")
        if any(getattr(type(wrapper), name) is not getattr(VecNormalize, name) for name in methods):
            raise ValueError(
                f"{type(wrapper).__name__} changes how VecNormalize works; give a function of the "
                "observation that normalises it and calls the model"
            )
        if not wrapper.norm_obs:
            return None
        moments = {
            name: (running.mean.copy(), np.sqrt(running.var + wrapper.epsilon))
            for name, running in parts(wrapper.obs_rms).items()
        }
        return cls(moments, float(wrapper.clip_obs))

    def fits(self, space: spaces.Space) -> bool:
        shapes = {name: part.shape for name, part in parts(space).items()}
        return all(mean.shape == shapes.get(name) for name, (mean, _) in self.moments.items())

    def __call__(self, name: str, part: Array) -> Array:
        if name not in self.moments:
            return part
        mean, deviation = self.moments[name]
        return np.clip((part - mean) / deviation, -self.clip, self.clip).astype(np.float32)


def _channels_first(space: spaces.Space) -> spaces.Space:
    """Put the channels of images first, as SB3 does for training. Its `predict` transposes them itself."""
    if isinstance(space, spaces.Dict):
        return spaces.Dict({name: _channels_first(part) for name, part in space.items()})
    if isinstance(space, spaces.Box) and is_image_space(space):
        return VecTransposeImage.transpose_space(space)
    return space


def stacked_frames(seen: spaces.Space, given: Any) -> int:
    """Return how many observations of `given` VecFrameStack joins into one of `seen`, or 0 if none fits."""
    if seen in (given, _channels_first(given)):
        return 1
    if not all(isinstance(part, spaces.Box) for space in (seen, given) for part in parts(space).values()):
        return 0
    count = spaces.flatdim(seen) // spaces.flatdim(given)
    if count < 2:
        return 0
    stack = StackedObservations(1, count, given, "last").stacked_observation_space
    return count if seen in (stack, _channels_first(stack)) else 0


def is_rescaled(trained: spaces.Space, given: spaces.Space) -> bool:
    """Tell whether a wrapper gave all entries one new range.

    Different upper bounds alone do not show this, since they also change with the size of the env.
    """
    if not (isinstance(trained, spaces.Box) and isinstance(given, spaces.Box)):
        return False
    lost_ranges = trained.high.min() == trained.high.max() and given.high.min() < given.high.max()
    return bool(lost_ranges or trained.low.min() != given.low.min())


class PreprocessingAgent:
    """An SB3 model together with its preprocessing. Its `predict` takes the env's own observations."""

    def __init__(self, model: Any, statistics: Statistics | None, frames: int, env_spaces: Any) -> None:
        self.model, self._frames = model, frames
        self.observation_space, self.action_space = env_spaces
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        # The shape of the statistics tells whether they were taken before or after the frames were stacked.
        early = statistics is not None and statistics.fits(self.observation_space)
        self._before = statistics if early else None
        self._after = None if early else statistics
        self._stacks: dict[str, Array] = {}

    @property
    def observations(self) -> str:
        """A description of the model's observations, for reports."""
        scale = "normalised" if self._before or self._after else "raw"
        return f"{scale}, {self._frames} frames stacked" if self._frames > 1 else scale

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """Act as SB3's `predict` does. With stacked frames, `episode_start` tells when to empty the stack."""

        def prepare(name: str, part: Array) -> Array:
            part = self._before(name, part) if self._before else part
            part = self._stack(name, part, episode_start) if self._frames > 1 else part
            return self._after(name, part) if self._after else part

        masks = {"action_masks": action_masks} if self._masked else {}
        return self.model.predict(
            _each_part(prepare, observation),
            state=state,
            episode_start=episode_start,
            deterministic=deterministic,
            **masks,
        )

    def _stack(self, name: str, frame: Array, episode_start: Any) -> Array:
        if episode_start is None:
            raise ValueError("this model stacks frames, so predict() needs episode_start for each env")
        starts = np.reshape(episode_start, (-1,) + (1,) * (frame.ndim - 1)).astype(bool)
        earlier = np.zeros((*frame.shape[:-1], frame.shape[-1] * (self._frames - 1)), frame.dtype)
        if name in self._stacks and not starts.all():
            earlier = np.where(starts, earlier, self._stacks[name][..., frame.shape[-1] :])
        self._stacks[name] = np.concatenate([earlier, frame], -1)
        return self._stacks[name]
