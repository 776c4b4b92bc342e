"""The planner's objective: the sum over the users of the logarithm of their total rates in the episode.

A user's total is what it has received, plus this slot's rate, plus a forecast for the slots that are left.
"""

import numpy as np

from noma_gym.utils import Array

_FLOOR = 1e-4  # of a user's mean rate in a slot. It keeps the logarithm of an unserved user's total finite


def episode_utility(rates: Array, other_slots: Array) -> Array:
    """Return what this slot's `rates`, (..., M), add to the utility of the totals in `other_slots`, (M,)."""
    return np.log1p(rates / other_slots).sum(axis=-1)


class Forecast:
    """Each user's total rate in the episode's other slots. It learns from the slots that it is shown.

    The rate of the remaining slots is divided among the users by their mean rates alone, raised to the
    power `exponent`. Only `future_share` of it is counted, so that a user who is behind catches up early.
    """

    def __init__(self, num_slots: int, future_share: float, exponent: float) -> None:
        self._num_slots, self._future_share, self._exponent = num_slots, future_share, exponent
        self._last_slot = -1

    def other_slots(self, total_rates: Array, slots_played: int, alone: Array, mean_rate: float) -> Array:
        """Return the forecast, (M,). All its entries are positive.

        Args:
            total_rates: (M,), the totals as the env keeps them, which include its imaginary first slot.
            slots_played: the number of past slots in this episode.
            alone: (M,), each user's rate in this slot if it had a sub-channel to itself.
            mean_rate: the mean over the users of the rates that this slot can give.
        """
        if self._last_slot < 0 or slots_played == 0 or slots_played < self._last_slot:  # a new episode
            self._imaginary = total_rates * (slots_played == 0)
            self._alone, self._mean_rate, self._count, self._last_slot = 0 * alone, 0.0, 0, -1
        if slots_played > self._last_slot:
            self._last_slot, self._count = slots_played, self._count + 1
            self._alone = self._alone + (alone - self._alone) / self._count
            self._mean_rate += (mean_rate - self._mean_rate) / self._count
        shares = self._alone**self._exponent
        per_slot = self._mean_rate * shares / (shares.mean() or 1.0)
        slots_left = max(self._num_slots - slots_played - 1, 0)
        received = np.maximum(total_rates - self._imaginary, 0)
        return received + self._future_share * slots_left * per_slot + (_FLOOR * self._mean_rate or 1.0)
