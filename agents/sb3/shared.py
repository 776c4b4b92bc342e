"""One model that all agents of an env share. It maps an agent's row of the observation to its action."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.sb3.preprocessing import is_rescaled
from noma_gym.envs import single_spaces
from noma_gym.utils import Array


def _actions_of_one(actions: spaces.Space, num_rows: int) -> list[spaces.Space]:
    """Return the spaces that can describe one agent's action, if `actions` has an entry or row for each."""
    if not actions.shape or actions.shape[0] != num_rows:
        return []
    has_entries = len(actions.shape) == 1
    if isinstance(actions, spaces.MultiDiscrete) and (actions.nvec == actions.nvec[0]).all():
        choices, start = actions.nvec[0], actions.start[0]
        row = spaces.MultiDiscrete(np.atleast_1d(choices), start=np.atleast_1d(start))
        return [row, spaces.Discrete(choices, start=start)] if has_entries else [row]
    if isinstance(actions, spaces.MultiBinary):
        bits = spaces.MultiBinary(int(np.prod(actions.shape[1:])))
        return [bits, spaces.Discrete(2)] if has_entries else [bits]
    if isinstance(actions, spaces.Box) and (actions.low == actions.low[0]).all():
        row_box = spaces.Box(
            np.atleast_1d(actions.low[0]), np.atleast_1d(actions.high[0]), dtype=actions.dtype
        )
        return [row_box] if (actions.high == actions.high[0]).all() else []
    return []


def shared_frames(model: Any, observations: spaces.Space, actions: spaces.Space) -> tuple[int, Any]:
    """Return how many frames of one row the model reads, and a row's observation and action spaces.

    The result is (0, None) if the model is not for a single row.
    """
    seen = model.observation_space
    if not (isinstance(observations, spaces.Box) and isinstance(seen, spaces.Box)):
        return 0, None
    if len(observations.shape) < 2 or len(seen.shape) != len(observations.shape) - 1:
        return 0, None
    row = spaces.Box(observations.low[0], observations.high[0], dtype=observations.dtype)
    frames, rest = divmod(seen.shape[-1], row.shape[-1])
    fits = not rest and seen.shape[:-1] == row.shape[:-1] and not is_rescaled(seen, row)
    if fits and model.action_space in _actions_of_one(actions, observations.shape[0]):
        return frames, (row, model.action_space)
    return 0, None


class SharedAgent:
    """An agent that runs one model on all rows of the observation as a batch. Each row has its own state."""

    def __init__(self, agent: Any, env: Any) -> None:
        self.agent = agent
        self.observation_space, self.action_space = single_spaces(env)
        self._masked = "action_masks" in inspect.signature(agent.predict).parameters

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """Act as SB3's `predict` does, for one env or a batch of envs, with any number of rows."""
        observation, row_shape = np.asarray(observation), self.observation_space.shape[1:]
        agents = observation.shape[: -len(row_shape)]  # (rows,) or (envs, rows)
        rows = observation.reshape(-1, *row_shape)
        if episode_start is not None:
            episode_start = np.repeat(episode_start, len(rows) // np.size(episode_start))
        masks = {"action_masks": action_masks} if self._masked else {}
        actions, state = self.agent.predict(
            rows, state=state, episode_start=episode_start, deterministic=deterministic, **masks
        )
        actions = actions.reshape(*agents, *self.action_space.shape[1:])
        return actions.astype(self.action_space.dtype), state
