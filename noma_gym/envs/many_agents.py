"""The function `noma_gym.parallel_env`, which imports PettingZoo only when it is called."""

import importlib.util
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from noma_gym.scenarios import SCENARIOS, plain_id, scenario_for


def parallel_env(env_id: str = "NOMA-GrantFree-v0", *, shared_reward: bool = False, **arguments: Any) -> Any:
    """Make a PettingZoo `ParallelEnv` with an agent for each device or cell. It needs the extra `[marl]`.

    Args:
        env_id: the id of an env that has several agents.
        shared_reward: give every agent the Gymnasium env's reward, in place of the agent's own.
        **arguments: the Gymnasium env's arguments, such as `render_mode`, and `max_episode_steps`.
    """
    name, entry_point = plain_id(env_id), scenario_for(env_id, arguments).parallel_entry_point
    if entry_point is None:
        offered = ", ".join(one for s in SCENARIOS if s.parallel_entry_point for one in s.ids)
        given = f" with the {', '.join(arguments)} given" if arguments else ""
        raise ValueError(f"{name} has one agent{given}; parallel_env supports {offered}")
    if importlib.util.find_spec("pettingzoo") is None:
        raise ModuleNotFoundError(
            "parallel_env needs the extra noma-gym[marl] (pettingzoo missing): "
            'in noma-gym\'s checkout, run pip install ".[marl]"',
            name="pettingzoo",
        )
    kind: Any = load_env_creator(entry_point)
    return kind(gym.make(name, disable_env_checker=True, **arguments), shared_reward)
