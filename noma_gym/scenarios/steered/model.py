"""The smallest controllable channel."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.utils import Array


class SlidingAntenna:
    """One antenna slides along a rail of 100 m, 3 m above a hall 20 m wide. The control is its position."""

    control_space = gym.spaces.Box(-1, 1, (1,))

    def reset(self, rng: np.random.Generator, config: Any) -> None:
        self.positions_m = rng.uniform((-50, -10), (50, 10), (config.num_users, 2))
        self.fading = rng.exponential(size=(config.num_subchannels, config.num_users))

    def gains(self, control: Array) -> Array:
        along, across = self.positions_m.T
        squared_distance = (along - 50 * control[0]) ** 2 + across**2 + 3**2
        return 1e-6 * squared_distance**-1.5 * self.fading

    def observe(self) -> Array:
        return np.concatenate([self.positions_m.ravel() / 50, self.fading.ravel()])

    def advance(self, rng: np.random.Generator, control: Array) -> None:
        self.fading = rng.exponential(size=self.fading.shape)
