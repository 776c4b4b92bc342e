"""Your own env, from the model to a plot: python examples/harvesting.py

This is the two-user case of Ding, Schober and Poor, "No-pain no-gain" (IEEE Trans. Commun., 2021). Two
primary users take turns to send. A device with a battery sends over them for a share of each slot, and is
decoded first. For the rest of the slot it harvests their signal. docs/own-env.md has the results.

With the share a of the slot, the power P and the battery's energy E, the reward and the next energy are

    r = a log2(1 + P g / (noise + P_n h_n)),    E' = min(E - a P + (1 - a) efficiency P_n f_n, 1 J).

Here g and h_n are the gains to the base station from the device and from primary user n, and f_n is the gain
between those two. The whole episode is a convex program, and the tests hold the dynamic program to its
optimum within 0.1%.
"""

import gymnasium as gym
import numpy as np
from stable_baselines3 import SAC

import noma_bench

SLOTS, BATTERY_J, MAX_POWER_W, PRIMARY_W = 100, 1.0, 1.0, 1.0  # a slot lasts 1 s
NOISE_W = 10 ** ((-94 - 30) / 10)
DEVICE, PRIMARIES = np.array([1, 1]), np.array([[0, 1], [0, 1000]])  # in m from the base station


def gain(offset):
    return np.linalg.norm(offset, axis=-1) ** -3.0


class Harvesting(gym.Env):
    """The action is the share of the slot to send in, and the share of the usable energy to send with."""

    action_space = gym.spaces.Box(0, 1, (2,))
    observation_space = gym.spaces.Box(0, 1, (3,))  # the battery, whose turn it is, and the progress

    def __init__(self, efficiency=0.1):
        self.sinr_per_w = gain(DEVICE) / (NOISE_W + PRIMARY_W * gain(PRIMARIES))
        self.harvest_w = efficiency * PRIMARY_W * gain(PRIMARIES - DEVICE)

    def outcome(self, battery, turn, time, energy):
        """Return the slot's rate in bit/s/Hz, and the battery's energy after it. It takes arrays too."""
        spent = energy * np.minimum(battery, time * MAX_POWER_W)
        rate = time * np.log2(1 + self.sinr_per_w[turn] * spent / np.maximum(time, 1e-12))
        return rate, np.minimum(battery - spent + (1 - time) * self.harvest_w[turn], BATTERY_J)

    def observe(self):
        return np.array([self.battery, self.turn, self.slot / SLOTS], np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.battery, self.turn, self.slot = BATTERY_J, self.np_random.integers(2), 0
        return self.observe(), {}

    def step(self, action):
        rate, self.battery = self.outcome(self.battery, self.turn, *np.clip(action, 0, 1).astype(float))
        self.turn, self.slot = 1 - self.turn, self.slot + 1
        return self.observe(), rate, self.slot == SLOTS, False, {"battery_j": self.battery}


gym.register("Harvesting-v0", Harvesting)


class FullPower(gym.ActionWrapper):
    """The paper's baselines send at full power, for a share of the time that the battery lasts."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Box(0, 1, (1,))

    def action(self, action):
        return np.array([action[0] * min(1, self.unwrapped.battery / MAX_POWER_W), 1])


class Optimum:
    """The optimal policy, found by dynamic programming on a grid of battery levels and actions."""

    batteries = np.linspace(0, 1, 41) ** 2 * BATTERY_J
    actions = np.array([(t, e) for t in (0, 0.5, 1) for e in (0, *np.geomspace(1e-3, 1, 100))])

    def as_agent(self, env):
        self.env, self.values = env.unwrapped, np.zeros((SLOTS + 1, 2, len(self.batteries)))
        for slot in reversed(range(SLOTS)):
            for turn in (0, 1):
                self.values[slot, turn] = self.returns(self.batteries[:, None], turn, slot).max(axis=1)
        return self

    def returns(self, battery, turn, slot):
        rate, after = self.env.outcome(battery, turn, *self.actions.T)
        return rate + np.interp(after, self.batteries, self.values[slot + 1, 1 - turn])

    def predict(self, observation):
        battery, turn, progress = observation
        return self.actions[self.returns(battery, int(turn), round(progress * SLOTS)).argmax()]


def main(steps=6000, episodes=10):
    env = gym.wrappers.TransformReward(gym.make("Harvesting-v0"), lambda rate: rate / 25)
    settings = dict(gamma=0.9, learning_rate=3e-3, batch_size=64, policy_kwargs={"net_arch": [64, 64]})
    policies = {
        "optimum": Optimum(),
        "SAC": SAC("MlpPolicy", env, seed=10**9, **settings).learn(steps),
        "in turn": lambda observation: [observation[1], 1],  # harvest the near user, send over the far one
        "greedy": noma_bench.wrapped(lambda observation: [1], FullPower),
        "random": noma_bench.wrapped("random", FullPower),
    }
    metrics = {"bit/s/Hz": lambda episode: episode["reward"].mean()}
    shared = dict(seeds=range(episodes), env_id="Harvesting-v0", metrics=metrics)
    print(result := noma_bench.evaluate(policies, **shared))
    curves = noma_bench.sweep(policies, {"efficiency": [0.01, 0.03, 0.1, 0.3]}, **shared)
    curves.plot("bit/s/Hz", "harvesting.png", logx=True, xlabel="harvesting efficiency")
    return result


if __name__ == "__main__":
    main()
