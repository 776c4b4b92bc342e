"""Make a trained model ready to act in one env, or say why it cannot."""

import copy
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.ars.policies import ARSPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.td3.policies import TD3Policy

from agents.agent import GNNAgent, NetworkAgent
from agents.arguments import recorded
from agents.gnn.network import GNN
from agents.gnn.policy import GNNPolicy
from agents.per_user import PerUserPolicy
from agents.policy import EquivariantPolicy
from agents.sb3.preprocessing import PreprocessingAgent, is_rescaled, parts, stacked_frames
from agents.sb3.shared import SharedAgent, shared_frames
from agents.sb3.trained import Trained
from agents.sb3.units import EnvUnitsPolicy
from agents.sb3.wrappers import check_wrappers
from noma_gym.envs import config_of, single_spaces

_SIZES = {"M": "num_users", "K": "num_subchannels", "d_f": "max_users_per_subchannel"}
_ACTING = ("predict", "obs_to_tensor", "_predict", "get_distribution", "_run")


def _is_network_alone(trained: Trained) -> bool:
    """Tell whether our network alone decides the action, with no normalisation or user's code around it."""
    policy = trained.weights
    return (
        isinstance(policy, EquivariantPolicy)
        and trained.statistics is None
        and type(trained.model).predict is BaseAlgorithm.predict
        and all(getattr(type(policy), name) is getattr(EquivariantPolicy, name) for name in _ACTING)
    )


def own_quota(trained: Trained, env: Any) -> int | None:
    """Return the d_v by which an EquivariantPolicy masks, if the env has its spaces but another d_v."""
    policy = trained.weights
    if not isinstance(policy, EquivariantPolicy) or single_spaces(policy) != single_spaces(env):
        return None
    config, quota = config_of(env), policy.cell.max_subchannels
    if config is None:
        return None
    same = min(quota, config.num_subchannels) == min(config.max_subchannels_per_user, config.num_subchannels)
    return None if same else quota


def _is_plain_gnn(trained: Trained) -> bool:
    return type(trained.weights) is GNNPolicy and not trained.statistics


def _takes_envs_layout(trained: Trained, env: Any) -> bool:
    """Tell whether a GNNPolicy needs the env's layout, which may hold another limit d_v in equal spaces."""
    has_layout = all(hasattr(space, "noma_layout") for space in single_spaces(env))
    return has_layout and _is_plain_gnn(trained) and single_spaces(trained.model) == single_spaces(env)


def _resized(trained: Trained, env: Any, name: str) -> Any:
    """Return a copy of a model with a PerUserPolicy, for the env's number of users."""
    model, (observations, actions) = copy.copy(trained.model), single_spaces(env)
    if trained.statistics:
        raise ValueError(
            f"{name} cannot run with another number of users, since its VecNormalize statistics have a row "
            "for each; PerUserPolicy scales its input itself, so train it with norm_obs=False"
        )
    try:
        model.policy = model.policy.resized(observations, actions)
    except ValueError as error:
        raise ValueError(f"{name} does not fit this env: {error}") from None
    model.observation_space, model.action_space, model.env = observations, actions, None
    return model


def _with_zero_lower_bounds(space: Any) -> Any:
    if isinstance(space, spaces.Dict):
        return spaces.Dict({name: _with_zero_lower_bounds(part) for name, part in space.items()})
    return spaces.Box(0, space.high, dtype=space.dtype) if isinstance(space, spaces.Box) else space


def _frames(model: Any, env: Any) -> int:
    """Return how many of the env's observations the model reads at once, or 0 if it does not fit the env."""
    observations, actions = single_spaces(env)
    if model.action_space != actions:
        return 0
    frames = stacked_frames(model.observation_space, observations)
    if not frames and config_of(env) and recorded(model):
        # Up to release 0.3.0, our Dict and sequential observations stated 0 as every lower bound.
        return stacked_frames(model.observation_space, _with_zero_lower_bounds(observations))
    return frames


