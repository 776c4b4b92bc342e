"""The layer at which an episode is scored. A policy's own wrappers lie above it."""

import copy
import inspect
import math
import time
import warnings
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from noma_bench.envs.actions import is_inside
from noma_bench.envs.source import Source
from noma_gym.envs import layers
from noma_gym.metrics import Step

MAX_STEPS = 100_000  # the longest episode of a third-party env with no time limit
_PATIENCE_S = 20
_END_IT = "give max_episode_steps, or wrap it in gymnasium.wrappers.TimeLimit"


def start(env: gym.Env[Any, Any], seed: int) -> Any:
    """Reset the env, and return its first observation."""
    accepted = inspect.signature(env.unwrapped.reset).parameters.values()
    if not any(one.name == "seed" or one.kind is one.VAR_KEYWORD for one in accepted):
        raise ValueError(
            f"the reset() of {type(env.unwrapped).__name__} takes no seed; "
            "Gymnasium's is reset(self, *, seed=None, options=None)"
        )
    answer = env.reset(seed=seed)
    if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], dict)):
        raise ValueError(f"an env's reset() must return the observation and a dict; got {answer!r:.80}")
    return answer[0]


def _number(reward: Any) -> float:
    """Return the reward as a float, or NaN if it is not one number."""
    try:
        array = np.asarray(reward)
        return float(array.item()) if array.dtype.kind in "biuf" else math.nan
    except (ValueError, TypeError, RuntimeError):
        return math.nan


def _snapshot(value: Any) -> Any:
    """Copy a value, since an env may later overwrite what it has returned, or the action."""
    if isinstance(value, dict):
        return {name: _snapshot(one) for name, one in value.items()}
    return copy.copy(value) if isinstance(value, np.ndarray | list) else value


class Tap(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper that checks and records what the env returns.

    Attributes:
        steps: the finished slots that the evaluator has not read yet.
        seconds: the policy's decision time so far, which is recorded with the next slot.
        ended: whether the episode is over.
        actions_outside: the number of steps so far whose action was outside the space of a third-party env.
    """

    def __init__(self, env: gym.Env[Any, Any], source: Source, seed: int, steps_per_slot: int) -> None:
        super().__init__(env)
        self.steps, self.seconds, self.ended = deque[Step](), 0.0, False
        self._name, self._scoring = source.name, source.scenario.scoring
        self._seed, self._per_slot, self._count, self._slot = seed, steps_per_slot, 0, None
        self.actions_outside, self._checks_actions = 0, source.maker is not None
        is_limited = any(isinstance(layer, gym.wrappers.TimeLimit) for layer in layers(env))
        self._may_not_end, self._warn_at = source.maker is not None and not is_limited, math.inf

    def __getattr__(self, name: str) -> Any:
        """Forward attributes, so that policies and their wrappers do not notice this layer."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def __str__(self) -> str:
        return str(self.env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Reset the env with the episode's seed, even under a wrapper that does not pass the seed on."""
        if self._count:
            raise ValueError("the policy or its wrapper reset the env within an episode, which is not scored")
        self._warn_at = time.monotonic() + _PATIENCE_S
        return self.env.reset(seed=self._seed, **{"options": options} if options else {})

    def step(self, action: Any) -> Any:
        if self.ended:
            raise ValueError("the policy or its wrapper stepped the env after the episode's end")
        if self._count % self._per_slot == 0:
            self._slot = self._scoring.slot_of(self.env)
        if self._checks_actions and not is_inside(action, self.env.action_space):
            self.actions_outside += 1
        chosen = _snapshot(action)
        answer, self._count = self.env.step(action), self._count + 1
        if not (isinstance(answer, tuple) and len(answer) == 5 and isinstance(answer[4], dict)):
            raise ValueError(
                f"the step() of {self._name} must return the observation, the reward, terminated, truncated "
                f"and a dict; got {answer!r:.80}"
            )
        _, reward, terminated, truncated, info = answer
        if not math.isfinite(value := _number(reward)):
            raise ValueError(
                f"the reward of {self._name} must be one finite number; "
                f"got {reward!r:.80} at step {self._count}"
            )
        if self._count % self._per_slot == 0:
            self.steps.append(Step(self._slot, value, _snapshot(info), self.seconds, chosen))
            self.seconds = 0.0
        self.ended = bool(terminated or truncated)
        if self._may_not_end and not self.ended:
            self._check_length()
        return answer

    def _check_length(self) -> None:
        if self._count >= MAX_STEPS:
            raise ValueError(
                f"an episode of {self._name} did not end in {MAX_STEPS:,} steps: it was neither "
                f"terminated nor truncated. To end it, or to allow more steps, {_END_IT}"
            )
        if time.monotonic() > self._warn_at:
            self._warn_at = math.inf
            warnings.warn(
                f"an episode of {self._name} has not ended after {_PATIENCE_S} s, and the env has no "
                f"time limit. It is refused after {MAX_STEPS:,} steps; if it never ends, {_END_IT}",
                stacklevel=1,
            )
