"""NOMA-GrantFree-v0 against a plain restatement and closed forms, and its PettingZoo interface."""

import itertools
import math
import sys

import gymnasium as gym
import numpy as np
import pytest
from grant_free_oracles import BUSY, ID, NEAR, Fixed, decoded
from oracles import assert_same
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.stats import poisson

import baselines
import noma_gym
from noma_gym.scenarios.grant_free import hopping_pattern, split_rows, undecoded_packets

RECORDING = {"time": [0, 0, 0.001, 0.004, 0.004], "user": [0, 1, 2, 0, 2], "size": [360, 900, 100, 360, 360]}


class Device:
    """It builds its row from its own arrivals, channel and acknowledgements, and from the broadcast."""

    def __init__(self, index, config):
        self.index, self.config, self.slot, self.dues = index, config, 0, []
        self.failures = self.ack = self.nack = self.congestion = 0
        self.sent, self.decoded, self.undecoded = np.zeros((3, config.num_subchannels))

    def begin(self, arrivals, gains):
        config, self.gains = self.config, gains
        self.dues += [self.slot + config.deadline_slots[self.index]] * arrivals
        own = [
            len(self.dues),
            self.dues[0] - self.slot if self.dues else 0,
            self.failures,
            self.ack,
            self.nack,
        ]
        clocks = [self.index / config.num_users, self.slot / config.num_slots, self.congestion]
        snrs = np.log10(1 + np.array([config.power_w * gains, self.sent, self.undecoded]))
        return np.concatenate([own, clocks, snrs[0], snrs[1], self.decoded, snrs[2]])

    def send(self, action):
        """Its power on each sub-channel."""
        config, power = self.config, np.zeros(len(self.gains))
        if action and self.dues:
            k, level = divmod(action - 1, config.num_levels)
            sinr = config.min_sinr * 10 ** (config.level_margin_db / 10)
            power[k] = min(sinr * (1 + sinr) ** level / self.gains[k], config.power_w)
        self.sent = power * self.gains
        return power

    def hear(self, ack, counts, undecoded):
        """Returns the packets that it loses."""
        self.ack, self.nack, self.slot = ack, self.sent.any() and not ack, self.slot + 1
        self.decoded, self.undecoded = counts, undecoded
        self.congestion = 0.7 * self.congestion + 0.3 * np.mean(undecoded > 0)
        waiting = self.dues[ack:]
        self.dues = [due for due in waiting if due > self.slot]
        self.failures = 0 if ack or waiting != self.dues else self.failures + self.nack
        return len(waiting) - len(self.dues)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"sic_residual": 0.02, "num_levels": 4, "min_sinr": 1.5},
        {"csi_delay_slots": 2, "csi_error": 0.05, "doppler": "jakes", "delay_spread_s": 1e-6},
        {"level_margin_db": 0, "deadline_ms": range(1, 9), "frames_per_s": range(100, 900, 100)},
        {"min_sinr": 0.4, "user_power_dbm": 10, "shadowing_db": 6},
    ],
)
def test_the_env_is_its_plain_restatement_and_a_row_holds_only_what_the_device_knows(arguments):
    env = gym.make(ID, **BUSY | arguments).unwrapped
    config, seen = env.config, np.zeros(3)
    devices = [Device(j, config) for j in range(config.num_users)]
    env.action_space.seed(0)
    observation, _ = env.reset(seed=1)
    for _ in range(config.num_slots):
        known, true = env.state.gains, env._simulator.channels.true_gains[0].copy()
        action, shown = env.action_space.sample(), observation
        observation, reward, _, _, info = env.step(action)
        rows = [one.begin(info["frames_arrived"][j], known[:, j]) for j, one in enumerate(devices)]
        np.testing.assert_allclose(shown, rows, rtol=1e-5, atol=1e-6)
        assert shown in env.observation_space
        power = np.transpose([one.send(choice) for one, choice in zip(devices, action, strict=True)])
        got = np.zeros(power.shape, bool)
        for k, snrs in enumerate(power * true):
            got[k, decoded(snrs, config.min_sinr, config.sic_residual)] = True
        broadcast = got.sum(axis=1), (power * true * ~got).sum(axis=1)
        lost = [one.hear(int(got[:, j].any()), *broadcast) for j, one in enumerate(devices)]
        np.testing.assert_allclose(info["power_w"], power)
        np.testing.assert_allclose(info["received_snr"], (power * true).sum(axis=0))
        np.testing.assert_allclose(info["rates"], got * math.log2(1 + config.min_sinr))
        assert (info["assignment"] == (power > 0)).all() and (info["frames_delivered"] == got.sum(0)).all()
        assert info["frames_lost"].tolist() == lost and reward == -sum(lost)
        assert info["repaired"] == np.count_nonzero(action) - np.count_nonzero(power)
        assert info["weighted_sum_rate"] == pytest.approx(info["rates"].sum())
        seen += got.sum(), sum(lost), (power == config.power_w).sum()
    assert seen.all()