def _preprocessed(trained: Trained, frames: int, env_spaces: Any, name: str) -> Any:
    model, statistics = trained.model, trained.statistics
    if statistics and not (statistics.fits(env_spaces[0]) or statistics.fits(model.observation_space)):
        shapes = ", ".join(f"{part} {mean.shape}".strip() for part, (mean, _) in statistics.moments.items())
        raise ValueError(
            f"the VecNormalize statistics of {name} belong to another model: they are of shape {shapes}, "
            f"and it has {_describe(model.observation_space, 'observations')}"
        )
    return PreprocessingAgent(model, statistics, frames, env_spaces) if statistics or frames > 1 else model


def _shared(trained: Trained, env: Any, name: str) -> SharedAgent | None:
    """Return an agent that applies the model to each row, or None if the model is not for a single row."""
    frames, row_spaces = shared_frames(trained.model, *single_spaces(env))
    high: Any = getattr(trained.model.observation_space, "high", None)
    if frames > 1 and not np.array_equal(np.repeat(high[..., ::frames], frames, -1), high):
        warnings.warn(
            f"the frames of {name} were not stacked by VecFrameStack. They are now stacked as that wrapper "
            "and SuperSuit's frame_stack_v1 do it: with zeros before an episode's first frame",
            stacklevel=1,
        )
    return SharedAgent(_preprocessed(trained, frames, row_spaces, name), env) if frames else None


def agent_for(trained: Trained, env: Any, name: str) -> Any:
    """Return an agent with `predict` for any Gymnasium env.

    Only our networks, and models that the rows share, can act in an env of another size.
    """
    model = trained.model
    if isinstance(model, GNN):
        return GNNAgent(model, env, name)
    if isinstance(model, torch.nn.Module):  # one of our networks; SB3's algorithms are not modules
        return NetworkAgent(model, env, name)
    check_wrappers(trained.wrappers, env, name)
    observations, actions = single_spaces(env)
    if isinstance(policy := trained.weights, EnvUnitsPolicy) and policy.env_spaces != single_spaces(model):
        if policy.env_spaces != (observations, actions):
            raise ValueError(
                f"{name} does not fit this env: it was trained on the spaces {policy.env_spaces!s:.200}, "
                f"and the env has {(observations, actions)!s:.200}"
            )
        return model  # its policy converts what SB3 cannot hold, such as a Tuple
    frames = _frames(model, env)
    resizable = not any(map(is_rescaled, single_spaces(model), (observations, actions)))
    if quota := own_quota(trained, env):
        warnings.warn(
            f"{name} keeps to max_subchannels_per_user={quota}, as it does in SB3, and the env has another; "
            "set it in policy_kwargs",
            stacklevel=1,
        )
    if frames <= 1 and resizable and _is_network_alone(trained) and config_of(env):
        return NetworkAgent(trained.weights.network, env, name, quota)
    if frames and not _takes_envs_layout(trained, env):
        return _preprocessed(trained, frames, (observations, actions), name)
    if _is_plain_gnn(trained):
        return GNNAgent(trained.weights.network, env, name)
    if resizable and isinstance(trained.weights, PerUserPolicy):
        return _resized(trained, env, name)
    if shared := _shared(trained, env, name):
        return shared
    raise _mismatch_error(model, env, name)


def fit_policy(policy: Any, env: Any, name: str) -> Any:
    """Fit an SB3 policy that comes without its model to the env.

    A policy for one row is applied to each of the env's rows. Any other policy is returned as it is.
    """
    if single_spaces(policy) == single_spaces(env):
        return policy
    return _shared(Trained(policy), env, name) or policy


