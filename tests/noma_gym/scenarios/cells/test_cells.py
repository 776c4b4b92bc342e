"""Several cells against single ones, and against the geometry."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_gym
from noma_gym.scenarios.cells.hexagons import CLUSTERS, sites, wrap


def started(seed=0, **arguments):
    env = gym.make("NOMA-Cells-v0", **arguments).unwrapped
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("num_cells", [size for size in CLUSTERS if size >= 7])
def test_every_cell_has_six_neighbours_and_sees_the_same_network(num_cells):
    places, period = sites(num_cells, 500.0)
    distances = np.abs(wrap(places - places[:, None], period))
    assert np.sort(distances[0])[:7] == pytest.approx([0, *[500] * 6], abs=1e-6)
    assert num_cells == 7 or np.sort(distances[0])[7] == pytest.approx(500 * 3**0.5)
    np.testing.assert_allclose(distances[3], np.roll(distances[0], 3), atol=1e-6)


def test_cells_that_are_far_apart_equal_independent_cells():
    env = started(spacing_m=1e8, width_m=500, num_subchannels=1)
    for _ in range(5):
        own, weights = env.channel.links[:, 0] / env.config.noise_w, env.preview.weights
        rates = env.step(np.ones(7))[4]["rates"]
        for cell, users in enumerate(np.arange(28).reshape(7, 4)):
            slot = noma_gym.Slot(own[cell, users][None], weights[users], env.config.power_w, 2, 1)
            alone = noma_gym.allocate_power(slot, baselines.make("greedy").assign(slot)).rates
            np.testing.assert_allclose(rates[cell, users], alone[0], atol=1e-6)


def test_a_rate_is_that_of_the_sinr_with_all_other_cells_powers():
    env = started(max_users_per_subchannel=1)
    env.action_space.seed(0)
    links, info = env.channel.links, env.step(env.action_space.sample())[4]
    watts = info["power_w"].sum(axis=1).reshape(7, 2)
    assert watts.sum(axis=1).max() == pytest.approx(10**1.6) and info["assignment"].sum() == 14
    for row, user in zip(*np.nonzero(info["assignment"]), strict=True):
        cell, subchannel = divmod(row, 2)
        heard = watts[:, subchannel] * links[:, subchannel, user]
        sinr = heard[cell] / (10 ** (-20.4 + 2.9) * 5e6 + np.delete(heard, cell).sum())
        assert user // 4 == cell and info["rates"][row, user] == pytest.approx(np.log2(1 + sinr))


def test_users_are_spread_evenly_and_join_the_site_that_they_hear_best():
    model = started(users_per_cell=500, shadowing_db=0).channel
    distances = np.abs(model.users)
    assert np.mean(distances**2) == pytest.approx(5 / 36 * 500**2, rel=0.03)  # that of a hexagon
    loss_db = 128.1 + 37.6 * np.log10(np.maximum(distances, 35) / 1000)
    np.testing.assert_allclose(-10 * np.log10(model.means.max(axis=0)[0]), loss_db)
    shadowed = started().channel
    assert (shadowed.means.argmax(axis=0)[0] == np.arange(28) // 4).all()


def test_hard_reuse_of_seven_subchannels_leaves_no_interference():
    env = started(num_subchannels=7)
    control = baselines.make("reuse", quiet_db=300).steer(env.preview, {})
    links, info = env.channel.links, env.step(control)[4]
    np.testing.assert_allclose(info["power_w"].sum(axis=1).reshape(7, 7), 10**1.6 * np.eye(7), atol=1e-9)
    np.testing.assert_allclose(info["gains"][0, :4], links[0, 0, :4] / env.config.noise_w)


def test_ascent_beats_full_power_and_is_near_the_best_of_a_grid():
    env = started(num_cells=3, num_subchannels=1)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 3), axis=-1).reshape(-1, 3)
    shares = []
    for _ in range(4):
        preview = env.preview
        control, best = baselines.make("ascent", seed=0).steer(preview, {}), max(map(preview.value, grid))
        assert preview.value(control) >= preview.value(np.ones(3))
        shares.append(env.step(control)[1] / best)
    assert np.mean(shares) > 0.98
