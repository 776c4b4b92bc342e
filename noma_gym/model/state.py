"""What a scheduler knows of one cell when a slot begins."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noma_gym.utils import Array, record_type

# One user's queue. All but the last five are zero when it is empty.
QUEUE = record_type(
    [
        ("bits", float),  # unsent, of all frames
        ("frames", float),
        ("head_bits", float),  # unsent, of the oldest frame
        ("slots_left", float),  # to send the oldest frame, this one included
        ("urgency", float),  # the share of those slots that it needs, with the whole band to itself
        ("deadline_slots", float),  # that each frame gets
        ("band_bits", float),  # that the user could receive in this slot, alone and at equal power
        ("mean_band_bits", float),  # over the slots so far
        ("quiet_slots", float),  # since the last arrival
        ("loss", float),  # the share of its finished frames that were lost
    ]
)


class State(NamedTuple):
    """What weight rules and rewards see. A user's part gets read-only copies.

    Attributes:
        gains: (K, M), as the base station knows them: |h|^2 / noise, in 1/W.
        total_rates: (M,), summed over the slots played and an imaginary first one.
        slots_played: in this episode.
        power_w: the budget P: the base station's or, on the uplink, each user's.
        queues: (M,) records with the fields of `QUEUE`, as in `queues.bits`; (0,) with full buffers.
        past_gains: (L, K, M), the estimates of the slots before, the latest first. None without HARQ.
    """

    gains: Array
    total_rates: Array
    slots_played: int
    power_w: float
    queues: Any
    past_gains: Any = None

    @property
    def average_rates(self) -> Array:
        """(M,), the paper's R_j."""
        return _frozen(self.total_rates / (self.slots_played + 1))

    def frozen(self) -> "State":
        gains, total_rates, queues = map(_frozen, (self.gains, self.total_rates, self.queues))
        past = None if self.past_gains is None else _frozen(self.past_gains)
        return State(gains, total_rates, int(self.slots_played), self.power_w, queues.view(np.recarray), past)


@dataclass(frozen=True, eq=False)
class States:
    """A `State` for each of n cells. The arrays have a first axis of cells, and may be written to."""

    gains: Array
    total_rates: Array
    clock: Array  # the slots played
    power_w: float
    queues: Array
    past_gains: Array | None = None

    def __getitem__(self, i: int) -> State:
        past = None if self.past_gains is None else self.past_gains[i]
        return State(
            self.gains[i], self.total_rates[i], self.clock[i], self.power_w, self.queues[i], past
        ).frozen()


def _frozen(array: Array) -> Array:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
