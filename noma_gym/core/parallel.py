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
    """A subclass says what each agent sees, does and earns. Its lists are in the order of `possible_agents`.

    A copy or pickle goes on with its episode. But if its next `reset` has no seed, it draws a new one, since
    SuperSuit makes a batch out of copies of one env.

    Args:
        env: the Gymnasium env, whose `config` it shows too.
        shared_reward: pay every agent that env's reward, in place of its own.
        spaces: each agent's observation space and action space, by its name.
    """

    missing_hint = ""  # ends the refusal of an agent with no action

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
        """From those of the Gymnasium env. They must not share memory with them."""

    @abstractmethod
    def joint_action(self, actions: list[Any]) -> Any:
        """The Gymnasium env's."""

    @abstractmethod
    def own_rewards(self, info: dict[str, Any]) -> Iterable[float]: ...

    @abstractmethod
    def own_infos(self, info: dict[str, Any]) -> Iterable[dict[str, Any]]: ...

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _is_copy=True)

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """The Gymnasium env's observation, flattened: for a central critic."""
        if self._observation is None:
            raise gym.error.ResetNeeded("there is no state before the first reset()")
        return self._observation.flatten()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """There are no options. PettingZoo's API test passes one, so any are ignored."""
        if self._is_copy and seed is None:
            self._leave_original()
        self._observation, info = self._env.reset(seed=seed)
        self._is_copy, self._was_seeded = False, self._was_seeded or seed is not None
        self.agents = list(self.possible_agents)
        return self._observe(info), self._by_agent(self.own_infos(info))

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise gym.error.ResetNeeded("the episode has not started, or has ended; call reset()")
        self._observation, reward, terminated, truncated, info = self._env.step(self._joint(actions))
        own = [float(reward)] * len(self.agents) if self._shared_reward else self.own_rewards(info)
        ends = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        self.agents = [] if truncated else self.agents
        return self._observe(info), self._by_agent(own), *ends, self._by_agent(self.own_infos(info))

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _leave_original(self) -> None:
        if self._was_seeded:
            warnings.warn(
                "a copy of parallel_env does not keep the original's seed, or all would play one cell; "
                "for a repeatable run, give the seed to the copies' reset",
                stacklevel=3,
            )
        self._env.np_random, self._was_seeded = np.random.default_rng(), False

    def _joint(self, actions: Mapping[str, Any]) -> Any:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from each agent to its action; got {actions!r:.80}")
        if odd := actions.keys() ^ self.action_spaces.keys():
            agent = min(odd, key=str)
            cause = f"{agent!r} is no agent" if agent in actions else f"{agent!r} has none{self.missing_hint}"
            raise ValueError(f"actions must hold one action for each agent; {cause}")
        return self.joint_action([actions[agent] for agent in self.agents])

    def _by_agent(self, values: Any) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observe(self, info: dict[str, Any]) -> ByAgent:
        assert self._observation is not None
        return self._by_agent(self.own_observations(self._observation, info))
