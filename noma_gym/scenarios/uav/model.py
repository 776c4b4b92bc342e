"""A flying base station over hot spots of users.

The mean path loss is that of Al-Hourani, Kandeepan and Lardner, "Optimal LAP altitude for maximum coverage"
(IEEE Wireless Commun. Lett., 2014).
"""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.scenarios.controllable import rician
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout

# For each terrain: the parameters a and b of the line-of-sight probability, and the loss in dB beyond free
# space with a line of sight and without one.
TERRAINS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense_urban": (12.08, 0.11, 1.6, 23.0),
    "high_rise": (27.23, 0.08, 2.3, 34.0),
}
LIGHT_M_PER_S = 299_792_458.0
HOT_SPOT_SPREAD = 0.04  # the standard deviation of positions in a hot spot, over the side of the area


def path_loss_db(ground_m: Array, height_m: Array | float, carrier_hz: float, terrain: str) -> Array:
    a, b, clear_db, blocked_db = TERRAINS[terrain]
    elevation = np.degrees(np.arctan2(height_m, ground_m))
    clear = 1 / (1 + a * np.exp(-b * (elevation - a)))
    free_space_db = 20 * np.log10(4 * np.pi * carrier_hz / LIGHT_M_PER_S * np.hypot(ground_m, height_m))
    return free_space_db + blocked_db + (clear_db - blocked_db) * clear


@dataclass(eq=False)
class Flight:
    """The channel model of a UAV. Points of the plane are complex numbers, in m from the area's centre."""

    num_hot_spots: int
    area_side_m: float
    height_m: float
    step_m: float
    carrier_hz: float
    terrain: str
    rician_factor: float

    control_space = gym.spaces.Box(-1, 1, (2,))

    def reset(self, rng: np.random.Generator, config: Any) -> None:
        self.shape, half = config.shape, self.area_side_m / 2
        centres = rng.uniform(-0.8 * half, 0.8 * half, (self.num_hot_spots, 2))
        around = centres[np.arange(config.num_users) % self.num_hot_spots]
        self.positions_m = rng.normal(around, HOT_SPOT_SPREAD * self.area_side_m).clip(-half, half)
        self.users = self.positions_m @ [1, 1j]
        self.path = [0j]  # the UAV's positions so far
        self.fading = self.draw_fading(rng, self.shape)

    def advance(self, rng: np.random.Generator, control: Array) -> None:
        self.path.append(self.moved(control))
        self.fading = self.draw_fading(rng, self.shape)

    def gains(self, control: Array) -> Array:
        return self.mean_gains(self.moved(control)) * self.fading

    def observe_users(self) -> Array:
        """Return for each user the vector from the UAV to it, the UAV's position, and the fading.

        Lengths are divided by half the side of the area.
        """
        places = np.empty((len(self.users), 2), complex)
        places[:, 0], places[:, 1] = self.users - self.path[-1], self.path[-1]
        return np.concatenate([places.view(float) * (2 / self.area_side_m), self.fading.T], axis=1)

    def observe(self) -> Array:
        return self.observe_users().ravel()

    def declare_layout(self, config: Any) -> Layout:
        return Layout(
            {"user": config.num_users, "subchannel": config.num_subchannels, "coordinate": 2},
            {
                "offset": Field(
                    "user coordinate", "position", "From the UAV to the user, over half the side."
                ),
                "uav": Field("user coordinate", "position", "The UAV's position, over half the area's side."),
                "fading": Field("user subchannel", about="The fading's power, of mean 1."),
            },
            {"velocity": Field("coordinate", "move", "The velocity, over the top speed.", along="offset")},
            rows="user",
        )

    def moved(self, control: Array) -> complex:
        """Return the UAV's position after the control. It moves at most `step_m`, and stays in the area."""
        velocity, half = complex(*control), self.area_side_m / 2
        place = self.path[-1] + self.step_m * velocity / max(1.0, abs(velocity))
        return complex(min(max(place.real, -half), half), min(max(place.imag, -half), half))

    def mean_gains(self, places: Array | complex) -> Array:
        """Return the users' mean gains: (M,) for one UAV position, or (..., M) for positions (..., 1)."""
        loss_db = path_loss_db(np.abs(self.users - places), self.height_m, self.carrier_hz, self.terrain)
        return 10 ** (-loss_db / 10)

    def draw_fading(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.abs(rician(rng, shape, 1.0, self.rician_factor)) ** 2
