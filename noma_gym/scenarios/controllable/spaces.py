"""The action and the observation of a controllable channel."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.model import States
from noma_gym.scenarios.controllable.interface import MAX_OBSERVED, control_space, observed
from noma_gym.scenarios.controllable.kernels import within, write_histories
from noma_gym.scenarios.controllable.model_layout import control_layout, observation_layout
from noma_gym.simulation.actions import Powers, as_array
from noma_gym.simulation.observations import MEANINGS, weight_unit_of
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout, joined, moved

# An action may exceed its bounds by this share of their range, since wrappers such as RescaleAction overshoot
# by float32's rounding.
_ROUNDING = 1e-5


class Action:
    """The action, which is the control.

    With action="powers", an entry for each link's power follows the control, as in NOMA-Power-v0.
    """

    def __init__(self, config: Any, model: Any) -> None:
        controls = control_space(model)
        links = np.ones(config.shape[0] * config.shape[1] * (config.action == "powers"))
        self._layout = control_layout(model, config)
        if config.action == "powers":
            row = "subchannel" if config.shape[0] == config.num_subchannels else "row"
            sizes, powers = (
                {row: config.shape[0], "user": config.num_users},
                Field((row, "user"), about=Powers.about),
            )
            self._layout = joined(self._layout, Layout(sizes, action={"link_powers": powers}))
        self.num_controls, self._dtype = controls.shape[0], controls.dtype
        self._low, self._high = np.concatenate([controls.low, -links]), np.concatenate([controls.high, links])
        resolution = np.finfo(self._dtype.name).eps * np.maximum(np.abs(self._low), np.abs(self._high))
        self._slack = np.maximum(_ROUNDING * np.maximum(self._high - self._low, 1e-30), resolution)

    def space(self) -> gym.spaces.Box:
        return gym.spaces.Box(
            self._low.astype(self._dtype), self._high.astype(self._dtype), dtype=self._dtype
        )

    def layout(self) -> Layout:
        return self._layout

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        """Check one action or a batch of actions, and return an array (n, size) within the box."""
        given = as_array(action, shape, "iuf", "numbers within the action space")
        given = given.astype(float, order="C")
        inside = np.minimum(np.maximum(given, self._low), self._high)
        beyond = (given - inside) / self._slack
        if not within(beyond, -1, 1):
            index = np.argwhere(~(np.abs(beyond) <= 1))[0].tolist()
            low, high = self._low[index[-1]], self._high[index[-1]]
            raise ValueError(f"action{index} is {given[tuple(index)]}; it must be from {low:g} to {high:g}")
        return inside.reshape(-1, shape[-1])


class Observation:
    """The model's observation, followed by the weights, the users' average rates and the episode's progress.

    With observation="users" each user has a row, and the progress is in every row.
    """

    def __init__(self, config: Any, model: Any) -> None:
        self._config, self._by_user = config, config.observation == "users"
        self._weight_unit = weight_unit_of(config)
        self._method = "observe_users" if self._by_user else "observe"
        self._shown = shown = observed(model, self._method).shape
        if self._by_user and (len(shown) != 2 or shown[0] != config.num_users):
            raise ValueError(f"channel.observe_users() must return ({config.num_users}, F); got {shown}")
        if not self._by_user and len(shown) != 1:
            raise ValueError(f"channel.observe() must return a vector; got shape {shown}. Use ravel()")
        self._shape = (shown[0], shown[1] + 3) if self._by_user else (shown[0] + 2 * config.num_users + 1,)
        self._model_layout = observation_layout(model, config)

    @property
    def feature_names(self) -> list[str]:
        own, users = [f"channel_{n}" for n in range(self._shown[-1])], range(self._config.num_users)
        if self._by_user:
            return [*own, "weight", "average_rate", "progress"]
        return [*own, *(f"{name}_{j}" for name in ("weight", "average_rate") for j in users), "progress"]

    def space(self) -> gym.spaces.Box:
        return gym.spaces.Box(-MAX_OBSERVED, MAX_OBSERVED, self._shape, np.float32)

    def layout(self) -> Layout:
        own, users = self._model_layout, {"user": self._config.num_users}
        axes = {"weights": "user", "average_rates": "user", "progress": "user" if self._by_user else ""}
        history = {name: Field(axis, about=MEANINGS[name]) for name, axis in axes.items()}
        layout = joined(own, Layout(users, history, rows="user" if self._by_user else None))
        if not self._by_user:
            return layout
        table, size = np.arange(np.prod(self._shape)).reshape(self._shape), self._shown[1]
        places = np.concatenate([table[:, :size].ravel(), table[:, size:].ravel()])
        return Layout(layout.sizes, moved(layout.observation, places), ordered=layout.ordered)

    def write(
        self, env_indices: Array, models: list[Any], weights: Array, states: States, out: Array
    ) -> None:
        """Fill `out`, which has an observation for each of `env_indices`."""
        (num_rows, num_users), size = self._config.shape, self._shown[-1]
        for n, i in enumerate(env_indices.tolist()):
            out[n, ..., :size] = observed(models[i], self._method, self._shown)
        history = np.empty((len(out), 2 * num_users + 1), np.float32)
        scales = num_rows, self._weight_unit, self._config.num_slots
        write_histories(env_indices, weights, states.total_rates, states.clock, scales, history)
        if self._by_user:
            out[..., size:-1] = history[:, :-1].reshape(-1, 2, num_users).mT
            out[..., -1] = history[:, -1:]
        else:
            out[:, size:] = history
