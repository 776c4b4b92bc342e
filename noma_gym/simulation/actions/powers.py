"""The action that sets each link's power: the whole budget at 1, 60 dB less at 0, and none at -1."""

import math
from typing import Any

import numpy as np

from noma_gym.model import EMPTY, Info
from noma_gym.simulation.actions.base import checked_assignment
from noma_gym.simulation.actions.scores import Scores
from noma_gym.simulation.config import Config
from noma_gym.simulation.radio import Mac
from noma_gym.utils import Array, check_nonnegative, kernel

POWER_NATS = 12 * math.log(10)  # the scale spans 120 dB


@kernel
def _set_powers(
    env_indices: Array,
    actions: Array,
    transmitters: Array,
    budget: float,
    seats: Array,
    power: Array,
    dropped: Array,
) -> None:
    """Write the powers. If a transmitter's powers exceed its budget, scale all of them down."""
    for i in env_indices:
        spent = np.zeros(len(transmitters))
        for entry in actions[i]:
            dropped[i] += entry > -1.0
        for k, s in np.ndindex(seats.shape[1:]):
            power[i, k, s] = 0.0
            if seats[i, k, s] != EMPTY:
                entry = actions[i, k * len(transmitters) + seats[i, k, s]]
                power[i, k, s] = math.expm1(POWER_NATS * (entry + 1) / 2) / math.expm1(POWER_NATS)
                spent[transmitters[seats[i, k, s]]] += power[i, k, s]
                dropped[i] -= 1
        for k, s in np.ndindex(seats.shape[1:]):
            power[i, k, s] *= budget / max(spent[transmitters[seats[i, k, s]]], 1.0)


class Powers(Scores):
    name = "powers"
    about = "The link's power. 1 is the whole budget, each 0.1 less is 6 dB less, and -1 is no power."

    def __init__(self, config: Config, mac: Mac) -> None:
        if config.power != config.default_power:
            raise ValueError(
                f"the action sets the powers here, so there is no use for power={config.power!r}"
            )
        super().__init__(config, mac)
        self._transmitters = mac.radio.transmitters(config.num_users)

    def encode(self, assignment: Any, power_w: Any = None) -> Array:
        """Return the action for an assignment and (K, M) `power_w`. By default budgets are split equally."""
        links, budget = checked_assignment(assignment, self._config), self._problems.budget
        shares = links if power_w is None else check_nonnegative("power_w", power_w, links.shape) / budget
        spent = np.bincount(self._transmitters, shares.sum(axis=0))[self._transmitters]
        if power_w is None:
            shares = links / np.maximum(spent, 1)
        elif shares[~links].any() or spent.max() > 1 + 1e-6:
            raise ValueError(f"power_w must be zero outside the assignment, and sum to at most {budget:g} W")
        entries = 2 * np.log1p(shares * math.expm1(POWER_NATS)) / POWER_NATS - 1
        return entries.clip(-1, 1).astype(np.float32).ravel()

    def plan(self, env_indices: Array, actions: Array, info: Info) -> None:
        self._assign_above(-1.0, env_indices, actions, info)
        self._radio.arrange(env_indices, self._problems, self.seats)
        budget = self._problems.budget
        _set_powers(
            env_indices, actions, self._transmitters, budget, self.seats, self.power, info["repaired"]
        )
