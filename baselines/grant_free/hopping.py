"""`deadline-aloha` on a hopping pattern in which two devices seldom meet."""

import itertools
import math
from typing import ClassVar

import numpy as np

from baselines.base import Baseline
from baselines.grant_free.aloha import DeadlineAloha
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.grant_free import GrantFreeConfig, Rows
from noma_gym.utils import Array


def prime_from(least: int) -> int:
    return next(n for n in itertools.count(max(least, 2)) if all(n % d for d in range(2, math.isqrt(n) + 1)))


def hop(devices: Array, slots: Array, prime: int) -> Array:
    """Return the position, from 0 to `prime` - 1, of each device in its slot.

    A device's digits in base `prime` are the coefficients of a polynomial in the slot's number. Two different
    polynomials of degree d agree at no more than d points, so of up to prime^(d + 1) devices, any two meet at
    most d times in `prime` slots. The shift that all share keeps a device from staying in one position.
    """
    positions, power = slots + slots // prime, np.ones_like(slots)
    while devices.any():
        devices, digits = np.divmod(devices, prime)
        positions, power = positions + digits * power, power * slots % prime
    return positions % prime


class HoppingAloha(DeadlineAloha):
    """The strongest heuristic rule that a device can run alone.

    The pattern has a prime number of positions, at least K L. A device whose position is beyond the K L
    resources favours none of them, and so is the first to wait when the cell is congested.

    Its defaults come from a longer search than that of `noma-gym tune`. With one level, the gains that react
    to collisions default to 0.
    """

    tuned: ClassVar[dict[str, float]] = {
        "level_gain": 1.79,
        "urgent_level_gain": 1.17,
        "home_gain": 3.54,
        "home_subchannel_gain": 4.91,
        "home_level_gain": 11.66,
        "stay_gain": -18.46,
        "share_gain": 42.12,
        "avoid_gain": 21.99,
        "patience": -23.42,
        "slack_gain": 8.11,
        "fresh_gain": 8.01,
        "load_gain": 1.22,
        "congestion_gain": 63.5,
        "retry_gain": 6.66,
        "failure_gain": 8.59,
        "blocked_gain": 11.09,
    }
    first_steps: ClassVar[dict[str, float]] = {
        name: max(1.0, abs(value) / 8) for name, value in tuned.items()
    }

    @staticmethod
    def range_of(setting: str) -> tuple[float, float]:
        return -200.0, 200.0

    def adapted_to(self, scenario: Scenario, config: GrantFreeConfig) -> Baseline:
        """With one level, let devices hop on after a collision, since those that stay cannot separate."""
        after_collision = ("stay_gain", "share_gain", "avoid_gain", "retry_gain", "failure_gain")
        return self if config.num_levels > 1 else self.with_defaults(dict.fromkeys(after_collision, 0.0))

    def own_resource(self, rows: Rows, config: GrantFreeConfig) -> Array:
        resources = np.arange(config.num_subchannels * config.num_levels).reshape(-1, config.num_levels)
        devices = np.rint(rows.device.astype(float) * config.num_users).astype(np.int64)
        slots = np.rint(rows.progress.astype(float) * config.num_slots).astype(np.int64)
        return hop(devices, slots, prime_from(resources.size))[:, None, None] == resources
