"""A scenario's PettingZoo env as one Gymnasium env, for a model that all its agents share."""

import importlib.util
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from noma_bench.own_code.importing import import_attribute
from noma_gym.scenarios import Scenario


class AgentRows(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper whose observation and action have a row for each agent of the PettingZoo env `agents`."""

    def __init__(self, env: gym.Env[Any, Any], agents: Any) -> None:
        super().__init__(env)
        self.agents, self._names = agents, agents.possible_agents
        self.observation_space = batch_space(agents.observation_space(self._names[0]), len(self._names))
        self.action_space = batch_space(agents.action_space(self._names[0]), len(self._names))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return np.stack(list(self.agents.reset(seed)[0].values())), {}

    def step(self, action: Any) -> Any:
        observations, *shared, _ = self.agents.step(dict(zip(self._names, action, strict=True)))
        return np.stack(list(observations.values())), *(one[self._names[0]] for one in shared), {}


def for_actions(env: gym.Env[Any, Any], scenario: Scenario, actions: Any) -> gym.Env[Any, Any]:
    """Wrap the env in `AgentRows` if `actions` is one agent's action space, or else return it unchanged."""
    is_part = getattr(actions, "shape", None) not in (None, (), env.action_space.shape)
    if not (is_part and scenario.parallel_entry_point and importlib.util.find_spec("pettingzoo")):
        return env
    agents = import_attribute(scenario.parallel_entry_point, "the env")(env, True)
    return AgentRows(env, agents) if agents.action_space(agents.possible_agents[0]) == actions else env


def as_agent_rows(env: gym.Env[Any, Any], scenario: Scenario, label: str) -> AgentRows:
    """Wrap the env for a team, which acts in the PettingZoo env."""
    if scenario.parallel_entry_point is None:
        raise ValueError(
            f"the policy {label!r} is a dict, which stands for a team, and this env has one agent"
        )
    return AgentRows(env, import_attribute(scenario.parallel_entry_point, "the env")(env, True))
