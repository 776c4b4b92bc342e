"""Arrivals, queues and schedulers."""

import tracemalloc

import gymnasium as gym
import numpy as np
import oracles
import pandas as pd
import pytest
from oracles import at_random, idle, like, play, stacked, zero_action
from scipy import stats

import baselines
import noma_gym

TRAFFIC, PRIORITY = "NOMA-Traffic-v0", "NOMA-Traffic-Priority-v0"
SCHEDULERS = ["pf", "max-weight", "m-lwdf", "exp-pf", "edf", "deadline-index"]


def arrivals(num_slots, **arguments):
    infos = play(gym.make(TRAFFIC, num_slots=num_slots, num_subchannels=1, **arguments), idle)
    return stacked(infos, "arrived_bits"), stacked(infos, "frames_arrived")


def test_xr_frames_have_the_stated_sizes_beat_and_jitter():
    bits, frames = arrivals(10_000, num_users=40, slot_duration_s=2.5e-4)
    sizes = bits[frames > 0] / (8e6 / 60)
    assert frames.max() == 1 and abs(frames.sum(0) - 150).max() <= 1
    assert stats.kstest(sizes, stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 1, 0.105).cdf).pvalue > 0.01
    offsets = np.array([0.25 * np.flatnonzero(user)[:148] - np.arange(148) * 1000 / 60 for user in frames.T])
    jitter = offsets - offsets.mean(1, keepdims=True)
    assert jitter.std() == pytest.approx(stats.truncnorm(-2, 2, 0, 2).std(), rel=0.03)
    assert np.ptp(offsets, axis=1).max() <= 8.25
    assert stats.kstest(offsets.mean(1) * 0.06 % 1, "uniform").pvalue > 0.01


def test_poisson_packets_and_rates_by_user():
    bits, frames = arrivals(
        6000, traffic="poisson", num_users=2, traffic_mbps=[1, 6], frames_per_s=[500, 2000]
    )
    np.testing.assert_allclose(bits, frames * [2000, 3000])
    np.testing.assert_allclose([frames.mean(0), frames.var(0)], [[0.5, 2]] * 2, rtol=0.07)
    assert abs(np.corrcoef(frames[1:, 1], frames[:-1, 1])[0, 1]) < 0.04


class Bursts:
    def reset(self, rng, config):
        self.count = config.num_users

    def step(self, rng):
        return 5e4 * rng.integers(3, size=self.count) * (rng.random(self.count) < 0.2)


TABLE = {"time_ms": [0.2, 0.7, 3.0, 3.5, 30.0], "user": [0, 0, 1, 2, 1], "size_bytes": [10, 20, 30, 1e6, 50]}


@pytest.mark.parametrize("traffic", ["xr", "poisson", Bursts(), TABLE], ids=["xr", "poisson", "own", "table"])
@pytest.mark.parametrize("cell", [{}, {"csi_error": 0.1, "backoff_db": 2}, {"power": "equal"}])
def test_bits_and_frames_balance_and_arrivals_depend_on_the_seed_alone(traffic, cell):
    env = gym.make(TRAFFIC, traffic=traffic, num_slots=60, **cell)
    busy, careless, lazy = (play(env, choose, 3) for choose in (like("greedy"), at_random, idle))
    for infos in (busy, careless, lazy):
        flow = stacked(infos, "arrived_bits") - stacked(infos, "sent_bits") - stacked(infos, "dropped_bits")
        np.testing.assert_allclose(flow.cumsum(0), stacked(infos, "queued_bits"), atol=1e-5)
        np.testing.assert_allclose(
            stacked(infos, "sent_bits"), 1800 * stacked(infos, "rates").sum(1), rtol=2e-6, atol=1e-6
        )
        np.testing.assert_array_equal(stacked(infos, "arrived_bits"), stacked(busy, "arrived_bits"))
    arrived = stacked(lazy, "frames_arrived")
    np.testing.assert_array_equal(stacked(lazy, "frames_lost")[9:], arrived[:-9])
    assert arrived.any() and stacked(busy, "frames_delivered").any()


