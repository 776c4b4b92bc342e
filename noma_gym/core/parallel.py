"""PettingZoo's parallel interface over a Gymnasium env. It needs the extra `[marl]`."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from noma_gym.utils import Array, check_flag

ByAgent = dict[str, Any]


class BaseParallelEnv(ParallelEnv, ABC):
    """The base class of the multi-agent envs.

    A subclass defines each agent's observation, action and reward. Its lists are in the order of
    `possible_agents`.

    A copy or pickle continues its episode. But if its next `reset` has no seed, it takes a new random seed,
    since SuperSuit makes a batch out of copies of one env.

    Args:
        env: the Gymnasium env. Its `config` is also an attribute of this env.
        shared_reward: give every agent the Gymnasium env's reward, in place of the agent's own.
        spaces: each agent's observation space and action space, by the agent's name.
    """

    missing_hint = ""  # is appended to the error message for an agent that has no action

    def __init__(self, env: Any, shared_reward: bool, spaces: Mapping[str, tuple[Any, Any]]) -> None:
        self._env, self._shared_reward = env, check_flag("shared_reward", shared_reward)
        self.config, self.render_mode = env.unwrapped.config, env.render_mode
        self.metadata = env.metadata | {"name": env.unwrapped.spec.id, "is_parallelizable": True}
        self.possible_agents = list(spaces)
        self.agents: list[str] = []
        self.observation_spaces = {agent: copy.deepcopy(pair[0]) for agent, pair in spaces.items()}
        self.action_spaces = {agent: copy.deepcopy(pair[1]) for agent, pair in spaces.items()}
        self.state_space = gym.spaces.flatten_space(env.observation_space)
        self._observation: Array | None = None
        self._is_copy = self._was_seeded = False

    @abstractmethod
    def own_observations(self, observation: Array, info: dict[str, Any]) -> Iterable[Any]:
        """Return each agent's observation. It must not share memory with `observation` or `info`."""

    @abstractmethod
    def joint_action(self, actions: list[Any]) -> Any:
        """Combine the agents' actions into the Gymnasium env's action."""

    @abstractmethod
    def own_rewards(self, info: dict[str, Any]) -> Iterable[float]: ...

    @abstractmethod
    def own_infos(self, info: dict[str, Any]) -> Iterable[dict[str, Any]]: ...

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _is_copy=True)

    @property
    def gymnasium_env(self) -> Any:
        """The env with one agent, which this env steps."""
        return self._env

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """Return the Gymnasium env's observation, flattened, for a central critic."""
        if self._observation is None:
            raise gym.error.ResetNeeded("there is no state before the first reset()")
        return self._observation.flatten()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Start an episode. `options` is accepted and ignored, since PettingZoo's API test passes one."""
        if self._is_copy and seed is None:
            self._reseed_copy()
        self._observation, info = self._env.reset(seed=seed)
        self._is_copy, self._was_seeded = False, self._was_seeded or seed is not None
        self.agents = list(self.possible_agents)
        return self._observe(info), self._by_agent(self.own_infos(info))

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise gym.error.ResetNeeded("the episode has not started, or has ended; call reset()")
        self._observation, reward, terminated, truncated, info = self._env.step(
            self._checked_joint_action(actions)
        )
        own = [float(reward)] * len(self.agents) if self._shared_reward else self.own_rewards(info)
        ends = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        self.agents = [] if truncated else self.agents
        return self._observe(info), self._by_agent(own), *ends, self._by_agent(self.own_infos(info))

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _reseed_copy(self) -> None:
        if self._was_seeded:
            warnings.warn(
                "a copy of parallel_env does not keep the original's seed, since all copies would then "
                "run the same episodes; for a repeatable run, give the seed to the copies' reset",
                stacklevel=3,
            )
        self._env.np_random, self._was_seeded = np.random.default_rng(), False

    def _checked_joint_action(self, actions: Mapping[str, Any]) -> Any:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from each agent to its action; got {actions!r:.80}")
        if mismatched := actions.keys() ^ self.action_spaces.keys():
            agent = min(mismatched, key=str)
            cause = f"{agent!r} is no agent" if agent in actions else f"{agent!r} has none{self.missing_hint}"
            raise ValueError(f"actions must hold one action for each agent; {cause}")
        return self.joint_action([actions[agent] for agent in self.agents])

    def _by_agent(self, values: Any) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observe(self, info: dict[str, Any]) -> ByAgent:
        assert self._observation is not None
        return self._by_agent(self.own_observations(self._observation, info))
