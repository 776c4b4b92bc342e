"""The action that names the user in each of the d_f places of each sub-channel."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.model import Info
from noma_gym.simulation.actions.base import Action, as_array, checked_assignment, refuse_entry
from noma_gym.simulation.config import Config
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout


def to_action(assignment: Array, config: Config) -> Array:
    """Return the "seats" action for a (K, M) bool matrix with at most d_f users in each row."""
    action = np.full((config.num_subchannels, config.max_users_per_subchannel), config.num_users, np.int64)
    subchannels, users = np.nonzero(assignment)
    action[subchannels, np.arange(len(users)) - np.searchsorted(subchannels, subchannels)] = users
    return action.ravel()


def seat_space(config: Config) -> gym.spaces.MultiDiscrete:
    return gym.spaces.MultiDiscrete(np.full(config.num_seats, config.num_users + 1))


@kernel
def _first_outside(actions: Array, num_users: int) -> int:
    for index, user in enumerate(actions.flat):
        if user < 0 or user > num_users:
            return index
    return -1


class Seats(Action):
    name = "seats"

    def space(self) -> gym.spaces.MultiDiscrete:
        return seat_space(self._config)

    def layout(self) -> Layout:
        config, about = (
            self._config,
            "The user in each place of a sub-channel. The last option leaves it empty.",
        )
        cap = config.max_subchannels_per_user
        seats = Field("subchannel place", "choice", about, among="user", none="last", cap=cap)
        return Layout(config.axis_sizes | {"place": config.max_users_per_subchannel}, action={"seats": seats})

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        num_users = self._config.num_users
        action = as_array(action, shape, "iu", "whole numbers")
        actions = np.array(action, np.int64, order="C", ndmin=2)
        index = _first_outside(actions, num_users)
        if index >= 0:
            raise refuse_entry(action, index, f"a user from 0 to {num_users - 1}, or {num_users} for no user")
        return actions

    def encode(self, assignment: Any) -> Array:
        return to_action(checked_assignment(assignment, self._config), self._config)

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        self._assign(env_indices, actions, info)
        self._radio.set_power(env_indices, self._problems, self.seats, self.power)
