"""Beams against closed forms, the single-antenna cell and cvxpy."""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
import scipy.io

import baselines
import noma_gym
from noma_gym.scenarios.beams.capacity import capacity_bound


def played(name, slots=3, seed=0, **arguments):
    """For each slot: the channels over the noise's amplitude, the weights, the precoder and the info."""
    env = gym.make("NOMA-Beams-v0", **arguments).unwrapped
    agent, (observation, _) = baselines.make(name, seed=0).as_agent(env), env.reset(seed=seed)
    for _ in range(slots):
        channels, weights = env.channel.channels / env.config.noise_w**0.5, env.preview.weights
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        yield channels, weights, env.channel.precoder(info["control"]), info


def test_zero_forcing_leaves_no_interference():
    for channels, _, beams, info in played(
        "zf", max_users_per_subchannel=1, rician_factor=0, weights="equal"
    ):
        used, users = np.nonzero(info["assignment"])
        received = np.abs(beams[used] @ channels[users].T) ** 2
        assert len(users) > 1 and (received - np.diag(received.diagonal())).max() < 1e-8
        np.testing.assert_allclose(info["rates"][used, users], np.log2(1 + received.diagonal()))


def test_every_user_can_decode_its_own_layer_and_those_that_it_cancels():
    shared = 0
    for channels, _, beams, info in played("wmmse", 8):
        assert (np.abs(beams) ** 2).sum() == pytest.approx(1.0)
        received = np.abs(beams @ channels.T) ** 2
        for beam, powers in enumerate(info["power_w"]):
            rest = 1 + np.delete(received, beam, axis=0).sum(axis=0)
            users = sorted(np.flatnonzero(powers), key=lambda j: -received[beam, j] / rest[j])
            shares, shared = powers[users] / (powers.sum() or 1), shared + (len(users) > 1)
            for n, user in enumerate(users):
                heard = received[beam, users[: n + 1]]
                sinrs = shares[n] * heard / (rest[users[: n + 1]] + shares[:n].sum() * heard)
                assert info["rates"][beam, user] == pytest.approx(np.log2(1 + sinrs.min()))
    assert shared


def test_one_antenna_gives_the_single_antenna_optimum_which_is_the_capacity():
    for channels, weights, _, info in played("zf", 6, num_antennas=1, max_users_per_subchannel=8):
        optimum = noma_gym.relaxed_bound(noma_gym.Slot(np.abs(channels.T) ** 2, weights, 1.0, 8, 1))
        assert info["weighted_sum_rate"] == pytest.approx(optimum)
        assert capacity_bound(channels, weights) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("name", ["zf", "wmmse", "ascent"])
def test_a_lone_user_gets_the_matched_beam(name):
    for channels, _, _, info in played(name, 1, num_users=1):
        assert info["weighted_sum_rate"] == pytest.approx(np.log2(1 + np.linalg.norm(channels) ** 2))


@pytest.mark.parametrize("seed", range(3))
def test_the_capacity_bound_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    channels = rng.normal(size=(5, 3, 2)).view(complex)[..., 0] * 10 ** rng.uniform(0, 1, (5, 1))
    weights, powers, covariance, terms = rng.random(5), cp.Variable(5, nonneg=True), np.eye(6), []
    order = np.argsort(-weights)
    for user, step in zip(order, -np.diff(weights[order], append=0), strict=True):
        outer = np.outer(channels[user].conj(), channels[user])
        covariance = covariance + powers[user] * np.block(
            [[outer.real, -outer.imag], [outer.imag, outer.real]]
        )
        terms.append(step * cp.log_det(covariance) / np.log(4))  # the real form has the squared determinant
    capacity = cp.Problem(cp.Maximize(sum(terms)), [cp.sum(powers) <= 1]).solve(cp.CLARABEL)
    assert capacity * (1 - 1e-6) <= capacity_bound(channels, weights) <= capacity * (1 + 1e-4)


def test_without_noma_wmmse_is_no_worse_than_zero_forcing_and_ends_where_the_gradient_is_small():
    env = gym.make("NOMA-Beams-v0", max_users_per_subchannel=1, rician_factor=0).unwrapped
    for seed in range(3):
        env.reset(seed=seed)
        preview = env.preview
        (low, steep), (high, flat) = (
            preview.value_and_gradient(baselines.make(name).steer(preview, {})) for name in ("zf", "wmmse")
        )
        assert high > low and np.linalg.norm(flat) < 0.2 * np.linalg.norm(steep)


RECORDED = np.random.default_rng(0).normal(size=(6, 3, 5, 2)).view(complex)[..., 0]  # slot, antenna, user


def recording(source=RECORDED, **options):
    options = {"unit": "amplitude", "axes": "slot,antenna,user", "keep_antennas": True} | options
    return noma_gym.load_trace(source, **options)


def test_a_complex_file_with_an_antenna_axis_is_played_as_it_is(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": 1e-6 * RECORDED})
    slots = list(played("zf", 6, channel=recording(tmp_path / "h.mat"), num_slots=6))
    np.testing.assert_allclose([slot[0].T for slot in slots], 1e-6 * RECORDED / 10**-7.2)
    assert all(0 < info["weighted_sum_rate"] <= capacity_bound(h, weights) for h, weights, _, info in slots)


def test_a_normalised_file_gets_its_mean_snr():
    slots = played("zf", 6, channel=recording(mean_snr_db=20), num_slots=6)
    assert np.mean([np.abs(slot[0]) ** 2 for slot in slots]) == pytest.approx(100)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"keep_antennas": False}, {}, "keep_antennas=True"),
        ({"fading": True}, {}, "fading=True"),
        ({}, {"num_antennas": 4}, "num_antennas must be the recording's 3"),
        ({}, {"rician_factor": 0}, "rician_factor has no use"),
        ({}, {"num_slots": 7}, "6 slots"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("NOMA-Beams-v0", channel=recording(mean_snr_db=20, **options), **arguments)
