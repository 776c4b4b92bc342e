"""The simulator, which takes a batch of envs through each slot. A single env holds a batch of one."""

from typing import Any

import numpy as np

from noma_gym.model import Info, Slot
from noma_gym.simulation.channels import Channels
from noma_gym.simulation.config import Config
from noma_gym.simulation.parts import Parts
from noma_gym.simulation.rewards import RewardInputs, Rewards
from noma_gym.simulation.totals import end_slot, mean_rates, start_totals
from noma_gym.simulation.weights import Weights
from noma_gym.utils import Array, Streams, check_choice


class Simulator:
    """Simulates a batch of independent envs that have the same config.

    Methods take `env_indices`, an int64 array of the envs to act on. Threads may divide the envs among them.
    """

    def __init__(self, config: Config, count: int, parts: Parts, default_action: str) -> None:
        self.config, self.streams = config, Streams(count)
        self.channels = Channels(config, self.streams)
        self._mac = mac = parts.mac(config, self.streams, self.channels)
        self.states = mac.states
        self._weights = Weights(config, self.streams, mac.states, mac.problems.weights)
        reward_inputs = RewardInputs(
            mac.before_action, mac.states, mac.radio.bound, np.zeros_like(mac.states.total_rates)
        )
        self._rewards = Rewards(config, reward_inputs, config.reports_objective)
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
        """Return a new array for each key of the env's `info`, with an entry for each env."""
        return {name: make(*layout) for name, layout in self._info.items()}

    def reset(self, env_indices: Array) -> None:
        states = self.states
        states.clock[env_indices] = 0
        self.channels.reset(env_indices)
        self.channels.step(env_indices)
        start_totals(env_indices, states.gains, states.power_w, states.total_rates)
        self._mac.reset(env_indices)
        self._mac.begin_slot(env_indices)
        self._weights.write(env_indices)

    def step(self, env_indices: Array, actions: Array, info: Info, rewards: Array) -> None:
        """Run one slot with checked actions, write its `info` and `rewards`, and begin the next slot."""
        seats, states = self.action.seats, self.states
        self.action.plan(env_indices, actions, info)
        known_rates = self._mac.transmit(env_indices, seats, self.action.power, info)
        mean_rates(env_indices, seats, info["rates"], info["spectral_efficiency"])
        self._rewards.compute(env_indices, info, rewards)
        end_slot(env_indices, seats, known_rates, states.total_rates, states.clock)
        self.channels.step(env_indices)
        self._mac.begin_slot(env_indices)
        self._weights.write(env_indices)

    def observe(self, env_indices: Array, out: Array) -> None:
        """Fill `out`, which is float32 and has an observation for each of `env_indices`."""
        self.observation.write(env_indices, self.states, self._mac.problems.weights, out)

    def slot(self, env_index: int) -> Slot:
        state = self.states[env_index] if self.states.queues.size else None
        return self.config.make_slot(
            self.states.gains[env_index], self._mac.problems.weights[env_index], state
        )