def test_a_frame_counts_only_if_all_of_it_is_in_time():
    """Each slot carries 1,000 bits."""
    channel = noma_gym.load_trace(np.zeros((2, 1)), unit="snr_db", axes="user,subchannel")
    table = {"time": [0, 0, 0.005, 0.005], "user": [0, 0, 0, 1], "size": [2500, 500, 3001, 7]}
    env = gym.make(TRAFFIC, traffic=table, channel=channel, bandwidth_hz=1e6, deadline_ms=[3, 1], num_slots=8)
    env.reset(seed=0)
    assert env.unwrapped.slot.backlog.tolist() == [3, 0] and env.unwrapped.slot.weights.tolist() == [1, 0]
    steps = [env.step([0, 2]) for _ in range(8)]
    infos = [step[4] for step in steps]
    assert [step[1] for step in steps] == [0, 0, 0, 0, 0, -1, 0, -1]
    assert stacked(infos, "frames_delivered")[:, 0].tolist() == [0, 0, 2, 0, 0, 0, 0, 0]
    np.testing.assert_allclose(stacked(infos, "dropped_bits").sum(0), [1, 7], rtol=1e-6)


def test_the_observation_holds_no_future_and_gives_back_its_slot():
    later = {name: [*column[:-1], column[-1] + 1] for name, column in TABLE.items()}
    envs = [gym.make(TRAFFIC, traffic=table).unwrapped for table in (TABLE, later)]
    np.testing.assert_array_equal(*(env.reset(seed=0)[0] for env in envs))
    for _ in range(29):
        np.testing.assert_array_equal(*(env.step(idle(env))[0] for env in envs))
    assert not np.array_equal(*(env.step(idle(env))[0] for env in envs))  # the frame of slot 30
    env = gym.make(TRAFFIC).unwrapped
    env.reset(seed=0)
    for _ in range(20):
        seen = env.to_slot(env.step(at_random(env))[0])
        np.testing.assert_allclose(seen.backlog, env.slot.backlog, rtol=1e-6)
        np.testing.assert_array_equal(seen.state.queues.slots_left, env.state.queues.slots_left)


@pytest.mark.filterwarnings("ignore:.*no frame due")
def test_a_recording_is_read_from_a_file_and_a_long_one_gives_windows(tmp_path):
    path = tmp_path / "frames.csv"
    path.write_text("Time;User;Size\n0,0015;ue10;800\n0,0005;ue2;1200,5\n", encoding="utf-8-sig")
    assert arrivals(2, traffic=str(path))[0].tolist() == [[1200.5, 0], [0, 800]]
    env = gym.make(
        TRAFFIC, traffic=pd.DataFrame({"time_ms": range(999), "user": 0, "size": range(1, 1000)}), num_slots=5
    )
    windows = [stacked(play(env, idle, seed), "arrived_bits")[:, 0] for seed in range(3)]
    assert (np.diff(windows) == 1).all() and len({window[0] for window in windows}) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"traffic": "xrr"}, "did you mean 'xr'"),
        ({"traffic": 3}, "traffic must be"),
        ({"traffic": "none.csv"}, "none.csv"),
        ({"traffic": {"time": [0], "size": [1]}}, "column named user"),
        ({"traffic": {"time": [-1], "user": [0], "size": [1]}}, "time is '-1"),
        ({"traffic": TABLE, "num_users": 2}, "users count from 0"),
        ({"traffic": TABLE, "traffic_mbps": 3}, "needs a model"),
        ({"traffic_mbps": [1, 2]}, r"shape \(12,\)"),
        ({"traffic_mbps": float("nan")}, "traffic_mbps"),
        ({"deadline_ms": 0.5}, "deadline_ms must be from 1"),
        ({"deadline_ms": 1e6, "frames_per_s": 1e5}, "lower deadline_ms"),
        ({"traffic": None, "weights": "edf"}, "needs queues"),
        ({"weights": "m_lwdf,delay=1"}, "delay_exponent"),
    ],
)
def test_bad_traffic_is_refused_at_once(arguments, message):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        gym.make(TRAFFIC, **arguments)


def test_overload_does_not_grow_memory():
    env = gym.make(TRAFFIC, traffic="poisson", traffic_mbps=1e5, frames_per_s=2e4, num_slots=2000).unwrapped
    env.reset(seed=0)
    action = idle(env)
    env.step(action)
    tracemalloc.start()
    lost = -sum(env.step(action)[1] for _ in range(1999))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 and lost == pytest.approx(12 * 20 * 1991, rel=0.01)


def textbook(name, state):
    queues = state.queues
    waiting, delay = queues.bits > 0, (11 - queues.slots_left) / 10
    with np.errstate(divide="ignore"):
        weights = {
            "proportional_fair": 1 / state.average_rates,
            "max_weight": queues.bits,
            "edf": 1 / queues.slots_left,
            "m_lwdf": delay / state.average_rates,
            "exp_pf": np.exp(
                (3 * delay - 3 * delay[waiting].mean()) / (1 + np.sqrt(3 * delay[waiting].mean()))
            )
            / state.average_rates,
        }[name]
    return np.where(waiting, weights, 0) / weights[waiting].max()


