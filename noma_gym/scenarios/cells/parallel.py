"""Several cells with an agent for each."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.core.parallel import BaseParallelEnv
from noma_gym.utils import Array

_WEIGHT_COLUMN = -3  # in a user's row of the observation


class CellsParallelEnv(BaseParallelEnv):
    """Agent "cell_c" sees the rows of its own users, and sets its own sub-channels' powers.

    Its rows are flattened, unless observation="users".
    """

    def __init__(self, env: Any, shared_reward: bool) -> None:
        config, most = env.unwrapped.config, float(env.observation_space.high.max())
        rows = config.users_per_cell, config.num_cells * config.num_subchannels + 3
        self._shape = rows if config.observation == "users" else (rows[0] * rows[1],)
        spaces = gym.spaces.Box(-most, most, self._shape), gym.spaces.Box(-1, 1, (config.num_subchannels,))
        super().__init__(env, shared_reward, {f"cell_{c}": spaces for c in range(config.num_cells)})
        if not shared_reward and config.reward != "weighted_sum_rate":
            raise ValueError(
                "reward= gives one reward for all cells together, so it needs shared_reward=True"
            )

    def own_observations(self, observation: Array, info: dict[str, Any]) -> Array:
        """Return each cell's observation, with the weights scaled by the largest in that cell.

        The Gymnasium env scales them by the largest weight of all cells, which a single cell cannot know.
        """
        num_users, num_cells = self.config.num_users, self.config.num_cells
        if observation.ndim == 1:
            heard, weights, rates, progress = np.split(observation, [-2 * num_users - 1, -num_users - 1, -1])
            observation = np.column_stack(
                [heard.reshape(num_users, -1), weights, rates, progress.repeat(num_users)]
            )
        rows = observation.reshape(num_cells, self.config.users_per_cell, -1).copy()
        rows[..., _WEIGHT_COLUMN] /= np.maximum(rows[..., _WEIGHT_COLUMN].max(axis=1, keepdims=True), 1e-30)
        return rows.reshape(num_cells, *self._shape)

    def joint_action(self, actions: list[Any]) -> Array:
        for agent, action in zip(self.agents, actions, strict=True):
            if np.shape(action) != self.action_spaces[agent].shape:
                shape = self.action_spaces[agent].shape
                raise ValueError(f"the action of {agent} must have shape {shape}; got {np.shape(action)}")
        return np.concatenate(actions)

    def own_rewards(self, info: dict[str, Any]) -> list[float]:
        return (info["rates"] @ info["weights"]).reshape(self.config.num_cells, -1).sum(axis=1).tolist()

    def own_infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{"rates": own} for own in info["rates"].sum(axis=0).reshape(self.config.num_cells, -1)]