def _how_it_acts(model: Any, deterministic: bool) -> tuple[str, bool]:
    """Return how the model chooses its actions, in words, and whether `deterministic` changes that."""
    policy = getattr(model, "policy", model)
    if getattr(policy, "always_samples", False):
        return "draws its actions", False
    if isinstance(policy, TD3Policy | ARSPolicy):
        return "never draws", False
    if isinstance(policy, DQNPolicy | QRDQNPolicy):
        rate = getattr(model, "exploration_rate", 0)  # a policy alone has none
        if rate and not deterministic:
            return f"explores with probability {rate:.3g}", True
        return "takes its best-valued action", bool(rate)
    if not deterministic:
        return "draws its actions", True
    return "acts without noise" if getattr(
        policy, "squash_output", False
    ) else "takes its likeliest action", True


def _unwrapped(agent: Any) -> tuple[Any, str]:
    """Return the model or the network that acts, and a description of the observations that it gets."""
    observations = "raw"
    if isinstance(agent, SharedAgent):
        agent = agent.agent
    if isinstance(agent, PreprocessingAgent):
        agent, observations = agent.model, agent.observations
    return agent.network if isinstance(agent, NetworkAgent) else agent, observations


def with_new_noise(act: Callable[[Any], Any], agent: Any) -> Callable[[Any], Any]:
    """Wrap `act` for one episode, so that a gSDE policy samples new noise as it does in SB3's training.

    SB3's `predict` alone would keep the old noise.
    """
    model = _unwrapped(agent)[0]
    policy = getattr(model, "policy", model)
    if not getattr(getattr(policy, "actor", policy), "use_sde", False):
        return act
    rows = agent.observation_space.shape[0] if isinstance(agent, SharedAgent) else 1
    period, steps = getattr(model, "sde_sample_freq", -1), itertools.count()

    def act_with_noise(observation: Any) -> Any:
        if (step := next(steps)) == 0 or (period > 0 and step % period == 0):
            with torch.no_grad():
                policy.reset_noise(rows)
        return act(observation)

    return act_with_noise


def describe_acting_mode(agent: Any, deterministic: bool) -> dict[str, Any]:
    """Describe what an agent observes and how it chooses its actions.

    `agent` is an SB3 model or policy, or a result of `agent_for`, `fit_policy` or `agents.load`.
    """
    is_shared = isinstance(agent, SharedAgent)
    agent, observations = _unwrapped(agent)
    actions, sampling_matters = _how_it_acts(agent, deterministic)
    sees_other_rows = not is_shared and getattr(getattr(agent, "policy", agent), "sees_other_rows", True)
    return {
        "observations": observations,
        "actions": actions,
        "sees_other_rows": sees_other_rows,
        "sampling_matters": sampling_matters,
    }


def _describe(space: Any, role: str) -> str:
    if isinstance(space, spaces.Dict):
        return " and ".join(_describe(part, name) for name, part in parts(space).items())
    text = f"{type(space).__name__} {role} of shape {space.shape}"
    if isinstance(space, spaces.Box):
        return f"{text} ({space.dtype}, from {space.low.min():g} to {space.high.max():g})"
    choices = getattr(space, "nvec", space.n if isinstance(space, spaces.Discrete) else None)
    return text if choices is None else f"{text} ({np.max(choices)} choices)"


def _mismatch_error(model: Any, env: Any, name: str) -> ValueError:
    config = config_of(env)
    known = [
        f"{symbol} = {getattr(config, size)}" for symbol, size in _SIZES.items() if hasattr(config, size)
    ]
    sizes = f" ({', '.join(known)})" if known else ""
    theirs, ours = (
        f"{_describe(observations, 'observations')} and {_describe(actions, 'actions')}"
        for observations, actions in (single_spaces(model), single_spaces(env))
    )
    hint = (
        ". If a wrapper such as NormalizeObservation, FrameStackObservation or RescaleAction made the "
        "difference, give the env that wrapper, or give a function of the observation that does all that was "
        "done in training, any VecNormalize too, and calls the model"
    )
    return ValueError(
        f"{name} does not fit this env{sizes}: it was trained on {theirs}, "
        f"and the env has {'other bounds on some of the entries' if ours == theirs else ours}{hint}"
    )
