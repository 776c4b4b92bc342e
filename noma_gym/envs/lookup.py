"""Read an env's attributes through the wrappers and vector envs of Gymnasium and SB3."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from noma_gym.scenarios import SCENARIOS
from noma_gym.utils.layout import Layout, layout_of_spaces


def layers(env: Any) -> list[Any]:
    """Return the wrappers of Gymnasium, SB3 and SuperSuit from the outside in, and last the env itself.

    In a vector env that holds several envs, the list follows the first one.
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
    """Return the config of a noma-gym env, or None for a third-party env, even if it has a `config`."""
    if hasattr(env, "env_method"):  # an SB3 vector env, whose workers die if asked for a missing attribute
        may_be_ours = env.has_attr("feature_names") and env.has_attr("config")
        config = env.get_attr("config", [0])[0] if may_be_ours else None
    elif isinstance(base := getattr(env, "unwrapped", env), SyncVectorEnv | AsyncVectorEnv):
        may_be_ours = all(base.call("has_wrapper_attr", name)[0] for name in ("feature_names", "config"))
        config = base.call("get_wrapper_attr", "config")[0] if may_be_ours else None
    else:
        config = getattr(base, "config", None)
    return config if any(isinstance(config, scenario.arguments.kind) for scenario in SCENARIOS) else None


def env_attribute(env: Any, name: str) -> Any:
    """Return an attribute of the outermost layer that has it. A method is returned, and not called.

    For a vector env, return the attribute of its first env.
    """
    try:
        if hasattr(env, "env_method"):
            return env.get_attr(name, [0])[0]
        base = env.unwrapped
        if isinstance(base, SyncVectorEnv | AsyncVectorEnv):  # their get_attr would call a method
            return base.call("get_wrapper_attr", name)[0]
        return env.get_wrapper_attr(name) if hasattr(env, "get_wrapper_attr") else getattr(base, name)
    except AttributeError:
        raise ValueError(f"env must be a noma-gym env, such as gym.make('NOMA-v0'); got {env!r}") from None


def single_spaces(env: Any) -> tuple[Any, Any]:
    """Return the observation and action spaces of one env, also if `env` is a Gymnasium vector env."""
    return (
        getattr(env, "single_observation_space", env.observation_space),
        getattr(env, "single_action_space", env.action_space),
    )


def layout_of(env: Any) -> Layout:
    """Return the named axes of an env's observation and action.

    The env may be a single one, a vector env of Gymnasium or SB3, or a wrapped one. Anything else that has
    the env's two spaces works too, such as an SB3 model.
    """
    return layout_of_spaces(*single_spaces(env))
