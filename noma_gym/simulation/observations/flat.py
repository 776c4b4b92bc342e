"""The flat observation: K * M links, M weights, M average rates, and the episode's progress or the queues."""

import math
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from noma_gym.model import Slot, State, States
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations.meanings import MEANINGS
from noma_gym.utils import Array, inline, kernel
from noma_gym.utils.layout import Field, Layout

BITS = 16.0  # bit/s/Hz per unit of observation; with the default settings, links are near 1
SLOTS = 10.0  # slots, and frames, per unit of observation
MAX_SNR = 2.0**127  # fits float32
_MAX_LINK = 128 / BITS
_MAX_QUEUE = 1e6
_UNITS_PER_NAT = np.float32(1 / (BITS * math.log(2)))


def split(observation: Any, num_subchannels: int, num_users: int) -> tuple[Any, Any, Any, Any]:
    """Return views of the links (..., K, M), weights (..., M), average rates (..., M) and the rest.

    The rest is the progress (..., 1) or, under traffic, M entries for each field of the queues, and then
    what a scenario adds.
    """
    end = num_subchannels * num_users
    return (
        observation[..., :end].reshape(*observation.shape[:-1], num_subchannels, num_users),
        observation[..., end : end + num_users],
        observation[..., end + num_users : end + 2 * num_users],
        observation[..., end + 2 * num_users :],
    )


def weight_unit_of(config: Any) -> float:
    """Return the weight that is observed as 1. A rule's weights are already scaled; fixed ones are not."""
    return float(config.weights.max()) or 1.0 if isinstance(config.weights, np.ndarray) else 1.0


@inline
def write_weights_and_rates(
    weights: Array,
    totals: Array,
    slots_played: int,
    num_rows: int,
    weight_unit: float,
    max_rate: float,
    out: Array,
) -> None:
    """Write one env's M weights, and then its M average rates, at the start of `out`.

    A user's rate is observed as 1 if the users share all `num_rows` rows of the gains evenly, at `BITS`
    bit/s/Hz.
    """
    num_users = len(weights)
    rate_scale, rates = num_users / (num_rows * BITS * (slots_played + 1)), out[num_users:]
    for j in range(num_users):
        out[j] = weights[j] / weight_unit
    for j in range(num_users):
        rates[j] = min(totals[j] * rate_scale, max_rate)


@kernel
def _write(
    env_indices: Array,
    gains: Array,
    weights: Array,
    totals: Array,
    clock: Array,
    scales: tuple[float, ...],
    out: Array,
) -> None:
    """Write the observation, except for the queues.

    The links are written as SNRs. NumPy takes their logarithm later, since it uses vector instructions.
    """
    _, num_subchannels, num_users = gains.shape
    subchannel_power, weight_unit, num_slots = scales
    end = num_subchannels * num_users
    for n, i in enumerate(env_indices):
        links, row = gains[i].ravel(), out[n]
        for link in range(end):
            snr = links[link] * subchannel_power
            row[link] = snr if snr < MAX_SNR else MAX_SNR
        write_weights_and_rates(
            weights[i], totals[i], clock[i], num_subchannels, weight_unit, _MAX_LINK * num_users, row[end:]
        )
        row[-1] = clock[i] / num_slots


@kernel
def _to_units(out: Array, start: int, end: int) -> None:
    for n in range(len(out)):
        links = out[n, start:end]
        for link in range(len(links)):
            links[link] *= _UNITS_PER_NAT


@kernel
def _write_queues(env_indices: Array, queues: Array, units: Array, start: int, out: Array) -> None:
    """Write the fields of `queues`, of shape (n, M * fields), in place of the progress."""
    num_users = queues.shape[1] // len(units)
    for n, i in enumerate(env_indices):
        for field, unit in enumerate(units):
            for j in range(num_users):
                out[n, start + field * num_users + j] = min(
                    queues[i, j * len(units) + field] / unit, _MAX_QUEUE
                )


