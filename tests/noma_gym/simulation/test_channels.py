import gymnasium as gym
import numpy as np
import oracles
import pytest
from oracles import Ramp, env_slots
from scipy import special, stats

import noma_gym
from noma_gym.model import CQI_EFFICIENCIES


def noise_w(num_subchannels):
    return 10 ** (-204 / 10) * 4.5e6 / num_subchannels


def gains(count, **arguments):
    return np.array([slot.gains for slot in env_slots(count, **arguments)])


def flat_trace(shape=(4, 200), **options):
    """Its gain equals the noise, so that a slot's gains are the fading alone."""
    return noma_gym.load_trace(
        np.full(shape, noise_w(shape[0])), unit="gain", axes="subchannel,user", **options
    )


def positions(**arguments):
    env = gym.make("NOMA-v0", **arguments).unwrapped
    env.reset(seed=0)
    env.reset()
    return env._simulator.channels.positions_m(0), env


def test_users_are_uniform_in_the_square_and_the_same_for_any_k():
    places, _ = positions(num_users=5000)
    distance = np.hypot(*places.T)
    assert distance.min() >= 35 and np.abs(places).max() <= 175
    assert (distance < 100).mean() == pytest.approx(
        np.pi * (100**2 - 35**2) / (350**2 - np.pi * 35**2), abs=0.02
    )
    np.testing.assert_array_equal(places, positions(num_users=5000, num_subchannels=25)[0])


def test_path_loss_is_3gpp_urban_macro():
    places, env = positions(num_subchannels=4096, carrier_hz=1.9e9)
    loss_db = -10 * np.log10(env.slot.gains.mean(axis=0) * noise_w(4096))
    np.testing.assert_allclose(loss_db, 34.5 + 35 * np.log10(np.hypot(*places.T)), atol=0.3)


@pytest.mark.parametrize("arguments", [{}, {"speed_m_per_s": 20, "delay_spread_s": 2e-7}])
def test_fading_is_rayleigh(arguments):
    last = gains(20, channel=flat_trace((4, 3000), fading=True), **arguments)[-1, -1]
    assert stats.kstest(last, "expon").pvalue > 0.01


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("speed", [None, 5.0, 20.0])
@pytest.mark.filterwarnings("ignore:slot_duration_s=0.002 has no effect")
def test_time_correlation_is_clarkes(speed):
    g = gains(200, channel=flat_trace(fading=True), speed_m_per_s=speed, slot_duration_s=2e-3)
    rho = 0 if speed is None else special.j0(2 * np.pi * speed * 2e9 / 3e8 * 2e-3)
    for lag in (1, 3):
        assert correlation(g[lag:], g[:-lag]) == pytest.approx(rho ** (2 * lag), abs=0.02)


@pytest.mark.parametrize("spread", [0, 1e-7, 1e-6])
def test_frequency_correlation_is_that_of_an_exponential_profile(spread):
    g = gains(100, channel=flat_trace(fading=True), delay_spread_s=spread)
    for lag in (1, 2):
        expected = 1 / (1 + (2 * np.pi * lag * 4.5e6 / 4 * spread) ** 2)
        assert correlation(g[:, lag:], g[:, :-lag]) == pytest.approx(expected, abs=0.02)


def test_shadowing_is_log_normal_and_leaves_the_other_draws_alone():
    shadow_db = 10 * np.log10(gains(3, num_users=3000, shadowing_db=8) / gains(3, num_users=3000))
    np.testing.assert_allclose(shadow_db - shadow_db[0, 0], 0, atol=1e-9)
    assert stats.kstest(shadow_db[0, 0], "norm", (0, 8)).pvalue > 0.01


@pytest.mark.filterwarnings("ignore:with an imperfect channel estimate")
def test_a_noisy_estimate_keeps_the_mean_and_has_the_stated_correlation():
    true, known = (gains(100, channel=flat_trace(fading=True), csi_error=error) for error in (0, 0.3))
    assert known.mean() == pytest.approx(1, abs=0.02)
    assert correlation(true, known) == pytest.approx(0.7, abs=0.02)


def decoded_rates(known, true, power, margin):
    """Successive cancellation, layer by layer."""
    chosen = oracles.rates(known * margin, power)
    result = np.zeros(power.shape)
    for k, j in zip(*np.nonzero(power), strict=True):
        order = sorted(np.flatnonzero(power[k]), key=lambda i: (known[k, i], -i))
        decodes = [
            np.log2(1 + power[k, i] * true[k, j] / (1 + true[k, j] * power[k, order[n + 1 :]].sum()))
            >= chosen[k, i]
            for n, i in enumerate(order[: order.index(j) + 1])
        ]
        result[k, j] = chosen[k, j] * all(decodes)
    return result


@pytest.mark.parametrize("backoff_db", [0, 3])
@pytest.mark.filterwarnings("ignore:with an imperfect channel estimate")
def test_a_late_estimate_earns_only_what_the_true_channel_decodes(backoff_db):
    cell = {"speed_m_per_s": 10, "power_dbm": 20}
    sequence = gains(14, **cell)
    env = gym.make("NOMA-v0", csi_delay_slots=2, backoff_db=backoff_db, **cell).unwrapped
    env.reset(seed=0)
    lost = 0
    for t in range(12):
        slot = env.slot
        np.testing.assert_array_equal(slot.gains, sequence[t])
        _, reward, _, _, info = env.step(np.arange(30))
        np.testing.assert_array_equal(
            info["power_w"], noma_gym.allocate_power(slot, info["assignment"]).power_w
        )
        expected = decoded_rates(slot.gains, sequence[t + 2], info["power_w"], 10 ** (-backoff_db / 10))
        np.testing.assert_allclose(info["rates"], expected)
        assert 0 < reward <= noma_gym.relaxed_bound(slot)
        lost += ((info["power_w"] > 0) & (expected == 0)).sum()
    assert lost


