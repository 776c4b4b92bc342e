"""Reach an env's attributes through Gymnasium's wrappers and vector envs, and SB3's, alike."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from noma_gym.scenarios import SCENARIOS


def layers(env: Any) -> list[Any]:
    """The wrappers of Gymnasium, SB3 and SuperSuit from the outside in, and last the env itself.

    Of a vector env that holds several envs, the list follows the first one.
    """
    found = []
    while env is not None:
        found.append(env)
        held = getattr(env, "__dict__", {})
        if isinstance(env, gym.Env):
            env = env.env if isinstance(env, gym.Wrapper) else None
        elif members := held.get("envs") or held.get("vec_envs"):
            env = members[0]
        else:
            env = next((held[name] for name in ("venv", "par_env", "aec_env", "env") if name in held), None)
    return found


def config_of(env: Any) -> Any:
    """The config of one of our envs, or None for a third-party env, which may have a `config` of its own."""
    if hasattr(env, "env_method"):  # SB3's: a worker that is asked for what it lacks dies
        may_be_ours = env.has_attr("feature_names") and env.has_attr("config")
        config = env.get_attr("config", [0])[0] if may_be_ours else None
    elif isinstance(base := getattr(env, "unwrapped", env), SyncVectorEnv | AsyncVectorEnv):
        may_be_ours = all(base.call("has_wrapper_attr", name)[0] for name in ("feature_names", "config"))
        config = base.call("get_wrapper_attr", "config")[0] if may_be_ours else None
    else:
        config = getattr(base, "config", None)
    return config if any(isinstance(config, scenario.arguments.kind) for scenario in SCENARIOS) else None


def env_attribute(env: Any, name: str) -> Any:
    """The outermost layer's attribute; of several envs, the first one's. A method is not called."""
    try:
        if hasattr(env, "env_method"):
            return env.get_attr(name, [0])[0]
        base = env.unwrapped
        if isinstance(base, SyncVectorEnv | AsyncVectorEnv):  # their get_attr calls what it finds
            return base.call("get_wrapper_attr", name)[0]
        return env.get_wrapper_attr(name) if hasattr(env, "get_wrapper_attr") else getattr(base, name)
    except AttributeError:
        raise ValueError(f"env must be a noma-gym env, such as gym.make('NOMA-v0'); got {env!r}") from None


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one env, also of a Gymnasium vector env."""
    return (
        getattr(env, "single_observation_space", env.observation_space),
        getattr(env, "single_action_space", env.action_space),
    )
