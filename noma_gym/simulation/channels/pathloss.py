"""The built-in model: users in a square cell, and their path loss."""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.simulation.config import Config
from noma_gym.utils import Array, Purpose, Streams, kernel


class _Geometry(NamedTuple):
    side_m: float
    nearest_m: float
    gain_at_1_m: float
    exponent: float


def _geometry(config: Config) -> _Geometry:
    """Return the area and the path loss of 3GPP TR 25.996's urban macro cell (modified COST 231 Hata)."""
    log_base, log_mhz = math.log10(config.base_height_m), math.log10(config.carrier_hz / 1e6)
    db_per_decade = 44.9 - 6.55 * log_base
    height = config.user_height_m
    db_at_1_km = 45.5 + (35.46 - 1.1 * height) * log_mhz - 13.82 * log_base + 0.7 * height + 3
    gain_at_1_m = 10 ** ((3 * db_per_decade - db_at_1_km) / 10)
    return _Geometry(config.area_side_m, config.min_distance_m, gain_at_1_m, db_per_decade / 10)


@kernel
def _draw_positions(
    env_indices: Array, rngs: Any, area: _Geometry, scales: Array, positions: Array, means: Array
) -> None:
    """Place the users uniformly outside the minimum distance, and write their mean gains."""
    for i in env_indices:
        rng, user = rngs[i], 0
        while user < positions.shape[1]:
            x, y = (rng.random() - 0.5) * area.side_m, (rng.random() - 0.5) * area.side_m
            squared = x * x + y * y
            if squared > area.nearest_m * area.nearest_m:
                positions[i, user, 0], positions[i, user, 1] = x, y
                means[i, 0, user] = area.gain_at_1_m * squared ** (-area.exponent / 2) * scales[i, user]
                user += 1


class PathLoss:
    """Users get random positions at reset, unless the config gives their positions. They do not move."""

    def __init__(self, config: Config, streams: Streams, scales: Array) -> None:
        self._area, self._layout, self._scales = _geometry(config), streams.open(Purpose.LAYOUT), scales
        self._given = config.positions_m
        self._positions = np.zeros((streams.count, config.num_users, 2))
        self.means = np.zeros((streams.count, 1, config.num_users))

    def reset(self, env_indices: Array) -> None:
        if self._given is None:
            _draw_positions(
                env_indices, self._layout.compiled, self._area, self._scales, self._positions, self.means
            )
        else:
            gains = self._area.gain_at_1_m * np.hypot(*self._given.T) ** -self._area.exponent
            self._positions[env_indices], self.means[env_indices, 0] = (
                self._given,
                gains * self._scales[env_indices],
            )

    def step(self, env_indices: Array) -> None:
        """Do nothing, since the users do not move."""

    def positions_m(self, env_index: int) -> Array | None:
        return self._positions[env_index]
