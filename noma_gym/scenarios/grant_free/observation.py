"""The observation of grant-free access: a row for each device, with only what that device can know."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.model import Slot
from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.simulation.traffic import ROUNDING
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout

_MAX_COUNT = 1e6
_MAX_SNR = 1e30


class Rows(NamedTuple):
    """The columns of observations, in order. Each is (..., M), and from `snr` on (..., M, K)."""

    packets: Any
    slots_left: Any
    failures: Any
    ack: Any
    nack: Any
    device: Any
    progress: Any
    congestion: Any
    snr: Any
    sent: Any
    decoded: Any
    undecoded: Any


_MEANINGS = Rows(
    packets="The transmissions that the device's queue needs.",
    slots_left="The slots that are left for its oldest frame, with this slot.",
    failures="Its failed transmissions since its last success, or since its last lost frame.",
    ack="1 if it was decoded in the last slot.",
    nack="1 if it sent in the last slot, and was not decoded.",
    device="Its index, divided by the number of devices.",
    progress="The share of the episode that has passed.",
    congestion="Broadcast: the running mean of the share of sub-channels with undecoded packets.",
    snr="log10(1 + SNR), for the SNR that its whole budget would reach now.",
    sent="log10(1 + SNR), for the SNR that it aimed at in the last slot.",
    decoded="Broadcast: the packets that were decoded in the last slot.",
    undecoded="Broadcast: log10(1 + SNR), for the total SNR of the packets that were not decoded.",
)

_NUM_SCALARS = Rows._fields.index("snr")  # the later fields have a column for each sub-channel


def split_rows(observations: Any) -> Rows:
    """Split observations (..., F), an array or a tensor, into views of their named columns."""
    width = (observations.shape[-1] - _NUM_SCALARS) // (len(Rows._fields) - _NUM_SCALARS)
    wide = (observations[..., n : n + width] for n in range(_NUM_SCALARS, observations.shape[-1], width))
    return Rows(*(observations[..., n] for n in range(_NUM_SCALARS)), *wide)


@kernel
def _write(
    env_indices: Array,
    state: tuple[Array, Array, Array, Array, Array],
    scales: tuple[float, float, float],
    snrs: Array,
    out: Array,
) -> None:
    """Write all columns of the observations except `snr`.

    For that column, 1 + SNR is written into `snrs`, (len(env_indices), M, K), since NumPy's logarithm is
    faster.
    """
    (gains, queues, clock, outcomes, loads), (budget, packet_bits, num_slots) = state, scales
    _, num_subchannels, num_users = gains.shape
    sent, decoded = _NUM_SCALARS + num_subchannels, _NUM_SCALARS + 2 * num_subchannels
    broadcast = np.empty(2 * num_subchannels, np.float32)
    for n, i in enumerate(env_indices):
        congestion = 0.0
        for k, load in enumerate(loads[i]):
            congestion += load.congestion
            broadcast[k] = load.decoded
            broadcast[num_subchannels + k] = math.log10(1.0 + min(load.undecoded_snr, _MAX_SNR))
        for j in range(num_users):
            queue, outcome = queues[i, j], outcomes[i, j]
            out[n, j, 0] = min(np.ceil(queue.bits / packet_bits * (1.0 - ROUNDING)), _MAX_COUNT)
            out[n, j, 1], out[n, j, 2] = queue.slots_left, outcome.failures
            out[n, j, 3], out[n, j, 4] = outcome.ack, outcome.nack
            out[n, j, 5], out[n, j, 6] = j / num_users, clock[i] / num_slots
            out[n, j, 7] = congestion / num_subchannels
            for k in range(num_subchannels):
                snrs[n, j, k] = 1.0 + min(budget * gains[i, k, j], _MAX_SNR)
                out[n, j, sent + k] = 0.0
            if outcome.snr > 0.0:
                out[n, j, sent + outcome.subchannel] = math.log10(1.0 + outcome.snr)
            for column in range(len(broadcast)):
                out[n, j, decoded + column] = broadcast[column]


@kernel
def _put_snrs(snrs: Array, out: Array) -> None:
    for n in range(len(out)):
        for j in range(out.shape[1]):
            for k in range(snrs.shape[2]):
                out[n, j, _NUM_SCALARS + k] = snrs[n, j, k]


class DevicesObservation:
    """The observation of all devices, (M, F), with the columns of `Rows`."""

    def __init__(self, config: GrantFreeConfig) -> None:
        self._config, subchannels = config, range(config.num_subchannels)
        self._scales = config.power_w, config.packet_bits, float(config.num_slots)
        self.feature_names = [
            *Rows._fields[:_NUM_SCALARS],
            *(f"{name}_{k}" for name in Rows._fields[_NUM_SCALARS:] for k in subchannels),
        ]

    def layout(self) -> Layout:
        fields = {
            name: Field("user" if n < _NUM_SCALARS else "user subchannel", about=about)
            for n, (name, about) in enumerate(_MEANINGS._asdict().items())
        }
        return Layout(self._config.axis_sizes, fields, rows="user", agents="user")

    def space(self) -> spaces.Box:
        config = self._config
        high = np.ones((config.num_users, len(self.feature_names)), np.float32)
        columns = split_rows(high)
        columns.packets[:], columns.decoded[:] = _MAX_COUNT, config.num_users
        columns.slots_left[:] = columns.failures[:] = config.deadline_slots.max()
        columns.snr[:] = columns.sent[:] = columns.undecoded[:] = math.log10(_MAX_SNR) + 1
        return spaces.Box(np.zeros_like(high), high)

    def write(self, env_indices: Array, states: Any, weights: Array, out: Array) -> None:
        """Write the observations into `out`. The `states` must be those of a `GrantFreeMac`."""
        snrs = np.empty((*out.shape[:2], self._config.num_subchannels), np.float32)
        state = states.gains, states.queues, states.clock, states.outcomes, states.loads
        _write(env_indices, state, self._scales, snrs, out)
        _put_snrs(np.log10(snrs, out=snrs), out)

    def to_slot(self, observation: Any) -> Slot:
        raise ValueError(
            "an observation of grant-free access shows no slot to schedule; "
            "its baselines are aloha, noma-aloha, deadline-aloha, hopping-aloha and central"
        )
