"""Frames with deadlines: where they come from, and the queues in which they wait."""

from noma_gym.simulation.traffic.batch import FullBuffers, Traffic, flows_of
from noma_gym.simulation.traffic.queues import (
    ROUNDING,
    Band,
    Buffers,
    Flows,
    band_bits,
    survey_head,
    survey_user,
)
