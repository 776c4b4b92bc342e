"""A typical paper: the energy efficiency of NOMA behind a surface that transmits and reflects (STAR-RIS).

A base station with several antennas serves users on both sides of the surface. It knows their channels with
an error, SIC is imperfect, and every user needs a minimum rate. Run it with: python examples/star_ris.py
"""

import copy

import gymnasium as gym
import numpy as np

import noma_bench
from noma_gym import Field, Layout

SETTING = {
    "env_id": "NOMA-Steered-v0",
    "num_users": 4,
    "num_subchannels": 2,
    "num_slots": 4,
    "power_dbm": 30,
    "sic_residual": 0.01,
    "objective": "energy_efficiency",
    "min_rate_mbps": 0.3,
}


def rayleigh(rng, shape, power=1.0):
    return np.sqrt(power / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


class StarSurface:
    """The control is each side's phases, then each side's share of the energy, and then the power."""

    def __init__(self, num_elements, num_antennas=4, csi_error=0.2):
        self.num_elements, self.num_antennas, self.csi_error = num_elements, num_antennas, csi_error
        self.control_space = gym.spaces.Box(-1, 1, (2 * num_elements + 3,))

    def reset(self, rng, config):
        self.config, self.side = config, np.arange(config.num_users) % 2
        self.path_gain = 10 ** (-rng.uniform(118, 128, config.num_users) / 10)  # of both hops
        # The first hop is static and known, so the antennas send along its strongest direction.
        left, strengths, _ = np.linalg.svd(rayleigh(rng, (self.num_elements, self.num_antennas)))
        self.incoming = strengths[0] * left[:, 0]
        self.advance(rng, None)

    def advance(self, rng, control):
        self.fading = rayleigh(rng, (len(self.side), self.num_elements))  # alike on all sub-channels

    def estimate(self, rng):
        known, error = copy.copy(self), self.csi_error
        known.fading = (1 - error) * self.fading + rayleigh(rng, self.fading.shape, error * (1 - error))
        return known

    def sample(self, rng):
        possible = copy.copy(self)
        possible.fading = self.fading + rayleigh(rng, self.fading.shape, self.csi_error)
        return possible

    def gains(self, control):
        phasors, energy = np.exp(1j * np.pi * control[:-3]).reshape(2, -1), np.exp(2 * control[-3:-1])
        amplitudes = (self.fading * phasors[self.side]) @ self.incoming
        gains = self.path_gain * energy[self.side] / energy.sum() * abs(amplitudes) ** 2
        return np.tile(gains, (self.config.num_subchannels, 1))

    def powers(self, control):
        watts = self.config.power_w * 10 ** (1.5 * (control[-1] - 1))  # up to 30 dB below the budget
        return np.full(self.config.num_subchannels, watts / self.config.num_subchannels)

    def power_cost(self, control):
        return 0.002 * self.num_elements + 0.02 * self.num_antennas

    def guesses(self, weights):
        """Align each side with one of its users. `ascent` starts from these."""
        aligned = -np.angle(self.fading * self.incoming) / np.pi
        return [np.r_[one, other, 0, 0, 0] for one in aligned[0::2] for other in aligned[1::2]]

    def observe(self):
        on_side = self.side[:, None, None] == np.arange(2)[:, None]
        paths = on_side * (self.fading * self.incoming * np.sqrt(self.path_gain[:, None] / 1e-12))[:, None]
        return paths.view(float).ravel()

    def declare_layout(self, config):
        return Layout(
            {"user": config.num_users, "side": 2, "element": self.num_elements},
            {"paths": Field("user side element", "complex")},
            {
                "phases": Field("side element", "phase", along="paths"),
                "shares": Field("side"),
                "power": Field(),
            },
        )


def main(slots=30_720, episodes=10, sizes=(8, 16, 32)):
    agent = noma_bench.train(channel=StarSurface(16), slots=slots, num_envs=128, **SETTING)
    policies = {"GNN": agent, "ascent": "ascent,starts=1", "robust ascent": "ascent,starts=1,draws=5"}
    over = {"channel": {size: StarSurface(size) for size in sizes}}
    result = noma_bench.sweep(
        policies | {"random": "random"},
        over,
        range(episodes),
        metrics={"Mbit/J": lambda episode: episode["reward"].clip(min=0).mean()},  # an outage counts as 0
        show=["Mbit/J", "outage_percent", "decision_ms"],
        **SETTING,
    )
    print(result)
    result.plot("Mbit/J", "star_ris.pdf", xlabel="elements", ylabel="energy efficiency (Mbit/J)")
    return result


if __name__ == "__main__":
    main()
