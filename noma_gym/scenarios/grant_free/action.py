"""The joint action of grant-free access: each device stays silent, or picks a sub-channel and a level."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.model import EMPTY, Info
from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.simulation.actions import Action, as_array, refuse_entry
from noma_gym.simulation.radio import Mac
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout


@kernel
def _invert_channels(
    env_indices: Array,
    actions: Array,
    levels: Array,
    gains: Array,
    backlog: Array,
    budget: float,
    out: tuple[Array, Array, Array, Array],
) -> None:
    """Give each sending device the power that reaches its level, or its budget if that is less."""
    seats, power, assignment, repaired = out
    taken = np.empty(gains.shape[1], np.int64)
    for i in env_indices:
        seats[i], assignment[i], repaired[i], taken[:] = EMPTY, False, 0, 0
        for j, choice in enumerate(actions[i]):
            if choice and backlog[i, j] > 0.0:
                k, level = divmod(choice - 1, len(levels))
                seats[i, k, taken[k]], assignment[i, k, j] = j, True
                power[i, k, taken[k]] = min(levels[level] / gains[i, k, j], budget)
                taken[k] += 1
            elif choice:
                repaired[i] += 1


class Access(Action):
    """The joint action of all devices.

    Entry j is 0 for silence, or 1 + k * L + l for sub-channel k and level l. Level 0 is the lowest.
    """

    name = "access"

    def __init__(self, config: GrantFreeConfig, mac: Mac) -> None:
        super().__init__(config, mac)
        self._levels, self._last = config.level_snrs, config.num_subchannels * config.num_levels

    def space(self) -> gym.spaces.MultiDiscrete:
        space = gym.spaces.MultiDiscrete(np.full(self._config.num_users, 1 + self._last))
        vars(space)["noma_interface"] = self.name
        return space

    def layout(self) -> Layout:
        about = "0 is silence, and 1 + k * L + l sends on sub-channel k at level l, from the lowest."
        access = Field("user", "choice", about, among="subchannel level", none="first")
        sizes = self._config.axis_sizes | {"level": len(self._levels)}
        return Layout(sizes, action={"access": access}, ordered="level", agents="user")

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        action, last = as_array(action, shape, "iu", "whole numbers"), self._last
        if action.min() < 0 or action.max() > last:
            index = int(np.argmax((action < 0) | (action > last)))
            raise refuse_entry(action, index, f"0 for silence, or a sub-channel and a level from 1 to {last}")
        return np.array(action, np.int64, order="C", ndmin=2)

    def encode(self, assignment: Any) -> Array:
        raise ValueError(
            "grant-free access has no assignment to encode, since each device picks for itself; "
            "a scheduler needs NOMA-Traffic-v0 with direction='uplink'"
        )

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        problems, out = self._problems, (self.seats, self.power, info["assignment"], info["repaired"])
        _invert_channels(
            env_indices, actions, self._levels, problems.gains, problems.backlog, problems.budget, out
        )
