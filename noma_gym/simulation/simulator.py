"""A batch of cells, and a slot's way through their parts. The single envs hold a batch of one."""

from typing import Any

import numpy as np

from noma_gym.channels import Channels
from noma_gym.config import Config
from noma_gym.model import Info, Slot
from noma_gym.rewards import Played, Rewards
from noma_gym.simulation.parts import Parts
from noma_gym.simulation.totals import end_slot, mean_rates, start_totals
from noma_gym.support import Array, Streams, check_choice
from noma_gym.weights import Weights


class Simulator:
    """Independent copies of one cell.

    Methods take `rows`, an int64 array of the cells to act on. Threads may share out the rows.
    """

    def __init__(self, config: Config, count: int, parts: Parts, default_action: str) -> None:
        self.config, self.streams = config, Streams(count)
        self.channels = Channels(config, self.streams)
        self._mac = mac = parts.mac(config, self.streams, self.channels)
        self.states = mac.states
        self._weights = Weights(config, self.streams, mac.states, mac.problems.weights)
        played = Played(mac.before_action, mac.states, mac.radio.bound, np.zeros_like(mac.states.total_rates))
        self._rewards = Rewards(config, played, config.reports_objective)
        action = default_action if config.action is None else config.action
        self.action = parts.actions[check_choice("action", action, parts.actions)](config, mac)
        observation = check_choice("observation", config.observation, parts.observations)
        self.observation = parts.observations[observation](config)
        links = (count, *config.shape)
        self._info: dict[str, tuple[Any, type]] = {
            "assignment": (links, bool),
            "power_w": (links, float),
            "rates": (links, float),
            "weighted_sum_rate": (count, float),
            "spectral_efficiency": (count, float),
            "repaired": (count, np.int64),
        } | {name: ((count, config.num_users), dtype) for name, dtype in mac.info.items()}
        if config.reports_objective:
            self._info |= {"objective": (count, float), "shortfall": ((count, config.num_users), float)}

    def new_info(self, make: Any = np.zeros) -> Info:
        """A batch for each key of the env's `info`."""
        return {name: make(*layout) for name, layout in self._info.items()}

    def reset(self, rows: Array) -> None:
        states = self.states
        states.clock[rows] = 0
        self.channels.reset(rows)
        self.channels.step(rows)
        start_totals(rows, states.gains, states.power_w, states.total_rates)
        self._mac.reset(rows)
        self._mac.begin_slot(rows)
        self._weights.write(rows)

    def play(self, rows: Array, actions: Array, info: Info, rewards: Array) -> None:
        """Play one slot with checked actions, write its `info` and `rewards`, and move on to the next."""
        seats, states = self.action.seats, self.states
        self.action.plan(rows, actions, info)
        known_rates = self._mac.transmit(rows, seats, self.action.power, info)
        mean_rates(rows, seats, info["rates"], info["spectral_efficiency"])
        self._rewards.pay(rows, info, rewards)
        end_slot(rows, seats, known_rates, states.total_rates, states.clock)
        self.channels.step(rows)
        self._mac.begin_slot(rows)
        self._weights.write(rows)

    def observe(self, rows: Array, out: Array) -> None:
        """Fill `out`, which is float32 and has an observation for each of `rows`."""
        self.observation.write(rows, self.states, self._mac.problems.weights, out)

    def slot(self, row: int) -> Slot:
        state = self.states[row] if self.states.queues.size else None
        return self.config.make_slot(self.states.gains[row], self._mac.problems.weights[row], state)
