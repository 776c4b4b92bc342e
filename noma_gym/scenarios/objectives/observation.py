"""The observation with each user's minimum rate.

A policy that treats all users' rows alike must see which user needs which rate.
"""

import numpy as np

from noma_gym.model import States
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import BITS, MEANINGS, FlatObservation, UsersObservation
from noma_gym.utils import Array


class _WithMinimums(FlatObservation):
    """The flat observation, followed by the minimum rates if each user has its own.

    The minimum rates have the same unit as the links' rates.
    """

    meanings = MEANINGS | {"min_rate": "The user's minimum rate, in units of 16 bit/s/Hz."}

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._minimums = np.zeros(0)
        if np.ndim(config.goal.min_rate_mbps):
            self._minimums = np.minimum(config.goal.minimums(config.num_users) / BITS, 1e6)
            self.parts["min_rate"] = config.num_users
            self.size += config.num_users

    def write(self, env_indices: Array, states: States, weights: Array, out: Array) -> None:
        super().write(env_indices, states, weights, out)
        if self._minimums.size:
            out[:, self._queues_end - 1] = out[:, -1]  # the progress is written last
            out[:, self._queues_end :] = self._minimums


class UsersWithMinimums(UsersObservation, _WithMinimums):
    """The same observation, with a row for each user."""
