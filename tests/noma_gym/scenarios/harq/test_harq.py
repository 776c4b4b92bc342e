"""NOMA-HARQ-v0 against closed forms and plain restatements."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence
from oracles import assert_same, at_random, like, play, stacked, zero_action
from scipy.special import j0

import baselines
import noma_bench
import noma_gym
from noma_gym.model import CQI_EFFICIENCIES

HARQ = "NOMA-HARQ-v0"
PERFECT = {"csi_delay_slots": 0, "csi_error": 0}
ONE_LINK = {"num_users": 1, "num_subchannels": 1, "bandwidth_hz": 1e6}
NOISE_W = 10 ** (-20.4) * 1e6  # of ONE_LINK
RADIANS = 2 * np.pi * 2e9 / 299_792_458 * 1e-3  # of Doppler in a slot, for each m/s
RECORDING = {"time": 0.002 * np.arange(40), "user": np.arange(40) % 4, "size": np.full(40, 9e4)}
LOSSES = np.random.default_rng(0).uniform(125, 135, (60, 12, 10))


def trace(**options):
    return noma_gym.load_trace(LOSSES, unit="loss_db", axes="slot,user,subchannel", **options)


class Script:
    """A channel whose SNR at full power follows a list, and then stays."""

    def __init__(self, *snrs):
        self.snrs = snrs

    def reset(self, rng, config):
        self.slot, self.unit = 0, np.full(config.shape, config.noise_w / config.power_w)

    def step(self, rng):
        self.slot += 1
        return self.unit * self.snrs[min(self.slot, len(self.snrs)) - 1]


def fading(slots, **arguments):
    """(slots, K, M), of unit mean."""
    env = gym.make(
        "NOMA-v0",
        positions_m=[[100, 0]] * 3000,
        num_subchannels=2,
        doppler="jakes",
        num_slots=slots,
        **arguments,
    )
    gains = np.array(
        [env.unwrapped.slot.gains for _ in [env.reset(seed=0)] for _ in range(slots) if env.step([0] * 6)]
    )
    return gains / gains.mean()


@pytest.mark.parametrize("least", [None, 2])
def test_the_fading_is_rayleigh_and_its_autocorrelation_is_j0_at_every_lag(least):
    """For a Gaussian channel, the covariance of the power is the square of the autocorrelation."""
    gains, lags = fading(80, speed_m_per_s=10, min_speed_m_per_s=least), np.arange(1, 50)
    found = [np.mean(gains[lag:] * gains[:-lag]) - 1 for lag in lags]
    speeds = np.linspace(least or 10, 10, 400)[:, None]
    np.testing.assert_allclose(found, (j0(RADIANS * speeds * lags) ** 2).mean(axis=0), atol=0.025)
    assert [np.mean(gains < x) for x in (0.1, 1, 3)] == pytest.approx(1 - np.exp([-0.1, -1, -3]), abs=0.01)
    assert np.mean(gains[:, 0] * gains[:, 1]) == pytest.approx(1, abs=0.03)


def test_jakes_fading_takes_a_delay_spread():
    gains = fading(20, speed_m_per_s=30, delay_spread_s=5e-8)
    expected = 1 / (1 + (2 * np.pi * 2.25e6 * 5e-8) ** 2)
    assert np.mean(gains[:, 0] * gains[:, 1]) - 1 == pytest.approx(expected, abs=0.05)


def saturated(count, slots, **arguments):
    """The infos of a lone user with a long queue, after its first frame has come."""
    traffic = {"time": [0], "user": [0], "size": [1e12]}
    cell = ONE_LINK | {
        "traffic": traffic,
        "deadline_ms": slots,
        "num_slots": slots,
        "min_speed_m_per_s": None,
    }
    envs = gym.make_vec(HARQ, count, **cell | arguments)
    envs.reset(seed=0)
    return [envs.step(np.zeros((count, 2)))[4] for _ in range(slots)][1:]


@pytest.mark.parametrize(
    ("backoff_db", "speed", "error"), [(0, 8, 0.01), (2, 8, 0), (3, 3, 0.05), (-1, 15, 0)]
)
def test_a_lone_blocks_error_rate_is_that_of_two_correlated_rayleigh_gains(backoff_db, speed, error):
    rule = f"fixed,backoff_db={backoff_db}"
    infos = saturated(200, 150, link_adaptation=rule, combining=False, speed_m_per_s=speed, csi_error=error)
    share, correlation = 10 ** (-backoff_db / 10), (1 - error) * j0(2 * RADIANS * speed) ** 2
    expected = 0.5 + 0.5 * (share - 1) / np.sqrt((1 + share) ** 2 - 4 * share * correlation)
    assert np.mean(stacked(infos, "rates") == 0) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("rule", "target"), [("olla", 0.1), ("olla,target=0.3,step_db=0.5", 0.3)])
def test_olla_settles_on_its_target(rule, target):
    infos = saturated(10, 1500, link_adaptation=rule)[300:]
    failed, first = (stacked(infos, name).sum() for name in ("first_blocks_failed", "first_blocks"))
    assert failed / first == pytest.approx(target, abs=0.005)


def test_olla_steps_as_sionna_does_when_the_feedback_is_due():
    env, backoffs, infos = gym.make(HARQ, num_slots=80).unwrapped, [], []
    env.reset(seed=0)
    for _ in range(80):
        backoffs.append(env.slot.backoff_db)
        infos.append(env.step(zero_action(env))[4])
    failed, first = stacked(infos, "first_blocks_failed"), stacked(infos, "first_blocks")
    assert failed.any() and not np.any(backoffs[:3])
    np.testing.assert_allclose(
        backoffs[3:], np.cumsum(failed - (first - failed) / 9, axis=0)[:-3], atol=1e-12
    )


@pytest.mark.parametrize(
    ("combining", "second_snr", "delivered_in"), [(True, 3, 4), (True, 2.9, 7), (False, 3, 7), (False, 15, 4)]
)
def test_failed_bits_return_with_the_feedback_and_combine(combining, second_snr, delivered_in):
    """A frame of 4 bit/s/Hz is sent in slot 1, for an SNR of 15, and meets one of 3: half gets through."""
    channel = Script(15, 15, 3, 15, 15, second_snr, 15)  # slot t has entry t + 1, and knows entry t
    cell = ONE_LINK | {"traffic": {"time": [0], "user": [0], "size": [4000]}, "num_slots": 15, "csi_error": 0}
    env = gym.make(
        HARQ, channel=channel, csi_delay_slots=1, link_adaptation="fixed", combining=combining, **cell
    )
    infos = play(env, zero_action)
    assert np.flatnonzero(stacked(infos, "power_w")).tolist() == list(range(1, delivered_in + 1, 3))
    assert np.flatnonzero(stacked(infos, "frames_delivered")).tolist() == [delivered_in]
    assert np.flatnonzero(stacked(infos, "sent_bits")).tolist() == [delivered_in + 2]
    assert stacked(infos, "first_blocks").sum() == stacked(infos, "first_blocks_failed").sum() == 1


def received(slot, true, power, sent):
    """Each user's layers' rates on the true gains, with cancellation in the planned order."""
    planned, totals = slot.gains * 10 ** (-slot.backoff_db / 10), np.zeros(slot.num_users)
    for k, j in zip(*np.nonzero(sent), strict=True):
        heard = power[k].copy()
        for layer in sorted(np.flatnonzero(power[k]), key=lambda i: planned[k, i]):
            sinr = power[k, layer] * true[k, j] / (1 + true[k, j] * (heard.sum() - heard[layer]))
            rate = np.log2(1 + sinr / 10 ** (slot.snr_gap_db / 10))
            rate = min(rate, CQI_EFFICIENCIES[-1]) if slot.link == "cqi" else rate
            if layer == j:
                totals[j] += rate
                break
            heard[layer] *= slot.sic_residual if rate >= sent[k, layer] else 1
    return totals


@pytest.mark.parametrize("receiver", [{}, {"sic_residual": 0.003, "snr_gap_db": 2}, {"link": "cqi"}])
def test_a_block_is_decoded_if_its_layers_add_up_to_its_bits(receiver):
    cell = {
        "num_slots": 40,
        "action": "seats",
        "max_users_per_subchannel": 3,
        "csi_error": 0,
        "speed_m_per_s": 20,
    }
    cell |= {"combining": False, "frames_per_s": 200, "traffic_mbps": 15} | receiver
    env, ahead = gym.make(HARQ, **cell).unwrapped, gym.make(HARQ, **cell).unwrapped
    env.reset(seed=0)
    ahead.reset(seed=0)
    env.action_space.seed(0)
    ahead.step(at_random(env))
    outcomes = []
    for _ in range(38):
        slot, action = env.slot, at_random(env)
        info, _ = env.step(action)[4], ahead.step(action)
        sent = noma_gym.allocate_power(slot, info["assignment"], env.config.power).rates
        decoded = received(slot, ahead.slot.gains, info["power_w"], sent) >= sent.sum(axis=0)
        np.testing.assert_allclose(
            info["rates"].sum(axis=0), sent.sum(axis=0) * decoded, rtol=1e-3, atol=1e-9
        )
        outcomes += decoded[sent.any(axis=0)].tolist()
    assert 0.1 < np.mean(outcomes) < 0.95


VARIANTS = {
    "default": {},
    "rows": {
        "observation": "users",
        "link_adaptation": "predictive",
        "weights": "link_index",
        "power": "full",
    },
    "receiver": {"link": "cqi", "sic_residual": 1e-3, "combining": False},
    "full power and a receiver": {"link": "cqi", "power": "full", "backoff_db": 1},
    "seats": {"action": "seats", "feedback_slots": 1, "traffic": "poisson", "frames_per_s": 500},
    "powers": {"action": "powers", "feedback_slots": 20, "doppler": "markov"},
    "scores": {"action": "scores", "speed_m_per_s": None, "deadline_ms": 2, "reward": "log_utility"},
    "recording": {
        "traffic": RECORDING,
        "link_adaptation": lambda state: state.queues.backoff_db + state.queues.nack,
    },
    "trace": {"channel": trace(), "link_adaptation": "predictive", "reward": "bound_ratio"},
    "faded trace": {"channel": trace(fading=True), "weights": lambda state: state.queues.resent_bits + 1},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_bits_and_frames_balance_and_the_batch_plays_what_single_envs_do(variant):
    cell = VARIANTS[variant] | {"num_slots": 45}
    native = gym.make_vec(HARQ, 2, num_threads=2, autoreset_mode="SameStep", **cell)
    singles = gym.make_vec(HARQ, 2, "sync", {"autoreset_mode": "SameStep"}, **cell)
    assert_same(native.reset(seed=3), singles.reset(seed=3))
    native.action_space.seed(0)
    infos = []
    for _ in range(50):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), singles.step(actions))
        assert step[0] in native.observation_space
        infos.append(step[4])
    total = {name: stacked(infos[:44], name).cumsum(axis=0) for name in infos[0] if name[0] != "_"}
    change = total["arrived_bits"] - total["sent_bits"] - total["dropped_bits"]
    np.testing.assert_allclose(stacked(infos[:44], "queued_bits"), change, atol=1e-4)
    assert (total["frames_delivered"] + total["frames_lost"] <= total["frames_arrived"]).all()
    decoded_bits = total["rates"].sum(axis=2) * native.config.bits_per_rate
    assert (np.maximum(total["sent_bits"], total["delivered_bits"]) <= decoded_bits * (1 + 1e-5)).all()
    assert total["first_blocks_failed"].any() and total["sent_bits"].any()


@pytest.mark.parametrize("receiver", [{}, {"link": "cqi"}, {"sic_residual": 0.01, "snr_gap_db": 3}])
@pytest.mark.parametrize("power", [{}, {"power": "full"}, {"power": "equal"}])
def test_with_perfect_knowledge_and_no_back_off_no_block_fails(receiver, power):
    env = gym.make(HARQ, link_adaptation="fixed", num_slots=60, **PERFECT | receiver | power)
    infos = play(env, zero_action)
    assert stacked(infos, "first_blocks").sum() > 60 and not stacked(infos, "first_blocks_failed").any()


def test_at_once_and_with_perfect_knowledge_it_is_the_traffic_env_a_slot_later():
    """Both have Markov fading that stands still, and the recording comes one slot later in the old env."""
    cell = {
        "speed_m_per_s": 0,
        "doppler": "markov",
        "weights": "max_weight",
        "num_slots": 100,
        "extra_loss_db": 45,
    }
    later = RECORDING | {"time": RECORDING["time"] + 0.001}
    old = play(gym.make("NOMA-Traffic-Priority-v0", traffic=later, deadline_ms=9, **cell), zero_action)
    cell |= PERFECT | {"feedback_slots": 1, "link_adaptation": "fixed"}
    new = play(gym.make(HARQ, traffic=RECORDING, deadline_ms=10, **cell), zero_action)
    assert stacked(old, "frames_lost").any() and stacked(old, "frames_delivered").any()
    for name in ("frames_lost", "frames_delivered", "sent_bits", "dropped_bits"):
        np.testing.assert_allclose(stacked(new, name), stacked(old, name), rtol=1e-5, atol=1)


@pytest.mark.parametrize("rule", ["olla", "predictive"])
@pytest.mark.parametrize(("delay", "feedback"), [(6, 3), (2, 5), (4, 4)])
@pytest.mark.parametrize("faded_slot", [5, 8])
def test_nothing_shows_a_fade_until_the_estimate_or_the_feedback_can(rule, delay, feedback, faded_slot):
    """The first frames end in slot 8, their last, so the fade also decides whether they are lost."""
    traffic = {"time": np.repeat([0, 0.004], 3), "user": [0, 1, 2] * 2, "size": [2.4e4] * 3 + [4e4] * 3}
    cell = {"traffic": traffic, "bandwidth_hz": 1e6, "num_subchannels": 2, "csi_error": 0, "deadline_ms": 9}
    cell |= {"csi_delay_slots": delay, "feedback_slots": feedback, "link_adaptation": rule, "num_slots": 20}
    seen = []
    for depth in (1, 1e-3):
        env = gym.make(
            HARQ, channel=Script(*[2000] * (delay + faded_slot), 2000 * depth, 2000), **cell
        ).unwrapped
        observations = [env.reset(seed=0)[0]]
        for _ in range(19):
            state = env.slot.state
            observations[-1] = (
                observations[-1],
                env.slot.backlog,
                state.total_rates,
                state.past_gains,
                state.queues.tolist(),
            )
            observations.append(env.step(zero_action(env))[0])
        seen.append(observations[:-1])
    same = [data_equivalence(*pair, exact=True) for pair in zip(*seen, strict=True)]
    assert same.index(False) == faded_slot + min(delay, feedback)


def test_a_step_of_the_action_is_a_back_off_and_the_observation_gives_the_slot():
    stepped = gym.make(HARQ, link_adaptation="fixed,backoff_db=1", weights="edf", num_slots=40)
    plain = gym.make(HARQ, link_adaptation="fixed,backoff_db=3", backoff_db=1, weights="edf", num_slots=40)
    ours, theirs = play(stepped, lambda env: np.repeat([0, 0.5], 12)), play(plain, zero_action)
    np.testing.assert_allclose(stacked(ours, "rates"), stacked(theirs, "rates"), atol=1e-6)
    env = gym.make(HARQ, observation="users").unwrapped
    env.reset(seed=0)
    estimates = []
    for _ in range(30):
        estimates.insert(0, env.slot.gains)
        observation = env.step(zero_action(env))[0]
    read, slot = env.to_slot(observation), env.slot
    np.testing.assert_array_equal(slot.state.past_gains, estimates[:5])
    np.testing.assert_allclose(read.state.past_gains, estimates[:3], rtol=1e-5)
    np.testing.assert_allclose(read.state.queues.tolist(), slot.state.queues.tolist(), rtol=1e-6)
    np.testing.assert_allclose(
        10 * observation[:, env.feature_names.index("backoff_db")], slot.backoff_db, rtol=1e-6
    )


def test_the_predictor_follows_a_sinusoid_exactly():
    """Four taps can predict two tones, so the back-off is the fall from the estimate to the true gain."""
    snrs = 100 + 60 * np.sin(2 * np.pi * np.arange(500) / 20)
    margins = "base", "error", "last_chance", "slack", "resent", "held", "short", "fading"
    rule = ",".join(["predictive,trend_gain=1", *(f"{name}_db=0" for name in margins)])
    cell = ONE_LINK | {
        "traffic": {"time": [0], "user": [0], "size": [1e12]},
        "deadline_ms": 400,
        "num_slots": 400,
    }
    env = gym.make(HARQ, channel=Script(*snrs), csi_error=0, link_adaptation=rule, **cell).unwrapped
    env.reset(seed=0)
    found = [env.slot.backoff_db[0] for _ in range(400) if env.step(zero_action(env))]
    np.testing.assert_allclose(found[350:390], 10 * np.log10(snrs[351:391] / snrs[353:393]), atol=0.15)


@pytest.mark.parametrize("name", ["fixed-backoff", "olla", "link-aware"])
def test_a_rival_is_the_zero_action_under_its_settings_and_the_index_without_harq(name):
    rival = baselines.make(name)
    by_seats = play(gym.make(HARQ, action="seats", num_slots=60, **rival.env_settings), like(name))
    env = gym.make(HARQ, num_slots=60, **rival.env_settings)
    np.testing.assert_allclose(
        stacked(by_seats, "rates"), stacked(play(env, zero_action), "rates"), atol=1e-6
    )
    assert np.abs(rival.as_agent(env).predict(env.reset(seed=0)[0])[0]).max() < 1e-5
    both = noma_bench.evaluate(
        [name, "deadline-index"], [0], env_id="NOMA-Traffic-v0", num_slots=50, reference=None
    )
    assert both.summary["goodput_mbps"].nunique() == 1


def test_the_picture_and_the_text_show_failed_blocks():
    cell = ONE_LINK | {
        "traffic": {"time": [0], "user": [0], "size": [4000]},
        "csi_error": 0,
        "csi_delay_slots": 1,
    }
    shown = {}
    for snr in (3, 15):
        for mode in ("ansi", "rgb_array"):
            env = gym.make(HARQ, channel=Script(15, 15, snr), render_mode=mode, **cell)
            env.reset(seed=0)
            env.step([0, 0])
            env.step([0, 0])
            shown[snr, mode] = env.render()
    assert ") failed" in shown[3, "ansi"] and ") failed" not in shown[15, "ansi"]
    red = {
        snr: ((shown[snr, "rgb_array"][:, 330:640] / 1.0 - (255, 0, 0)) ** 2).sum(axis=2) < 900
        for snr in (3, 15)
    }
    assert red[3].sum() > 100 and not red[15].any()


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (HARQ, {"traffic": None}, "feedback_slots needs traffic"),
        (HARQ, {"feedback_slots": 0}, "feedback_slots must be a whole number from 1 to 64"),
        (HARQ, {"deadline_ms": 1}, "slot after it arrives"),
        (HARQ, {"direction": "uplink"}, "downlink alone"),
        (HARQ, {"link_adaptation": "ola"}, "did you mean 'olla'"),
        (HARQ, {"link_adaptation": "olla,target=1"}, "target must be a number from 0.001 to 0.9"),
        (HARQ, {"link_adaptation": 2.0}, "a rule's name, or a function"),
        (HARQ, {"link_adaptation": lambda state: [1, 2]}, "must return one finite back-off in dB, or 12"),
        (HARQ, {"link_adaptation": lambda state: np.nan}, "must return one finite back-off"),
        (HARQ, {"combining": "no"}, "combining must be True or False"),
        (HARQ, {"min_speed_m_per_s": 9}, "min_speed_m_per_s.*from 0 to 8"),
        (HARQ, {"doppler": "markov", "min_speed_m_per_s": 1}, "needs doppler='jakes'"),
        (HARQ, {"channel": trace(), "doppler": "jakes", "num_slots": 9}, "doppler shapes Rayleigh fading"),
        ("NOMA-v0", {"doppler": "jakes"}, "needs speed_m_per_s"),
        ("NOMA-Traffic-v0", {"link_adaptation": "olla"}, "link_adaptation needs feedback_slots"),
        ("NOMA-Traffic-v0", {"combining": False}, "combining needs feedback_slots"),
        ("NOMA-Traffic-v0", {"weights": "link_index"}, "'link_index' needs feedback_slots"),
    ],
)
def test_arguments_that_make_no_sense_together_are_refused(env_id, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **arguments).reset(seed=0)


def test_the_shipped_agent_and_the_rivals_keep_their_order():
    ladder = ["harq-agent", "link-aware", "olla", "deadline-index"]
    summary = noma_bench.evaluate(ladder, range(6), env_id=HARQ, traffic_mbps=7, progress=False).summary
    agent, link_aware, olla, textbook = summary.loc[ladder, "loss_percent"]
    assert max(agent, link_aware) < olla < textbook and link_aware < textbook / 2
    assert summary.loc["deadline-index", "bler_percent"] == pytest.approx(10, abs=3)


def test_the_agent_plays_other_sizes_and_refuses_an_env_without_harq():
    import agents

    env = gym.make(HARQ, num_users=5, **baselines.make("link-aware").env_settings)
    env.reset(seed=0)
    observation = [env.step(np.zeros(10))[0] for _ in range(20)][-1]
    action = agents.load("harq-agent", env).predict(observation)[0]
    assert env.action_space.contains(action) and action[:5].any() and action[5:].any()
    with pytest.raises(ValueError, match="made for the downlink with HARQ"):
        agents.load("harq-agent", gym.make("NOMA-Traffic-Priority-v0"))


def test_a_recordings_own_deadlines_hold():
    assert (
        gym.make(HARQ, traffic=RECORDING | {"deadline_ms": np.full(40, 8)}).unwrapped.config.deadline_ms == 8
    )


def test_train_starts_as_the_rival_and_uses_evolution_strategies_alone(cli, tmp_path):
    from agents import checkpoint

    cell = "--num-slots", 40, "--traffic-mbps", 12
    run = "--num-envs", 4, "--slots", 160, "--validations", 1, "--validation-episodes", 4
    assert cli("train", "--env", HARQ, *cell, *run, "--out", "run")[0] == 0
    first = pd.read_csv(tmp_path / "run/curve.csv").iloc[0]
    assert first["return"] == first["link-aware"] < 0
    assert checkpoint.read(tmp_path / "run/latest.safetensors").training["settings"]["es_share"] == 1
