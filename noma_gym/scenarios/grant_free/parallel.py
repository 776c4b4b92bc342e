"""Grant-free access with an agent for each device."""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.core.parallel import BaseParallelEnv
from noma_gym.utils import Array

_OWN_INFO = ("frames_arrived", "frames_delivered", "frames_lost")


class DevicesEnv(BaseParallelEnv):
    """Agent "user_j" gets row j of the Gymnasium env's observation, and gives entry j of its action."""

    missing_hint = " (0 is silence)"

    def __init__(self, env: Any, shared_reward: bool) -> None:
        rows = env.observation_space
        spaces = gym.spaces.Box(rows.low[0], rows.high[0]), gym.spaces.Discrete(env.action_space[0].n)
        names = [f"user_{j}" for j in range(len(rows.low))]  # TorchRL reserves "device"
        super().__init__(env, shared_reward, dict.fromkeys(names, spaces))
        self.feature_names = env.unwrapped.feature_names
        if not shared_reward and self.config.reward != "frames_lost":
            raise ValueError("reward= gives one reward for the whole cell, so it needs shared_reward=True")

    def own_observations(self, observation: Array, info: dict[str, Any]) -> Array:
        return np.array(observation)

    def joint_action(self, actions: list[Any]) -> list[Any]:
        """Return the actions as scalars, since some libraries give each as an array of one number."""
        return [np.squeeze(action) for action in actions]

    def own_rewards(self, info: dict[str, Any]) -> list[float]:
        return (0.0 - info["frames_lost"]).tolist()

    def own_infos(self, info: dict[str, Any]) -> Iterable[dict[str, Any]]:
        counts = zip(*(info[name].tolist() for name in _OWN_INFO), strict=True)
        return (dict(zip(_OWN_INFO, own, strict=True)) for own in counts)
