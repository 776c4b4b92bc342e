"""Plain, slow statements of the paper, which share no code with the package; and test cells."""

import itertools
import math
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

import baselines
from noma_gym import Slot, allocate_power

ROOT = Path(__file__).parents[2]
SMALL = {"num_users": 5, "num_subchannels": 3, "max_users_per_subchannel": 2, "max_subchannels_per_user": 2}
seeds = st.integers(0, 2**32 - 1)


def rates(gains, power):
    """Equations 2 and 3."""
    result = np.zeros(power.shape)
    for k, j in zip(*np.nonzero(power), strict=True):
        stronger = [i for i in range(power.shape[1]) if (gains[k, i], -i) > (gains[k, j], -j)]
        noise = 1 + gains[k, j] * power[k, stronger].sum()
        result[k, j] = math.log1p(power[k, j] * gains[k, j] / noise) / math.log(2)
    return result


def utility(slot, power):
    return float(rates(slot.gains, power).sum(axis=0) @ slot.weights)


def equal_power(slot, assignment):
    return assignment * slot.power_w / max(1, assignment.sum())


def is_feasible(slot, assignment):
    return (
        assignment.dtype == bool
        and assignment.shape == slot.gains.shape
        and assignment.sum(axis=1).max() <= slot.max_users_per_subchannel
        and assignment.sum(axis=0).max() <= slot.max_subchannels_per_user
    )


def all_assignments(slot):
    rows = [
        r
        for r in itertools.product([False, True], repeat=slot.num_users)
        if sum(r) <= slot.max_users_per_subchannel
    ]
    for choice in itertools.product(rows, repeat=slot.num_subchannels):
        assignment = np.array(choice)
        if assignment.sum(axis=0).max() <= slot.max_subchannels_per_user:
            yield assignment


def brute_force(slot):
    return max(allocate_power(slot, assignment).weighted_sum_rate for assignment in all_assignments(slot))


def random_slot(rng, shape, caps, decades=(0, 4), rough=False):
    """`rough` adds ties and zeros."""
    gains, weights = 10 ** rng.uniform(*decades, shape), rng.uniform(0.05, 1, shape[1])
    if rough:
        gains = (
            rng.choice([0, *gains.flat[:3]], shape)
            if rng.random() < 0.5
            else gains * (rng.random(shape) > 0.2)
        )
        weights = rng.choice([0, *weights[:3]], shape[1]) if rng.random() < 0.5 else weights
    return Slot(gains, weights, 10 ** rng.uniform(-1, 2), *caps)


def random_assignment(rng, slot):
    assignment = np.zeros(slot.gains.shape, bool)
    for link in rng.permutation(assignment.size)[: rng.integers(assignment.size // 2, assignment.size + 1)]:
        assignment.flat[link] = True
        assignment.flat[link] = is_feasible(slot, assignment)
    return assignment


def env_slots(count, seed=0, **arguments):
    """Slots of an episode under random actions."""
    env = gym.make("NOMA-v0", num_slots=count, **arguments).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(count):
        yield env.slot
        env.step(env.action_space.sample())


def episode_return(env, policy, seed):
    env.reset(seed=seed)
    base = env.unwrapped
    return sum(env.step(base.encode(policy(base.slot)))[1] for _ in range(base.config.num_slots))


def python(code, **options):
    """Run code in a fresh interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=280, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def play(env, choose, seed=0):
    """The infos of one episode. `choose` gives the action for the unwrapped env."""
    env.reset(seed=seed)
    return [env.step(choose(env.unwrapped))[4] for _ in range(env.unwrapped.config.num_slots)]


def stacked(infos, name):
    return np.array([info[name] for info in infos])


def idle(env):
    return env.encode(np.zeros(env.config.shape, bool))


def at_random(env):
    return env.action_space.sample()


def zero_action(env):
    return np.zeros(env.action_space.shape, np.float32)


def like(name):
    policy = baselines.make(name, seed=0)
    return lambda env: env.encode(policy.assign(env.slot))


def assert_same(ours, theirs):
    if ours is None:
        assert theirs is None
        return
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or ours.dtype == object:
        for a, b in zip(ours, theirs, strict=True):
            assert_same(a, b)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


class Ramp:
    def reset(self, rng, config):
        self.gains = np.full(config.shape, 1e-10)

    def step(self, rng):
        self.gains *= 2
        return self.gains
