"""The reflecting surface against closed forms and brute force."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_gym  # noqa: F401

LONE = {"num_users": 1, "num_subchannels": 1, "blockage_db": 300}


def gains_under(rival, slots=1, options=None, **arguments):
    env = gym.make("NOMA-RIS-v0", num_slots=slots, **arguments).unwrapped
    agent, (observation, _) = baselines.make(rival, **options or {}).as_agent(env), env.reset(seed=0)
    gains = [env.step(agent.predict(observation)[0])[4]["gains"] for _ in range(slots)]
    return np.mean(gains) * env.config.noise_w, env.channel


@pytest.mark.parametrize("size", [1, 16, 256])
@pytest.mark.parametrize("to", ["channel", "geometry"])
def test_a_lone_users_gain_is_that_of_both_hops_times_the_square_of_the_elements(size, to):
    gain, model = gains_under("align", options={"to": to}, num_elements=size, rician_factor=1e12, **LONE)
    hops = 1e-3 * 50**-2.2 * 1e-3 * np.hypot(*model.positions_m[0]) ** -2.2
    assert gain == pytest.approx(size**2 * hops, rel=1e-4)


@pytest.mark.parametrize(("bits", "loss"), [(None, 1), (1, 4 / np.pi**2), (2, 8 / np.pi**2)])
def test_rayleigh_hops_cost_pi_squared_over_16_and_few_bits_the_square_of_a_sinc(bits, loss):
    gain, model = gains_under("align", 40, num_elements=1024, rician_factor=0, phase_bits=bits, **LONE)
    assert gain / (1024 * model.hops[0]) ** 2 == pytest.approx(loss * np.pi**2 / 16, rel=0.03)


def test_random_phases_gain_only_the_number_of_elements():
    env = gym.make("NOMA-RIS-v0", **LONE).unwrapped
    env.reset(seed=0)
    gains = [env.channel.gains(phases) for phases in np.random.default_rng(0).uniform(-1, 1, (3000, 32))]
    assert np.mean(gains) == pytest.approx((np.abs(env.channel.cascaded) ** 2).sum(), rel=0.06)


def test_with_no_reflection_the_phases_do_nothing():
    with pytest.warns(UserWarning, match="phase_bits=2 has no effect"):
        env = gym.make("NOMA-RIS-v0", reflection=0, phase_bits=2).unwrapped
    env.reset(seed=0)
    assert env.preview.value(env.action_space.sample()) == env.preview.value(env.action_space.sample())


def test_with_one_bit_ascent_is_near_the_best_of_all_phases_and_the_env_plays_rounded_ones():
    env = gym.make("NOMA-RIS-v0", num_elements=8, phase_bits=1).unwrapped
    agent, (observation, _) = baselines.make("ascent").as_agent(env), env.reset(seed=0)
    shares = []
    for _ in range(6):
        best = max(map(env.preview.value, itertools.product([0, 1], repeat=8)))
        observation, reward, _, _, info = env.step(np.abs(agent.predict(observation)[0]) * 0.7 + 0.1)
        shares.append(reward / best)
        assert set(info["control"]) <= {0, -1}
    assert max(shares) <= 1 + 1e-12 and np.mean(shares) > 0.995


def test_ascent_reaches_nine_tenths_of_the_bound():
    env = gym.make("NOMA-RIS-v0").unwrapped
    agent, shares = baselines.make("ascent", starts=1, calls=0).as_agent(env), []
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        for _ in range(15):
            bound = env.channel.bound(env.preview.weights)
            observation, reward, *_ = env.step(agent.predict(observation)[0])
            shares.append(reward / bound)
    assert np.mean(shares) > 0.9 and max(shares) <= 1
