"""The flying base station against its paper, and its rivals."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_gym  # noqa: F401
from noma_gym.scenarios.uav.model import path_loss_db


@pytest.mark.parametrize(
    ("terrain", "degrees"),
    [("suburban", 20.34), ("urban", 42.44), ("dense_urban", 54.62), ("high_rise", 75.52)],
)
def test_the_elevation_of_the_widest_coverage_is_the_published_one(terrain, degrees):
    """The loss grows by 20 dB a decade at any elevation, so the best has the least loss at a fixed radius."""
    angles = np.arange(5, 89, 0.005)
    loss_db = path_loss_db(1000.0, 1000 * np.tan(np.radians(angles)), 2e9, terrain)
    assert angles[loss_db.argmin()] == pytest.approx(degrees, abs=0.01)


def test_overhead_the_loss_is_that_of_free_space_and_1_db():
    assert path_loss_db(0.0, 1000.0, 2e9, "urban") == pytest.approx(32.45 + 20 * np.log10(2000) + 1, abs=0.01)


def test_the_velocity_counts_in_its_own_slot_and_is_held_to_the_step_and_the_area():
    env = gym.make("NOMA-UAV-v0", rician_factor=1e12).unwrapped
    env.reset(seed=0)
    gains = env.step([1, 1])[4]["gains"] * env.config.noise_w
    ground_m = np.hypot(*(env.channel.positions_m - 20 / 2**0.5).T)
    np.testing.assert_allclose(-10 * np.log10(gains[0]), path_loss_db(ground_m, 100, 2e9, "urban"), atol=1e-3)
    for _ in range(60):
        env.step([1, 0])
    assert env.channel.path[-1] == pytest.approx(500 + 20j / 2**0.5)


def test_the_fading_has_the_mean_and_variance_of_its_rician_factor():
    fading = gym.make("NOMA-UAV-v0").unwrapped.channel.draw_fading(np.random.default_rng(0), (100_000,))
    assert (fading.mean(), fading.var()) == pytest.approx((1, 21 / 121), rel=0.02)


def fly(name, seed, **options):
    """The return, the users' total rates and the model."""
    env = gym.make("NOMA-UAV-v0").unwrapped
    agent, (observation, _) = baselines.make(name, seed=0, **options).as_agent(env), env.reset(seed=seed)
    steps = [env.step(agent.predict(observation)[0]) for _ in range(100)]
    return sum(step[1] for step in steps), sum(step[4]["rates"].sum(axis=0) for step in steps), env.channel


def test_hover_ends_over_the_centroid_and_the_return_is_the_log_utility():
    total, rates, model = fly("hover", 0)
    assert model.path[-1] == pytest.approx(model.users.mean(), abs=1e-3)
    assert total == pytest.approx(np.log(1 + rates / 0.1).sum())


def test_a_planned_tour_beats_the_best_single_steps_which_beat_hovering():
    hover, search, tour = (
        np.mean([fly(name, seed, **options)[0] for seed in range(3)])
        for name, options in (("hover", {}), ("search", {"samples": 8, "calls": 8}), ("tour", {"rounds": 1}))
    )
    assert np.exp((tour - search) / 12) > 1.05 and search > hover


def test_a_rival_plays_a_batch_as_it_plays_one_env_and_plans_each_episode_anew():
    envs = gym.make_vec("NOMA-UAV-v0", 2, num_slots=30)
    agent = baselines.make("tour", rounds=0, stops=1).as_agent(envs)
    for seed in (0, 2):
        observations, _ = envs.reset(seed=seed)
        for _ in range(30):
            observations = envs.step(agent.predict(observations)[0])[0]
        for model in envs.get_attr("channel"):
            assert model.path[-1] == pytest.approx(model.users.mean(), abs=1e-3)
