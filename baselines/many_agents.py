"""A baseline in a PettingZoo env, where each agent acts on its own observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def is_parallel_env(env: Any) -> bool:
    return hasattr(env, "possible_agents")


class ParallelAgent:
    """Its `predict` takes a dict with the observations of some or all agents, and returns their actions."""

    def __init__(self, baseline: Any, env: Any) -> None:
        if not baseline.acts_for_each_agent:
            raise ValueError(
                f"{type(baseline).__name__} decides for all agents together, so it needs gym.make's env"
            )
        self._env, self._agent = env, baseline.as_agent(env.unwrapped.gymnasium_env)
        self.baseline = self._agent.baseline

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[dict[str, Any], Any]:
        if not isinstance(observation, Mapping):
            raise ValueError(
                f"observation must be a dict by agent, as PettingZoo gives it; got {observation!r:.80}"
            )
        env, names, any_row = self._env, self._env.possible_agents, next(iter(observation.values()))
        joint = self._agent.predict(np.stack([observation.get(name, any_row) for name in names]))[0]
        actions = dict(zip(names, joint.reshape(len(names), *env.action_space(names[0]).shape), strict=True))
        return {name: actions[name] for name in observation}, state
