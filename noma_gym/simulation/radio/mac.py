"""The medium access layer: what the base station knows, and what a transmission does to the queues."""

import numpy as np

from noma_gym.model import Info, Problems, States, make_radio
from noma_gym.simulation.channels import Channels
from noma_gym.simulation.config import Config
from noma_gym.simulation.traffic import FullBuffers, Traffic
from noma_gym.utils import Array, Streams


class Mac:
    """A medium access layer in which the base station learns each layer's outcome at once.

    Methods act on the envs in `env_indices`.

    Attributes:
        radio: the physical layer.
        states: the states that weight rules, rewards and the observation see.
        problems: the problems for which the assignment and the powers are chosen.
        before_action: the same problems, without the changes that the action makes to them.
        info: the dtype of each (M,) array that it adds to the env's `info`.
    """

    traffic_kind: type[Traffic] = Traffic

    def __init__(self, config: Config, streams: Streams, channels: Channels) -> None:
        self.radio, self._channels = make_radio(config.radio_options), channels
        kind: type[FullBuffers] = self.traffic_kind if config.has_traffic else FullBuffers
        self._traffic = kind(config, streams)
        self.info = self._traffic.info
        by_user, clock = (streams.count, config.num_users), np.zeros(streams.count, np.int64)
        self.states = States(channels.gains, np.zeros(by_user), clock, config.power_w, self._traffic.queues)
        self.problems = self.before_action = Problems(
            channels.gains,
            np.zeros(by_user),
            self._traffic.backlog,
            config.power_w,
            min(config.max_users_per_subchannel, config.num_users),
            min(config.max_subchannels_per_user, config.num_subchannels),
            config.receiver,
        )

    def reset(self, env_indices: Array) -> None:
        self._traffic.reset(env_indices)

    def begin_slot(self, env_indices: Array) -> None:
        """Update `states` and `problems` for the new slot, except for the weights."""
        self._traffic.begin_slot(env_indices, self.states.clock, self.states.gains)

    def transmit(self, env_indices: Array, seats: Array, power: Array, info: Info) -> Array:
        """Transmit, write the outcome into `info`, and return the rates that the base station knows of."""
        self.radio.transmit(env_indices, self.problems, self._channels.true_gains, seats, power, info)
        self._traffic.serve(env_indices, self.states.clock, info)
        return info["rates"]
