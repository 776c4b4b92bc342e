"""Wrappers that make the action the paper's binary matrix, or the observation a dict."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.core import SlotEnv
from noma_gym.model import Slot
from noma_gym.simulation.actions import as_array, checked_assignment, seat_space, to_action
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout, attach_half


def _noma_env(env: gym.Env[Any, Any], wrapper: str) -> SlotEnv:
    if not isinstance(env.unwrapped, SlotEnv):
        raise ValueError(f"{wrapper} needs a noma-gym env; got {env.unwrapped}")
    return env.unwrapped


class MatrixAction(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The action is the (K, M) assignment, flattened: `MultiBinary(K * M)`.

    A sub-channel with more than d_f users keeps those with the largest weighted rates at equal power. Then
    the env's own repair applies. `info["repaired"]` counts the links that either of the two steps drops.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._base = _noma_env(env, "MatrixAction")
        config = self._base.config
        if env.action_space != seat_space(config):
            raise ValueError(f"MatrixAction needs NOMA-v0's action='seats'; got {env.action_space}")
        self._size = config.num_subchannels * config.num_users
        self.action_space = gym.spaces.MultiBinary(self._size)
        matrix = Field(
            "subchannel user", "choice", "1 schedules the user there, and 0 does not.", among="bit"
        )
        layout = Layout(config.axis_sizes | {"bit": 2}, action={"assignment": matrix}, ordered="bit")
        attach_half(layout, self.action_space, "action")

    def encode(self, assignment: Any) -> Array:
        return checked_assignment(assignment, self._base.config).astype(np.int8).ravel()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        bits = as_array(action, (self._size,), "biuf", "zeros and ones")
        if not ((bits == 0) | (bits == 1)).all():
            raise ValueError("action must hold only zeros and ones")
        config, slot = self._base.config, self._base.slot
        wanted = bits.reshape(config.shape) == 1
        merit = slot.weights * np.log1p(slot.gains * slot.power_w / config.num_subchannels)
        order = np.argsort(np.where(wanted, -merit, np.inf), axis=1, kind="stable")
        admitted = wanted & (np.argsort(order, axis=1) < config.max_users_per_subchannel)
        observation, reward, terminated, truncated, info = self.env.step(to_action(admitted, config))
        info["repaired"] += int(wanted.sum() - admitted.sum())
        return observation, reward, terminated, truncated, info


class DictObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The observation is a dict of `links` (K * M), `weights` (M), `average_rates` (M) and `progress` (1).

    With traffic, the fields of the queues (M each) take the place of `progress`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._base = _noma_env(env, "DictObservation")
        observer = self._base.parts().observations.get("flat")
        if observer is None or env.observation_space != (flat := observer(self._base.config)).space():
            raise ValueError("DictObservation needs observation='flat', with no wrapper that changes it")
        self._names, self._ends = list(flat.parts), np.cumsum(list(flat.parts.values()))[:-1]
        self.observation_space = gym.spaces.Dict(
            {
                name: gym.spaces.Box(np.zeros_like(high), high)
                for name, high in self.observation(flat.space().high).items()
            }
        )
        attach_half(flat.layout(), self.observation_space, "observation", self._names)

    def observation(self, observation: Array) -> dict[str, Array]:
        return dict(zip(self._names, map(np.array, np.split(observation, self._ends)), strict=True))

    def to_slot(self, observation: dict[str, Array]) -> Slot:
        return self._base.to_slot(np.concatenate([observation[name] for name in self._names]))