def test_the_others_queues_channels_and_names_do_not_show_in_a_row():
    """In both cells device 0 shares its sub-channel with one device, at the same level."""
    rows = []
    for sizes, gains, action in (
        ([360, 360, 0], [1e-9, 1e-9, 1e-9], [2, 2, 0]),
        ([360, 5000, 720], [1e-9, 1e-15, 1e-7], [2, 0, 2]),
    ):
        env = gym.make(ID, num_users=3, traffic=Fixed(sizes), channel=Fixed([gains] * 3))
        rows.append([env.reset(seed=0)[0], *(env.step(action)[0] for _ in range(9))])
    first, second = np.array(rows)
    np.testing.assert_array_equal(first[:, 0], second[:, 0])
    assert split_rows(first[1:, 0]).nack.all() and (first[:, 1:] != second[:, 1:]).any(axis=2).all()


def exact_throughput(load, num_levels):
    """Of one sub-channel. The packets on each level are Poisson, and more than 7 are too rare to count."""
    levels, total = 3 * 4.0 ** np.arange(num_levels), 0.0
    chances = poisson.pmf(range(8), load / num_levels)
    for counts in itertools.product(range(8), repeat=num_levels):
        total += chances[list(counts)].prod() * len(decoded(np.repeat(levels, counts).tolist(), 3))
    return total


@pytest.mark.parametrize(("num_levels", "load"), [(1, 1.0), (1, 0.4), (2, 1.5), (4, 2.631)])
@pytest.mark.filterwarnings("ignore:level_gain .* does nothing")
def test_throughput_agrees_with_the_closed_forms(num_levels, load):
    """With a deadline of one slot nothing is sent twice, so many devices offer a Poisson load."""
    cell = {"num_users": 200, "num_subchannels": 1, "deadline_ms": 1, "level_margin_db": 0} | NEAR
    rate = -1e3 * math.log1p(-load / 200)  # a device with two packets sends one
    env = gym.make_vec(ID, 64, num_levels=num_levels, frames_per_s=rate, **cell)
    agent = baselines.make("noma-aloha", 0, probability=1, level_gain=0).as_agent(env)
    observations, carried = env.reset(seed=0)[0], []
    for _ in range(200):
        observations, *_, info = env.step(agent.predict(observations)[0])
        carried.append(info["frames_delivered"].sum(axis=1))
    m, exact = load / num_levels, exact_throughput(load, num_levels)
    least = load * math.exp(-load) * (1 + m) ** (num_levels - 1)
    most = m * math.exp(-m) * sum(((1 + m) * math.exp(-m)) ** i for i in range(num_levels))
    assert least - 1e-5 <= exact <= most + 1e-5 and (num_levels > 1 or least == most)
    assert np.mean(carried) == pytest.approx(exact, abs=3.5 * np.std(carried) / math.sqrt(np.size(carried)))