def take_logarithms(out: Array, start: int, end: int) -> None:
    links = out[0, start:end] if len(out) == 1 else out[:, start:end]
    np.log1p(links, links)
    _to_units(out, start, end)


def _is_count(field: str) -> bool:
    return "slots" in field or field == "frames"


def _queue_unit(field: str, config: Config) -> float:
    if "bits" in field:
        return BITS * config.num_subchannels * config.bits_per_rate
    return SLOTS if _is_count(field) or field.endswith("_db") else 1.0


class FlatObservation:
    """Turns the envs' states into observations, and an observation back into a slot.

    Attributes:
        parts: the name and length of each part, in order.
    """

    meanings: ClassVar[dict[str, str]] = MEANINGS

    def __init__(self, config: Config) -> None:
        self._config, self._fields = config, config.queue_type.names or ()
        self._links = config.num_subchannels * config.num_users
        self.parts = {"links": self._links} | dict.fromkeys(("weights", "average_rates"), config.num_users)
        self._queues_start = sum(self.parts.values())
        self.parts |= dict.fromkeys(self._fields, config.num_users) if config.has_traffic else {"progress": 1}
        self.size = self._queues_end = sum(self.parts.values())  # a subclass may add parts
        self._scales = (
            config.power_w / config.num_subchannels,
            weight_unit_of(config),
            float(config.num_slots),
        )
        self._queue_units = np.array([_queue_unit(field, config) for field in self._fields])

    @property
    def feature_names(self) -> list[str]:
        return [f"{name}[{n}]" for name, length in self.parts.items() for n in range(length)]

    def layout(self) -> Layout:
        names = [name for name in self.parts if name in self.meanings]  # a subclass declares any others
        axes = {"links": "subchannel user", "progress": ""}
        fields = {name: Field(axes.get(name, "user"), about=self.meanings[name]) for name in names}
        return Layout(self._config.axis_sizes, fields)

    def space(self) -> spaces.Box:
        highs = {"weights": 1, "progress": 1, "average_rates": _MAX_LINK * self._config.num_users}
        high = [_MAX_LINK if name.endswith("links") else highs.get(name, _MAX_QUEUE) for name in self.parts]
        low = [-_MAX_QUEUE if name.endswith("_db") else 0 for name in self.parts]
        return spaces.Box(*np.repeat(np.array([low, high], np.float32), list(self.parts.values()), axis=1))

    def write(self, env_indices: Array, states: States, weights: Array, out: Array) -> None:
        """Write the observations into `out`, a float32 array of shape (len(env_indices), size)."""
        _write(env_indices, states.gains, weights, states.total_rates, states.clock, self._scales, out)
        take_logarithms(out, 0, self._links)
        if states.queues.size:
            _write_queues(
                env_indices, states.queues.view(np.float64), self._queue_units, self._queues_start, out
            )

    def to_slot(self, observation: Any) -> Slot:
        observation = np.asarray(observation, np.float64)
        if observation.shape != (self.size,):
            raise ValueError(f"observation must have shape ({self.size},); got {observation.shape}")
        config, state = self._config, None
        links, weights, rates, rest = split(observation[: self._queues_end], *config.shape)
        gains = self._gains_of(links)
        if config.has_traffic:
            table = rest.reshape(len(self._fields), -1).T * self._queue_units
            table = np.where(list(map(_is_count, self._fields)), table.round(), table)
            queues = np.ascontiguousarray(table).view(config.queue_type)[:, 0]
            average_rates = np.maximum(rates * (BITS * config.num_subchannels / config.num_users), 1e-30)
            state = State(gains, average_rates, 0, config.power_w, queues, self._past_gains(observation))
        return config.make_slot(gains, weights * self._scales[1], state)

    def _past_gains(self, observation: Array) -> Array | None:
        return None

    def _gains_of(self, links: Array) -> Array:
        return np.expm1(links * (BITS * math.log(2))) / self._scales[0]
