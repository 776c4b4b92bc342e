"""The action that scales each user's weight.

The greedy matching uses the scaled weights. With traffic, the power allocation uses them too.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.model import Info
from noma_gym.simulation.actions.base import BoxAction
from noma_gym.simulation.config import Config
from noma_gym.simulation.radio import Mac
from noma_gym.utils import Array, kernel

# The range of the scaling, by whether there is traffic. With traffic it is wider, so that a policy can give
# up a frame.
PRIORITY_NATS = {False: 2.0, True: 6.0}


@kernel
def _scale(env_indices: Array, actions: Array, nats: float, weights: Array, scaled: Array) -> None:
    """Multiply the weights by exp(nats * action), and scale the largest to 1."""
    for i in env_indices:
        largest = 0.0
        for j, weight in enumerate(weights[i]):
            scaled[i, j] = weight * math.exp(nats * actions[i, j]) if weight > 0.0 else 0.0
            largest = max(largest, scaled[i, j])
        for j in range(weights.shape[1]):
            scaled[i, j] /= largest if largest > 0.0 else 1.0


def to_priorities(logs: Array, weights: Array, has_traffic: bool) -> Array:
    """Return the action that turns the env's `weights`, (..., M), into exp(logs), as far as its range allows.

    Only the ratios of the weights matter, so the entries are centred on zero.
    """
    counted = weights > 0
    changes = np.where(counted, np.maximum(logs, -1e3) - np.log(np.maximum(weights, 1e-300)), -1e9)
    entries = np.where(counted, changes - changes.max(-1, keepdims=True), 0) / PRIORITY_NATS[has_traffic]
    lift = np.minimum(-entries.min(-1, keepdims=True) / 2, 1)
    return (np.maximum(entries + lift, -1) * counted).astype(np.float32)


class Priorities(BoxAction):
    name, axes = "priorities", "user"
    about = "An entry a multiplies the user's weight by exp(2 a) or, with traffic, by exp(6 a)."

    def __init__(self, config: Config, mac: Mac) -> None:
        super().__init__(config, mac)
        self._nats, self._wanted = PRIORITY_NATS[config.has_traffic], np.zeros_like(self.seats)
        problems = mac.problems
        self._scaled = replace(problems, weights=np.zeros(problems.weights.shape))
        self._for_power = self._scaled if config.has_traffic else problems

    @property
    def size(self) -> int:
        return self._config.num_users

    def encode(self, assignment: Any) -> Array:
        raise ValueError(
            "priorities cannot express an assignment; apply it with action='seats', whose returns "
            "compare with this env's. The zero action is 'greedy'"
        )

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        _scale(env_indices, actions, self._nats, self._problems.weights, self._scaled.weights)
        self._radio.match(env_indices, self._scaled, self._wanted)
        self._assign(env_indices, self._wanted.reshape(len(self.seats), -1), info)
        self._radio.set_power(env_indices, self._for_power, self.seats, self.power)
