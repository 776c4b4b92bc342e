"""A base station that schedules nobody. It decodes what it can, acknowledges it, and broadcasts the load."""

from dataclasses import dataclass, field

import numpy as np

from noma_gym.model import EMPTY, Info, States
from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.scenarios.grant_free.receiver import decode
from noma_gym.simulation.channels import Channels
from noma_gym.simulation.radio import Mac
from noma_gym.utils import Array, Streams, kernel, record_type

# What a device remembers of the last slot.
_OUTCOME = record_type(
    [
        ("subchannel", np.int64),
        ("snr", float),  # the SNR that it aimed at; 0 if it was silent
        ("ack", np.int64),
        ("nack", np.int64),
        ("failures", np.int64),  # since its last success, or its last lost frame
    ]
)
# What the base station broadcasts of a sub-channel. It cannot count the packets that it has not decoded.
_LOAD = record_type([("decoded", np.int64), ("undecoded_snr", float), ("congestion", float)])
_CONGESTION_STEP = 0.3  # the weight of the last slot in the congestion, which is a running mean


@dataclass(frozen=True, eq=False)
class AccessStates(States):
    outcomes: Array = field(kw_only=True)  # (n, M)
    loads: Array = field(kw_only=True)  # (n, K)


@kernel
def _receive(
    env_indices: Array,
    seats: Array,
    power: Array,
    gains: tuple[Array, Array],
    receiver: tuple[float, float, float],
    outcomes: Array,
    loads: Array,
    out: tuple[Array, Array, Array, Array],
) -> None:
    (known, true), (min_sinr, residual, rate), (link_power, rates, received, sums) = gains, receiver, out
    senders = np.empty(seats.shape[2], np.int64)
    for i in env_indices:
        link_power[i], rates[i], received[i], sums[i] = 0.0, 0.0, 0.0, 0.0
        for outcome in outcomes[i]:
            outcome.snr, outcome.ack, outcome.nack = 0.0, 0, 0
        for k, load in enumerate(loads[i]):
            count = 0
            while count < len(senders) and seats[i, k, count] != EMPTY:
                j = senders[count] = seats[i, k, count]
                watts = link_power[i, k, j] = power[i, k, count]
                received[i, j] = watts * true[i, k, j]
                outcomes[i, j].subchannel, outcomes[i, j].snr = k, watts * known[i, k, j]
                count += 1
            load.decoded, load.undecoded_snr = decode(senders[:count], received[i], min_sinr, residual)
            for j in senders[: load.decoded]:
                rates[i, k, j], outcomes[i, j].ack = rate, 1
            for j in senders[load.decoded : count]:
                outcomes[i, j].nack = 1
            load.congestion += _CONGESTION_STEP * ((load.decoded < count) - load.congestion)
            sums[i] += rate * load.decoded


@kernel
def _count_failures(env_indices: Array, frames_lost: Array, outcomes: Array) -> None:
    for i in env_indices:
        for j, outcome in enumerate(outcomes[i]):
            outcome.failures = 0 if outcome.ack or frames_lost[i, j] else outcome.failures + outcome.nack


class GrantFreeMac(Mac):
    """The MAC of grant-free access.

    A sub-channel's row of `seats` lists the devices that send on it, and the empty entries come last.
    """

    states: AccessStates

    def __init__(self, config: GrantFreeConfig, streams: Streams, channels: Channels) -> None:
        super().__init__(config, streams, channels)
        self.info = self.info | {"received_snr": float}
        self.states = AccessStates(
            **vars(self.states),
            outcomes=np.zeros((streams.count, config.num_users), _OUTCOME),
            loads=np.zeros((streams.count, config.num_subchannels), _LOAD),
        )
        self._receiver = config.min_sinr, config.sic_residual, config.packet_rate

    def reset(self, env_indices: Array) -> None:
        super().reset(env_indices)
        self.states.outcomes[env_indices], self.states.loads[env_indices] = 0, 0

    def transmit(self, env_indices: Array, seats: Array, power: Array, info: Info) -> Array:
        states, gains = self.states, (self._channels.gains, self._channels.true_gains)
        out = info["power_w"], info["rates"], info["received_snr"], info["weighted_sum_rate"]
        _receive(env_indices, seats, power, gains, self._receiver, states.outcomes, states.loads, out)
        self._traffic.serve(env_indices, states.clock, info)
        _count_failures(env_indices, info["frames_lost"], states.outcomes)
        return info["rates"]
