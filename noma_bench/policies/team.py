"""A team: a policy for each agent of a scenario's PettingZoo env."""

import inspect
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from noma_bench.envs.agent_rows import AgentRows
from noma_bench.policies.policy import Policy


def call_reset(subject: Any) -> None:
    """Call a policy's `reset()`, if it has one that needs no arguments."""
    reset: Any = getattr(subject, "reset", None)
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return
    reset()


class OneAgent(gym.Env[Any, Any]):
    """One agent's spaces, as the env that its policy is fitted to."""

    def __init__(self, agents: Any, name: str) -> None:
        self.observation_space, self.action_space = agents.observation_space(name), agents.action_space(name)


@dataclass(frozen=True, eq=False)
class Team:
    members: dict[str, Policy]  # by the agent's name

    def check_agents(self, env: AgentRows, label: str) -> None:
        names = env.agents.possible_agents
        if wrong := sorted(self.members.keys() ^ set(names), key=str):
            cause = f"{wrong[0]!r} has none" if wrong[0] in names else f"{wrong[0]!r} is no agent"
            raise ValueError(
                f"the team {label!r} needs a policy for each of {names[0]} to {names[-1]}; {cause}"
            )


class TeamActor:
    """Gives each member its own row of the observation, and stacks their actions."""

    def __init__(self, actors: list[Any], env: AgentRows) -> None:
        self._actors, self._shape = actors, env.action_space.shape[1:]  # type: ignore[index]

    def __call__(self, rows: Any) -> Any:
        return np.stack(
            [np.reshape(act(row), self._shape) for act, row in zip(self._actors, rows, strict=True)]
        )
