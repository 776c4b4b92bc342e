"""The action that scores each link. The links with a positive score are requested."""

from typing import Any

import numpy as np

from noma_gym.model import Info
from noma_gym.simulation.actions.base import BoxAction, checked_assignment
from noma_gym.utils import Array, falling_order, kernel


@kernel
def _admit(env_indices: Array, scores: Array, threshold: float, max_subchannels: int, wanted: Array) -> None:
    """Assign the links that score above `threshold`, from the highest down, while d_f and d_v allow."""
    _, num_subchannels, max_users = wanted.shape
    num_users = scores.shape[1] // num_subchannels
    for i in env_indices:
        taken, load = np.zeros(num_subchannels, np.int64), np.zeros(num_users, np.int64)
        wanted[i].fill(num_users)
        for link in falling_order(scores[i]):
            if scores[i, link] <= threshold:
                break
            k, user = divmod(link, num_users)
            if taken[k] < max_users and load[user] < max_subchannels:
                wanted[i, k, taken[k]] = user
                taken[k] += 1
                load[user] += 1


class Scores(BoxAction):
    name = "scores"
    about = "Links with a positive score are scheduled, from the highest down, while both caps allow."

    def encode(self, assignment: Any) -> Array:
        return np.where(checked_assignment(assignment, self._config), 1, -1).astype(np.float32).ravel()

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        self._assign_above(0.0, env_indices, actions, info)
        self._radio.set_power(env_indices, self._problems, self.seats, self.power)

    def _assign_above(self, threshold: float, env_indices: Array, actions: Array, info: Info) -> None:
        wanted = np.empty_like(self.seats)
        _admit(env_indices, actions, threshold, self._problems.max_subchannels, wanted)
        self._assign(env_indices, wanted.reshape(len(wanted), -1), info)
