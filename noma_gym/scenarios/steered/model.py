"""The smallest controllable channel."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout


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

    def declare_layout(self, config: Any) -> Layout:
        pairs = np.arange(2 * config.num_users).reshape(-1, 2)  # the observation alternates the coordinates
        fading = pairs.size + np.arange(self.fading.size).reshape(self.fading.shape)
        return Layout(
            {"user": config.num_users, "subchannel": config.num_subchannels, "coordinate": 1},
            {
                "along": Field(
                    "user coordinate", "position", "Along the rail, over 50 m.", index=pairs[:, :1]
                ),
                "across": Field("user", about="The distance across the rail, over 50 m.", index=pairs[:, 1]),
                "fading": Field("subchannel user", about="The fading's power, of mean 1.", index=fading),
            },
            {"antenna": Field("coordinate", "position", "The antenna's place, over 50 m.", along="along")},
        )

    def advance(self, rng: np.random.Generator, control: Array) -> None:
        self.fading = rng.exponential(size=self.fading.shape)
