"""The observation with traffic, followed by the estimated links of the previous slots."""

from noma_gym.model import States
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import (
    MAX_SNR,
    MEANINGS,
    FlatObservation,
    UsersObservation,
    take_logarithms,
)
from noma_gym.utils import Array, kernel
from noma_gym.utils.layout import Field, Layout, joined

_PAST_ESTIMATES = 3
_MEANINGS = {
    "backoff_db": "The back-off that link adaptation has set, in units of 10 dB.",
    "bits_in_flight": "The bits whose feedback is still to come, in the unit of `bits`.",
    "resent_bits": "The part of `bits` that has failed before.",
    "feedback_slots": "The slots from sending a block until its feedback can be used, in tens.",
    "ack": "1 if a first transmission has just been reported as decoded.",
    "nack": "1 if a first transmission has just been reported as failed.",
    "bler": "The running mean of the failures of first transmissions.",
}


@kernel
def _write_past(
    env_indices: Array, past_gains: Array, subchannel_power: float, start: int, out: Array
) -> None:
    for n, i in enumerate(env_indices):
        gains, links = past_gains[i].ravel(), out[n, start:]
        for link in range(len(links)):
            links[link] = min(gains[link] * subchannel_power, MAX_SNR)


class FlatWithPast(FlatObservation):
    meanings = MEANINGS | _MEANINGS

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.parts |= {f"past_{n + 1}_links": self._links for n in range(_PAST_ESTIMATES)}
        self.size = sum(self.parts.values())

    def layout(self) -> Layout:
        past = Field("age subchannel user", about="The `links` of the slots before, with the latest first.")
        sizes = self._config.axis_sizes | {"age": _PAST_ESTIMATES}
        return joined(super().layout(), Layout(sizes, {"past_links": past}, ordered="age"))

    def write(self, env_indices: Array, states: States, weights: Array, out: Array) -> None:
        super().write(env_indices, states, weights, out)
        assert states.past_gains is not None
        _write_past(env_indices, states.past_gains, self._scales[0], self._queues_end, out)
        take_logarithms(out, self._queues_end, self.size)

    def _past_gains(self, observation: Array) -> Array:
        return self._gains_of(observation[self._queues_end :].reshape(-1, *self._config.shape))


class UsersWithPast(UsersObservation, FlatWithPast):
    """The same numbers, with a row for each user."""