def test_the_defaults():
    env = gym.make_vec(ID, 256)
    config, snrs = env.config, 10 ** split_rows(env.reset(seed=0)[0]).snr - 1
    assert env.single_action_space == gym.spaces.MultiDiscrete([10] * 48)
    assert 10 * np.log10(config.level_snrs) == pytest.approx([5.8, 12.6, 19.4], abs=0.05)
    assert 10 * np.log10(np.median(snrs.mean(-1))) == pytest.approx(21.5, abs=0.5)
    info = [env.step(np.zeros((256, 48), int))[4] for _ in range(20)]
    arrived = np.mean([one["frames_arrived"].sum(axis=1) for one in info])
    assert arrived == pytest.approx(2.4, abs=0.07) and config.packet_bits == 360
    assert (info[5]["frames_lost"] == info[0]["frames_arrived"]).all() and not info[4]["frames_lost"].any()


def test_a_frame_takes_as_many_packets_as_its_size_needs():
    env = gym.make(ID, traffic=RECORDING, **NEAR)
    assert split_rows(env.reset(seed=0)[0]).packets.tolist() == [1, 3, 0]
    delivered = [env.step([1, 4, 7])[4]["frames_delivered"].tolist() for _ in range(3)]
    assert delivered == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]
    own = gym.make(ID, traffic=RECORDING | {"deadline_ms": [3] * 5}).unwrapped.config
    assert own.deadline_slots.tolist() == [3] * 3


@pytest.mark.parametrize(
    "arguments",
    [
        {"traffic": "xr", "traffic_mbps": 0.1, "reward": "log_utility", "observation": "users"},
        {"positions_m": [[50, 0], [0, 200]], "num_users": 2, "reward": "weighted_sum_rate"},
        {"channel": "trace", "traffic_mbps": 0.3, "reward": lambda state, info: -state.queues.bits.sum()},
    ],
)
def test_the_native_batch_is_the_single_envs(arguments):
    cell = BUSY | {"num_slots": 5} | arguments
    if "channel" in cell:
        gains = np.random.default_rng(0).exponential(1e-11, (9, 2, 8)) * (np.arange(8) > 0)
        cell["channel"] = noma_gym.load_trace(gains, unit="gain", axes="slot,subchannel,user")
    native = gym.make_vec(ID, 3, num_threads=2, autoreset_mode="SameStep", **cell)
    singles = gym.make_vec(ID, 3, "sync", {"autoreset_mode": "SameStep"}, **cell)
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for _ in range(12):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), singles.step(actions))
        assert step[0] in native.observation_space


def test_pictures_show_failed_packets():
    env = gym.make(ID, render_mode="rgb_array", **BUSY | NEAR)
    env.reset(seed=0)
    idle = env.render()
    for _ in range(3):
        info = env.step([1] * 8)[4]
    red = (env.render()[60:300, 360:640] == (255, 0, 0)).all(-1)
    assert info["assignment"].sum() > 1 and red.any() and not (idle == (255, 0, 0)).all(-1).any()
    text = gym.make(ID, render_mode="ansi", **BUSY | NEAR)
    assert text.reset(seed=0) and [text.step([1] * 8) for _ in range(3)] and " failed," in text.render()


def test_a_device_reads_the_broadcast_and_the_hopping_pattern():
    env = gym.make(ID, traffic=Fixed([360] * 48), **NEAR)
    config, action = env.unwrapped.config, np.zeros(48, int)
    action[:8] = 3, 3, 2, 1, 6, 4, 4, 7
    rows = split_rows(np.array([env.reset(seed=0)[0], *(env.step(action)[0] for _ in range(199))]))
    assert undecoded_packets(rows, config)[1, 9].tolist() == [4, 2, 0]
    places = hopping_pattern(rows, config).reshape(200, 48, 9)
    assert (places.sum(2) == 1).all() and set(places.sum(1).flat) == {5, 6}
    together = places.astype(int) @ places.swapaxes(1, 2)
    assert (together[1:] * together[:-1] == np.eye(48)).all()


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "power_dbm": 30,
        "power": "equal",
        "ftpc_decay": 0.1,
        "target_snr_db": 3,
        "pathloss_alpha": 0.1,
        "weights": np.ones(48),
        "backoff_db": 1,
        "link": "cqi",
        "snr_gap_db": 2,
        "feedback_slots": 3,
        "combining": False,
        "link_adaptation": "olla",
        "direction": "downlink",
        "decoding": "weight",
        "max_users_per_subchannel": 2,
        "max_subchannels_per_user": 2,
        "action": "seats",
        "observation": "flat",
        "reward": "bound_ratio",
        "traffic": None,
        "grant_free": False,
        "num_levels": 0,
        "min_sinr": "3",
        "level_margin_db": -1,
        "frames_per_s": [1, 2],
        "num_users": 0,
    }.items(),
)
def test_arguments_that_mean_nothing_here_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        gym.make(ID, **{name: value})


