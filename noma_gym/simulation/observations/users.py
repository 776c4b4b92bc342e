"""The flat observation's numbers, with a row for each user."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.model import Slot, States
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations.flat import FlatObservation
from noma_gym.utils import Array
from noma_gym.utils.layout import Layout, moved


class UsersObservation(FlatObservation):
    """An (M, F) observation. A number that belongs to the whole cell, such as progress, is in every row."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        indices = np.split(np.arange(self.size), np.cumsum(list(self.parts.values()))[:-1])
        columns = [
            np.resize(part, (max(1, len(part) // config.num_users), config.num_users)) for part in indices
        ]
        self._flat_indices = np.concatenate(columns).T.copy()

    @property
    def feature_names(self) -> list[str]:
        names = []
        for part in self.parts:
            if part.endswith("links"):
                names += [f"{part[:-1]}_{k}" for k in range(self._config.num_subchannels)]
            else:
                names.append({"weights": "weight", "average_rates": "average_rate"}.get(part, part))
        return names

    def layout(self) -> Layout:
        flat, indices = super().layout(), self._flat_indices.ravel()
        places = np.empty(self.size, np.int64)
        places[indices] = np.arange(len(indices))
        fields = moved(flat.observation, places)
        for name, field in flat.observation.items():
            if not field.axes:  # it is in every row
                fields[name] = replace(field, axes="user", index=np.flatnonzero(indices == field.index))
        return Layout(flat.sizes, fields, ordered=flat.ordered)

    def space(self) -> spaces.Box:
        flat = super().space()
        return spaces.Box(flat.low[self._flat_indices], flat.high[self._flat_indices])

    def write(self, env_indices: Array, states: States, weights: Array, out: Array) -> None:
        flat = np.empty((len(env_indices), self.size), np.float32)
        super().write(env_indices, states, weights, flat)
        flat.take(self._flat_indices, axis=1, out=out, mode="clip")

    def to_slot(self, observation: Any) -> Slot:
        if np.shape(observation) != self._flat_indices.shape:
            raise ValueError(
                f"observation must have shape {self._flat_indices.shape}; got {np.shape(observation)}"
            )
        flat = np.empty(self.size)
        flat[self._flat_indices] = observation
        return super().to_slot(flat)
