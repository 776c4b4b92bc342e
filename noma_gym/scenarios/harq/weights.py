"""The weight rule that reads what HARQ adds to the queues."""

import math

from noma_gym.model import State
from noma_gym.simulation.weights import RULES, deadline_index
from noma_gym.utils import Array


@RULES.add_for_field("bits_in_flight", needs="feedback_slots, as in NOMA-HARQ-v1")
def link_index(
    state: State,
    weights: Array,
    size_exponent: float = -0.03,
    time_exponent: float = 0.73,
    channel_exponent: float = 1.18,
    fading_exponent: float = 0.85,
    urgency_gain: float = 0.5,
    hopeless: float = 0.95,
    sharing: float = 0.74,
    smoothing: float = 0.61,
    flight_gain: float = -0.3,
    resent_gain: float = 0.7,
) -> None:
    """Write `deadline_index`'s weights, adjusted for each user's bits in flight and its share to resend."""
    deadline_index(
        state,
        weights,
        size_exponent,
        time_exponent,
        channel_exponent,
        fading_exponent,
        urgency_gain,
        hopeless,
        sharing,
        smoothing,
    )
    for j, queue in enumerate(state.queues):
        if queue.bits > 0.0:
            in_flight = min(queue.bits_in_flight / (queue.band_bits + 1.0), 3.0)  # in slots of the whole band
            weights[j] *= math.exp(flight_gain * in_flight + resent_gain * queue.resent_bits / queue.bits)
