"""Grant-free access behind PettingZoo's parallel interface. Only this file needs the extra `[marl]`."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from noma_gym.support import Array, check_flag

_OWN_INFO = ("frames_arrived", "frames_delivered", "frames_lost")
ByAgent = dict[str, Any]


class DevicesEnv(ParallelEnv):
    """Agent "user_j" gets row j of a Gymnasium env's observation, and gives entry j of its action.

    A copy or pickle goes on with its episode. But if its next `reset` has no seed, it draws a new one, since
    SuperSuit makes a batch out of copies of one env.

    Attributes:
        config, feature_names: the Gymnasium env's.
    """

    def __init__(self, env: Any, shared_reward: bool) -> None:
        self._env, self._shared_reward = env, check_flag("shared_reward", shared_reward)
        self.config, self.feature_names = env.unwrapped.config, env.unwrapped.feature_names
        self.render_mode = env.render_mode
        if not shared_reward and self.config.reward != "frames_lost":
            raise ValueError("reward= pays the whole cell, so it needs shared_reward=True")
        self.metadata = env.metadata | {"name": env.unwrapped.spec.id, "is_parallelizable": True}
        self.possible_agents = [
            f"user_{j}" for j in range(self.config.num_users)
        ]  # TorchRL reserves "device"
        self.agents: list[str] = []
        rows = env.observation_space
        row, choice = gym.spaces.Box(rows.low[0], rows.high[0]), env.action_space[0]
        self.observation_spaces = {agent: copy.deepcopy(row) for agent in self.possible_agents}
        self.action_spaces = {agent: gym.spaces.Discrete(choice.n) for agent in self.possible_agents}
        self.state_space = gym.spaces.flatten_space(rows)
        self._rows: Array | None = None
        self._is_copy = self._was_seeded = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _is_copy=True)

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Discrete:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """All rows, one after the other: for a central critic."""
        if self._rows is None:
            raise gym.error.ResetNeeded("there is no state before the first reset()")
        return self._rows.flatten()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """There are no options. PettingZoo's API test passes one, so any are ignored."""
        if self._is_copy and seed is None:
            self._leave_original()
        self._rows, info = self._env.reset(seed=seed)
        self._is_copy, self._was_seeded = False, self._was_seeded or seed is not None
        self.agents = list(self.possible_agents)
        return self._by_agent(np.array(self._rows)), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise gym.error.ResetNeeded("the episode has not started, or has ended; call reset()")
        self._rows, reward, terminated, truncated, info = self._env.step(self._joint(actions))
        own = np.full(len(self.agents), reward) if self._shared_reward else 0.0 - info["frames_lost"]
        ends = dict.fromkeys(self.agents, terminated), dict.fromkeys(self.agents, truncated)
        self.agents = [] if truncated else self.agents
        return self._by_agent(np.array(self._rows)), self._by_agent(own.tolist()), *ends, self._infos(info)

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

    def _joint(self, actions: Mapping[str, Any]) -> list[Any]:
        """Some libraries give each action as an array of one number."""
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from each agent to its action; got {actions!r:.80}")
        if odd := actions.keys() ^ self.action_spaces.keys():
            agent = min(odd, key=str)
            cause = f"{agent!r} is no agent" if agent in actions else f"{agent!r} has none (0 is silence)"
            raise ValueError(f"actions must hold one action for each agent; {cause}")
        return [np.squeeze(actions[agent]) for agent in self.agents]

    def _by_agent(self, values: Any) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, info: dict[str, Any]) -> ByAgent:
        counts = zip(*(info[name].tolist() for name in _OWN_INFO), strict=True)
        return self._by_agent(dict(zip(_OWN_INFO, own, strict=True)) for own in counts)