def test_other_refusals():
    for name, value in {"num_levels": 2, "min_sinr": 1, "action": "access", "observation": "devices"}.items():
        with pytest.raises(ValueError, match=f"{name} (needs grant.free|must be one of)"):
            gym.make("NOMA-Traffic-v0", **{name: value})
    with pytest.raises(ValueError, match="top level at 216 dB"):
        gym.make(ID, num_levels=32)
    env = gym.make(ID, num_users=2).unwrapped
    observation, _ = env.reset(seed=0)
    for call, message in {
        lambda: env.step([0, 10]): r"action\[1\] is 10; it must be 0 for silence",
        lambda: env.step([0.0, 1.0]): "whole numbers",
        lambda: env.encode(np.zeros((3, 2))): "no assignment to encode",
        lambda: baselines.make("greedy").as_agent(env).predict(observation): "no slot to schedule",
        lambda: noma_gym.MatrixAction(env): "MatrixAction needs",
        lambda: noma_gym.DictObservation(
            gym.make("NOMA-Traffic-v0", grant_free=True, traffic="poisson")
        ): "observation='flat'",
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.filterwarnings("error")
def test_pettingzoos_checks():
    parallel_api_test(noma_gym.parallel_env(ID, **BUSY), num_cycles=100)
    parallel_seed_test(lambda: noma_gym.parallel_env(ID, **BUSY), num_cycles=100)


@pytest.mark.parametrize("shared", [False, True])
def test_the_parallel_env_is_the_gymnasium_env(shared):
    many, one = noma_gym.parallel_env(f"noma_gym:{ID}", shared_reward=shared, **BUSY), gym.make(ID, **BUSY)
    np.testing.assert_array_equal(list(many.reset(seed=3)[0].values()), one.reset(seed=3)[0])
    lost = 0
    while many.agents:
        action = one.action_space.sample()
        rows, rewards, ended, cut, infos = many.step(dict(zip(many.agents[::-1], action[::-1], strict=True)))
        observation, reward, _, over, info = one.step(action)
        np.testing.assert_array_equal(list(rows.values()), observation)
        rows["user_0"][:] = -1
        assert many.state() in many.state_space and (many.state() == observation.ravel()).all()
        assert list(rewards.values()) == ([reward] * 8 if shared else (-info["frames_lost"]).tolist())
        assert [own["frames_delivered"] for own in infos.values()] == info["frames_delivered"].tolist()
        assert set(ended.values()) == {False} and set(cut.values()) == {over}
        lost -= reward
    assert over and lost > 0


def test_the_parallel_env_refuses_by_name(monkeypatch):
    env = noma_gym.parallel_env(ID, num_users=2)
    for call in (env.state, lambda: env.step({})):
        with pytest.raises(gym.error.ResetNeeded):
            call()
    env.reset(seed=0)
    for call, message in {
        lambda: env.step({"user_0": 0}): "'user_1' has none",
        lambda: env.step({"user_0": 0, "user_1": 0, 7: 0}): "7 is no agent",
        lambda: env.step([0, 0]): "must be a dict",
        lambda: noma_gym.parallel_env("NOMA-v0"): "NOMA-v0 has one agent",
        lambda: noma_gym.parallel_env(ID, reward="log_utility"): "needs shared_reward=True",
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"noma-gym\[marl\]"):
        noma_gym.parallel_env(ID)