def cqi_rate(gain, power, known, layer, residual):
    """Of one layer, for a listener with `gain`, rounded down to the table."""
    weight = np.where(known > known[layer], 1, residual) * (np.arange(len(known)) != layer)
    capacity = np.log2(1 + power[layer] * gain / (1 + gain * power @ weight))
    return CQI_EFFICIENCIES[np.searchsorted(CQI_EFFICIENCIES, capacity, "right") - 1]


@pytest.mark.parametrize("residual", [0, 0.01])
def test_cqi_rates_survive_a_gain_below_the_estimate_only_while_each_layer_decodes(residual):
    cell = {"speed_m_per_s": 10, "power_dbm": 10, "power": "equal"}
    true = gains(14, **cell)
    env = gym.make("NOMA-v0", csi_delay_slots=2, backoff_db=1, link="cqi", sic_residual=residual, **cell)
    env.reset(seed=0)
    outcomes, margin = [], 10**-0.1
    for t in range(12):
        info = env.step(np.arange(30))[4]
        for k, j in zip(*np.nonzero(info["power_w"]), strict=True):
            known, power, gain = true[t][k], info["power_w"][k], true[t + 2][k, j]
            layers = np.flatnonzero((power > 0) & (known <= known[j]))
            chosen = {i: cqi_rate(margin * known[i], power, known, i, residual) for i in layers}
            decodes = all(cqi_rate(gain, power, known, i, residual) >= chosen[i] for i in layers)
            assert info["rates"][k, j] == chosen[j] * decodes
            outcomes.append((decodes, gain < margin * known[j] and chosen[j] > 0))
    assert {(True, True), (False, True), (True, False)} <= set(outcomes)


@pytest.mark.filterwarnings("ignore:with an imperfect channel estimate")
def test_a_perfect_estimate_equals_the_plain_model():
    """A late estimate of a channel that stands still is perfect."""
    envs = [gym.make("NOMA-v0", speed_m_per_s=0, csi_delay_slots=delay) for delay in (0, 3)]
    plain, late = ([env.reset(seed=0)] and [env.step(np.arange(30))[1] for _ in range(30)] for env in envs)
    assert plain == late


def test_a_users_own_model():
    model = Ramp()
    np.testing.assert_allclose(gains(3, channel=model)[:, 0, 0] * noise_w(10), [2e-10, 4e-10, 8e-10])
    assert not vars(model)
    model.step = lambda rng: np.ones((30, 10))
    with pytest.raises(ValueError, match=r"channel.step\(\) must have shape \(10, 30\)"):
        gains(1, channel=model)


def test_fading_arguments_are_not_silently_ignored():
    with pytest.raises(ValueError, match="fading=True"):
        gym.make("NOMA-v0", channel=flat_trace(), speed_m_per_s=3)


def counting_trace(slots):
    values = np.arange(1.0, slots + 1)[:, None, None] * np.full((2, 3), noise_w(2))
    return noma_gym.load_trace(values, unit="gain", axes="slot,subchannel,user")


def test_the_seed_picks_a_window_and_parts_do_not_overlap():
    train, test = counting_trace(100).split(0.8)
    for part, allowed in ((train, range(1, 81)), (test, range(81, 101))):
        windows = [gains(10, seed=seed, channel=part)[:, 0, 0].round() for seed in range(20)]
        assert all((np.diff(window) == 1).all() and set(window) <= set(allowed) for window in windows)
        assert len({window[0] for window in windows}) > 5
    assert gains(10, channel=counting_trace(10))[:, 0, 0].round().tolist() == list(range(1, 11))
    with pytest.raises(ValueError, match="the trace's 10 slots"):
        gym.make("NOMA-v0", channel=counting_trace(10))


def test_a_snapshot_repeats_and_neighbours_are_averaged_in_linear_power():
    trace = noma_gym.load_trace(
        [[-100, -110, -120, -130, -140, -150]], unit="gain_db", axes="user,subchannel"
    )
    g = 10 ** -np.arange(10.0, 16)
    np.testing.assert_allclose(
        gains(3, channel=trace, num_subchannels=2)[-1, :, 0] * noise_w(2), [g[:3].mean(), g[3:].mean()]
    )
    assert gains(1, channel=trace, num_subchannels=4)[0, 1, 0] * noise_w(4) == pytest.approx(
        (g[1] / 2 + g[2]) / 1.5, abs=0
    )
    for arguments in ({"num_subchannels": 7}, {"num_users": 2}):
        with pytest.raises(ValueError, match="the trace's"):
            gym.make("NOMA-v0", channel=trace, **arguments)


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Traffic-v0"])
@pytest.mark.parametrize("receiver", [{}, {"link": "cqi", "power": "search"}])
def test_the_slot_carries_the_back_off_so_a_plan_gets_what_the_env_gives(env_id, receiver):
    env = gym.make(env_id, backoff_db=3, **receiver).unwrapped
    observation, _ = env.reset(seed=0)
    for _ in range(12):
        slot = env.slot
        assert slot.backoff_db == env.to_slot(observation).backoff_db == 3
        observation, *_, info = env.step(env.action_space.sample())
        planned = noma_gym.allocate_power(slot, info["assignment"], env.config.power)
        np.testing.assert_allclose(planned.rates, info["rates"], rtol=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("estimate", [{"csi_error": 1e-6}, {"csi_delay_slots": 1}])
def test_an_imperfect_estimate_with_no_back_off_is_warned_of(estimate):
    gym.make("NOMA-Traffic-v0", backoff_db=1, **estimate)
    with pytest.warns(UserWarning, match="backoff_db"):
        gym.make("NOMA-Traffic-v0", **estimate)