@pytest.mark.parametrize(
    "rule",
    [
        "proportional_fair",
        "max_weight",
        "edf",
        "m_lwdf,delay_exponent=1,throughput_exponent=1,channel_exponent=0",
        "exp_pf,steepness=3,throughput_exponent=1,channel_exponent=0",
    ],
)
def test_weights_follow_the_textbook(rule):
    env = gym.make(TRAFFIC, weights=rule).unwrapped
    env.reset(seed=0)
    for _ in range(30):
        env.step(at_random(env))
        if env.slot.backlog.any():
            np.testing.assert_allclose(env.slot.weights, textbook(rule.split(",")[0], env.state), rtol=1e-9)


def test_the_index_gives_up_one_long_frame_to_save_two():
    channel = noma_gym.load_trace(np.zeros((3, 1)), unit="snr_db", axes="user,subchannel")
    table = {"time": [0] * 3, "user": [0, 1, 2], "size": [8000, 4000, 4500]}
    env = gym.make(
        PRIORITY, traffic=table, channel=channel, bandwidth_hz=1e6, num_slots=10, weights="deadline_index"
    )
    assert stacked(play(env, zero_action), "frames_lost").sum(0).tolist() == [1, 0, 0]


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_scheduler_is_the_zero_action_under_its_rule(name):
    own = baselines.make(name).env_settings | {"num_slots": 40}
    by_seats, by_priorities = (
        play(gym.make(TRAFFIC, **own), like(name)),
        play(gym.make(PRIORITY, **own), zero_action),
    )
    np.testing.assert_allclose(stacked(by_seats, "sent_bits"), stacked(by_priorities, "sent_bits"), atol=1e-3)


@pytest.mark.parametrize("env_id", [PRIORITY, "NOMA-Power-v0"])
def test_as_agent_carries_a_schedulers_own_weights(env_id):
    env, index = gym.make(env_id, traffic="xr", num_slots=100), baselines.make("deadline-index")
    agent, observation, lost = index.as_agent(env), env.reset(seed=1)[0], 0
    for _ in range(100):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        lost -= reward
    own, other = (
        stacked(play(gym.make(PRIORITY, num_slots=100, weights=rule), zero_action, 1), "frames_lost").sum()
        for rule in ("deadline_index", "m_lwdf")
    )
    assert abs(lost - own) <= 1 < other - own


def test_with_full_buffers_priorities_steer_the_matching_alone():
    env, greedy, rng = (
        gym.make("NOMA-Priority-v0").unwrapped,
        baselines.make("greedy"),
        np.random.default_rng(0),
    )
    assert sum(info["weighted_sum_rate"] for info in play(env, zero_action)) == pytest.approx(
        oracles.episode_return(gym.make("NOMA-v0"), greedy.assign, 0)
    )
    env.reset(seed=0)
    slot, action = env.slot, rng.uniform(-1, 1, 30)
    _, reward, _, _, info = env.step(action)
    scaled = noma_gym.Slot(slot.gains, slot.weights * np.exp(2 * action), slot.power_w, 3, 5)
    np.testing.assert_array_equal(info["assignment"], greedy.assign(scaled))
    assert reward == pytest.approx(noma_gym.allocate_power(slot, info["assignment"]).weighted_sum_rate)
    with pytest.raises(ValueError, match="priorities cannot express"):
        baselines.make("jspa-1").as_agent(env)


@pytest.mark.parametrize(
    ("env_id", "choose", "lost"), [(TRAFFIC, like("oma"), 92), (PRIORITY, zero_action, 62)]
)
def test_registered_sequences_never_change(env_id, choose, lost):
    """Published numbers rest on these, and on the default weight rule's settings."""
    assert stacked(play(gym.make(env_id), choose, 1), "frames_lost").sum() == lost


def test_the_rendering_shows_the_queues():
    def render(mode, table):
        env = gym.make(TRAFFIC, traffic=table, render_mode=mode)
        env.reset(seed=0)
        for _ in range(4):
            env.step(idle(env.unwrapped))
        return env.render()

    other = TABLE | {"size_bytes": [1e6, 20, 30, 10, 50]}  # the channel and the seats are the same
    assert "8000" in render("ansi", TABLE) != render("ansi", other)
    assert (render("rgb_array", TABLE) != render("rgb_array", other)).any()
