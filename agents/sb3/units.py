"""Convert between an env's own spaces and the standard ones in which SB3's algorithms learn.

A standard action is a vector in [-1, 1], or choices that start at 0. A standard observation is one array, or
a Dict of arrays. Users' zip files name the policy classes of this module, so it must keep its path.
"""

import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate
from gymnasium.wrappers import FlattenObservation, TransformAction
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from noma_gym.utils import Array

ARRAY_SPACES = spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary


def leaf_spaces(space: Any) -> list[Any]:
    """List the spaces inside any nesting of Dict and Tuple spaces, in order."""
    if isinstance(space, spaces.Dict | spaces.Tuple):
        children = space.values() if isinstance(space, spaces.Dict) else space
        return [leaf for child in children for leaf in leaf_spaces(child)]
    return [space]


def _nest(space: Any, leaves: Iterator[Any]) -> Any:
    """Build an element of `space` from one value for each of its leaf spaces."""
    if isinstance(space, spaces.Dict):
        return {name: _nest(child, leaves) for name, child in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_nest(child, leaves) for child in space)
    return next(leaves)


def _is_standard_array(space: Any) -> bool:
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return len(space.shape or ()) <= 1 and not space.start.any()
    return isinstance(space, spaces.Box | spaces.MultiBinary) and len(space.shape) > 0


def is_standard_observation(space: Any) -> bool:
    """Tell whether SB3 can read the observation as it is."""
    if not isinstance(space, spaces.Dict):
        return _is_standard_array(space)
    # SB3 names a torch module after each key, and torch refuses some names.
    names_suit = all(isinstance(k, str) and "." not in k and not hasattr(nn.ModuleDict(), k) for k in space)
    return names_suit and all(map(_is_standard_array, space.values()))


def is_standard_action(space: Any, sb3_rescales: bool) -> bool:
    """Tell whether SB3 can learn the action as it is. Its off-policy algorithms rescale a Box themselves."""
    if isinstance(space, spaces.Box):
        is_unit_box = (space.low == -1).all() and (space.high == 1).all()
        bounds_suit = (space.low < space.high).all() if sb3_rescales else is_unit_box
        return bool(bounds_suit and space.shape and space.dtype in (np.float32, np.float64))
    return _is_standard_array(space) and len(space.shape) <= 1


def _bounds(leaf: Any) -> tuple[Array, Array]:
    """Give the lowest and the highest value of each entry."""
    if isinstance(leaf, spaces.Box):
        return leaf.low.astype(float), leaf.high.astype(float)
    if isinstance(leaf, spaces.MultiBinary):
        return np.zeros(leaf.shape), np.ones(leaf.shape)
    choices = leaf.n if isinstance(leaf, spaces.Discrete) else leaf.nvec
    return np.asarray(leaf.start, float), np.asarray(leaf.start, float) + choices - 1


class StandardActions:
    """The standard form of an action space, and the way back to the env's units.

    An action that has a Box anywhere becomes one vector in [-1, 1]. Each value of an integer entry then gets
    an equal share of that range. Any other action becomes choices that start at 0.
    """

    def __init__(self, env_space: Any) -> None:
        self._env_space, self._leaves = env_space, leaf_spaces(env_space)
        self._bounds = [_bounds(leaf) for leaf in self._leaves]
        self._ends = np.cumsum([math.prod(leaf.shape) for leaf in self._leaves])
        self.space: Any
        if any(isinstance(leaf, spaces.Box) for leaf in self._leaves):
            self.space = spaces.Box(-1, 1, (int(self._ends[-1]),))
        else:
            choices = np.concatenate([np.ravel(high - low + 1) for low, high in self._bounds]).astype(int)
            self.space = spaces.Discrete(choices[0]) if len(choices) == 1 else spaces.MultiDiscrete(choices)

    def to_env(self, action: Any) -> Any:
        """Convert one standard action, or a batch of them."""
        entries = np.asarray(action, float)
        entries = entries if self.space.shape else entries[..., None]
        pieces, values = np.split(entries, self._ends[:-1], axis=-1), []
        for leaf, (low, high), piece in zip(self._leaves, self._bounds, pieces, strict=True):
            piece = piece.reshape((*entries.shape[:-1], *leaf.shape))
            if not isinstance(self.space, spaces.Box):
                value = low + piece
            elif np.issubdtype(leaf.dtype, np.floating):
                value = (low + high) / 2 + piece * (high - low) / 2
            else:
                value = np.floor(low + (piece + 1) / 2 * (high - low + 1))
            value = np.asarray(np.clip(value, low, high), leaf.dtype)
            values.append(value[()] if isinstance(leaf, spaces.Discrete) else value)
        return _nest(self._env_space, iter(values))


def in_standard_spaces(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Wrap an env for training. `EnvUnitsPolicy` makes the same conversions when the result is used."""
    actions = StandardActions(env.action_space)
    env = TransformAction(env, actions.to_env, actions.space)
    return env if is_standard_observation(env.observation_space) else FlattenObservation(env)


class EnvUnitsPolicy(BasePolicy):
    """A policy that was trained in standard spaces, and whose `predict` uses the env's own.

    Args:
        env_spaces: the env's observation space and action space.
    """

    def __init__(
        self, observation_space: Any, action_space: Any, *args: Any, env_spaces: Any, **kwargs: Any
    ) -> None:
        self.env_spaces, self._actions = env_spaces, StandardActions(env_spaces[1])
        super().__init__(observation_space, self._actions.space, *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"env_spaces": self.env_spaces}

    def _standard_observation(self, observation: Any) -> Any:
        """Convert one observation, or a batch of them."""
        space = self.env_spaces[0]
        if is_standard_observation(space):
            return observation
        first, first_space = observation, space
        while isinstance(first_space, spaces.Dict | spaces.Tuple):
            key = next(iter(first_space)) if isinstance(first_space, spaces.Dict) else 0
            first, first_space = first[key], first_space[key]  # type: ignore[index]
        if np.ndim(first) <= len(first_space.shape):
            return spaces.flatten(space, observation)
        batch = iterate(batch_space(space, len(first)), observation)
        return np.array([spaces.flatten(space, one) for one in batch])

    def is_vectorized_observation(self, observation: Any) -> bool:
        return super().is_vectorized_observation(self._standard_observation(observation))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        observation = self._standard_observation(observation)
        action, state = super().predict(observation, state, episode_start, deterministic)
        return self._actions.to_env(action), state

    def set_training_mode(self, mode: bool) -> None:
        if mode:
            raise ValueError(
                "this checkpoint converts its actions to the env's units, and SB3's learn() would leave that "
                "conversion out. Only `noma-gym train --resume` can continue its training"
            )
        super().set_training_mode(mode)


class EnvUnitsActorCriticPolicy(EnvUnitsPolicy, ActorCriticPolicy):
    """PPO's policy, in the env's units."""


class EnvUnitsSACPolicy(EnvUnitsPolicy, SACPolicy):
    """SAC's policy, in the env's units."""


class EnvUnitsTD3Policy(EnvUnitsPolicy, TD3Policy):
    """The policy of TD3 and DDPG, in the env's units."""


class EnvUnitsDQNPolicy(EnvUnitsPolicy, DQNPolicy):
    """DQN's policy, in the env's units."""
