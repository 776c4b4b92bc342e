"""What a scheduler knows about one env when a slot begins."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noma_gym.utils import Array, record_type

# One user's queue. When it is empty, all fields but the last five are zero.
QUEUE = record_type(
    [
        ("bits", float),  # the unsent bits of all frames
        ("frames", float),
        ("head_bits", float),  # the unsent bits of the oldest frame
        ("slots_left", float),  # the slots left to send the oldest frame, including this slot
        ("urgency", float),  # the share of those slots that the frame needs if it has the whole band
        ("deadline_slots", float),  # the slots that each frame gets
        ("band_bits", float),  # the bits that the user could receive in this slot, alone and at equal power
        ("mean_band_bits", float),  # the mean of band_bits over the slots so far
        ("quiet_slots", float),  # the slots since the last arrival
        ("loss", float),  # the share of the user's finished frames that were lost
    ]
)


class State(NamedTuple):
    """The state that weight rules and rewards see. A user's own function gets read-only copies.

    Attributes:
        gains: (K, M), as the base station knows them: |h|^2 / noise, in 1/W.
        total_rates: (M,), each user's rate, summed over the past slots and an imaginary first slot.
        slots_played: the number of slots that have ended in this episode.
        power_w: the budget P: the base station's or, on the uplink, each user's.
        queues: (M,) records with the fields of `QUEUE`, as in `queues.bits`; (0,) with full buffers.
        past_gains: (L, K, M), the estimated gains of earlier slots, the latest first. None without HARQ.

    The fields of `queues` are `bits`, `frames`, `head_bits`, `slots_left`, `urgency`, `deadline_slots`,
    `band_bits`, `mean_band_bits`, `quiet_slots` and `loss`. The layout of NOMA-Traffic-v0 describes them, but
    here they are plain bits and slots. The first five are 0 for an empty queue. Under HARQ they count only
    the bits that wait to be sent, and the layout of NOMA-HARQ-v1 names further fields.
    """

    gains: Array
    total_rates: Array
    slots_played: int
    power_w: float
    queues: Any
    past_gains: Any = None

    @property
    def average_rates(self) -> Array:
        """The (M,) average rates, which are the paper's R_j."""
        return _frozen(self.total_rates / (self.slots_played + 1))

    def frozen(self) -> "State":
        gains, total_rates, queues = map(_frozen, (self.gains, self.total_rates, self.queues))
        past = None if self.past_gains is None else _frozen(self.past_gains)
        return State(gains, total_rates, int(self.slots_played), self.power_w, queues.view(np.recarray), past)


@dataclass(frozen=True, eq=False)
class States:
    """A `State` for each of n envs. The first axis of each array is the env. The arrays are writable."""

    gains: Array
    total_rates: Array
    clock: Array  # the number of slots that have ended in each env's episode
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
