import pickle

import gymnasium as gym
import numpy as np
import oracles
import pytest
from gymnasium.utils.env_checker import data_equivalence
from oracles import SMALL, env_slots

import noma_gym


def start(env_id="NOMA-v0", seed=0, **arguments):
    env = gym.make(env_id, **arguments).unwrapped
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


@pytest.mark.filterwarnings("ignore:with an imperfect channel estimate")
def test_a_pickle_keeps_the_draws_of_weights_and_estimates():
    env = gym.make("NOMA-v0", weights="random", csi_error=0.1)
    env.reset(seed=3)
    actions = [env.action_space.sample() for _ in range(25)]
    for action in actions[:5]:
        env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    played = [[*map(one.step, actions), one.reset()] for one in (env, twin)]
    assert data_equivalence(*played, exact=True)


@pytest.mark.parametrize("power", ["optimal", "gp", "equal", "ftpc"])
def test_a_step_pays_the_allocation_of_its_slot(power):
    env, _ = start(power=power)
    for _ in range(4):
        slot = env.slot
        _, reward, _, _, info = env.step(env.action_space.sample())
        expected = noma_gym.allocate_power(slot, info["assignment"], power)
        assert reward == info["weighted_sum_rate"] == pytest.approx(expected.weighted_sum_rate)
        assert reward == pytest.approx(oracles.utility(slot, info["power_w"]))
        assert info["spectral_efficiency"] == pytest.approx(info["rates"].sum() / 10)


def test_fair_weights_and_the_other_rewards_follow_their_definitions():
    (env, _), (ratio, _), (logs, _) = (
        start(reward=r) for r in ("weighted_sum_rate", "bound_ratio", "log_utility")
    )
    totals = np.full(30, 10 / 30 * np.log2(1 + env.slot.gains * env.slot.power_w / 10).mean())
    for played in range(1, 9):
        slot, action = env.slot, env.action_space.sample()
        np.testing.assert_allclose(slot.weights, totals.min() / totals)
        observation, reward, _, _, info = env.step(action)
        gained = info["rates"].sum(axis=0)
        assert ratio.step(action)[1] == pytest.approx(reward / noma_gym.relaxed_bound(slot))
        assert logs.step(action)[1] == pytest.approx(np.log1p(gained / totals).sum())
        totals += gained
        np.testing.assert_allclose(
            observation[330:], [*(totals / (played + 1) * 3 / 16), played / 30], rtol=1e-6
        )


@pytest.mark.parametrize("weights", ["proportional_fair", "equal", "random", [0, 1, 20, 300, 4000]])
@pytest.mark.parametrize("power_dbm", [-120, 46, 150])
def test_an_observation_gives_back_its_slot(weights, power_dbm):
    env, observation = start(weights=weights, power_dbm=power_dbm, **SMALL)
    for _ in range(5):
        assert observation in env.observation_space
        np.testing.assert_allclose(env.to_slot(observation).gains, env.slot.gains, rtol=2e-5)
        np.testing.assert_allclose(env.to_slot(observation).weights, env.slot.weights, rtol=1e-6)
        observation = env.step(env.action_space.sample())[0]
    if not isinstance(weights, str):
        assert env.slot.weights.tolist() == weights


def test_the_seed_alone_decides_channels_and_random_weights():
    (busy, _), (idle, _) = start(weights="random"), start(weights="random")
    first = busy.slot
    kept = first.gains.copy()
    for _ in range(10):
        busy.np_random.random()
        busy.step(busy.action_space.sample())
        idle.step(np.full(30, 30))
        assert (busy.slot.gains == idle.slot.gains).all() and (busy.slot.weights == idle.slot.weights).all()
    assert (first.gains == kept).all() and not first.gains.flags.writeable
    assert (next(env_slots(1, seed=1)).gains != kept).all()


def test_repair():
    trace = noma_gym.load_trace(
        1e-9 * np.array([[1, 1, 1], [3, 1, 1], [2, 1, 1]]), unit="gain", axes="subchannel,user"
    )
    env, _ = start(channel=trace, max_users_per_subchannel=2, max_subchannels_per_user=2)
    info = env.step([0, 1, 0, 0, 3, 0])[4]
    assert info["assignment"].tolist() == [[0, 1, 0], [1, 0, 0], [1, 0, 0]]
    assert info["repaired"] == 2


def test_every_action_is_feasible_after_repair():
    env, _ = start(num_users=4, num_subchannels=9, max_users_per_subchannel=6, max_subchannels_per_user=3)
    for _ in range(30):
        slot, action = env.slot, env.action_space.sample()
        info = env.step(action)[4]
        assert oracles.is_feasible(slot, info["assignment"])
        assert info["assignment"].sum() + info["repaired"] == (action < 4).sum()


def test_truncation_comes_with_a_real_observation():
    (short, _), (long, _) = start(num_slots=3), start(num_slots=4)
    steps = [(short.step(np.arange(30)), long.step(np.arange(30))) for _ in range(3)]
    assert [step[2:4] for step, _ in steps] == [(False, False), (False, False), (False, True)]
    np.testing.assert_array_equal(steps[-1][0][0][:-1], steps[-1][1][0][:-1])
    with pytest.raises(gym.error.ResetNeeded):
        short.step(np.arange(30))


@pytest.mark.parametrize(
    "action", [[31] * 30, [-1] * 30, [0] * 29, np.zeros(30), np.zeros((10, 3), int), None, "a", [[0], [0, 1]]]
)
def test_a_bad_action_leaves_the_env_as_it_was(action):
    (env, _), (twin, _) = start(), start()
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert data_equivalence(env.step(np.arange(30)), twin.step(np.arange(30, dtype=np.uint8)), exact=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_users": 0}, "num_users .* from 1 to 10,000"),
        ({"num_users": 10_001}, "num_users"),
        ({"num_users": 2.5}, "num_users"),
        ({"num_subchannels": 4097}, "num_subchannels .* 4,096"),
        ({"num_users": 10_000, "num_subchannels": 401}, "4,000,000 links"),
        ({"max_users_per_subchannel": 10**6}, "max_users_per_subchannel"),
        ({"power_dbm": float("nan")}, "power_dbm"),
        ({"power": "optimum"}, "did you mean 'optimal'"),
        ({"reward": "sumrate"}, "'weighted_sum_rate'"),
        ({"weights": [1, 2]}, r"weights must have shape \(30,\)"),
        ({"weights": "fair"}, "'proportional_fair'"),
        ({"min_distance_m": 200}, "half of area_side_m"),
        ({"channel": "h.npy"}, "load_trace"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("NOMA-v0", **arguments)


def test_what_other_trainers_rely_on():
    """TorchRL retries on Python's own wording and reads dtypes; RescaleAction overshoots by rounding."""
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("NOMA-v0", frameskip=1)
    for env_id in ("NOMA-Continuous-v0", "NOMA-Power-v0", "NOMA-Traffic-Priority-v0"):
        env, firsts = gym.wrappers.RescaleAction(gym.make(env_id), np.float32(0.1), np.float32(0.7)), []
        for _ in range(2):
            env.np_random = np.random.default_rng(3)
            firsts.append(env.reset()[0])
            assert all(hasattr(value, "dtype") for value in env.step(env.action_space.high)[4].values())
        np.testing.assert_array_equal(*firsts)


def test_a_misspelt_argument():
    with pytest.raises(TypeError, match="did you mean 'num_users'"):
        gym.make("NOMA-v0", num_user=3)


@pytest.mark.parametrize(
    "change",
    [
        *({name: value} for name, value in SMALL.items()),
        {"power_dbm": 30},
        {"noise_dbm_per_hz": -160},
        {"bandwidth_hz": 1e6},
        {"carrier_hz": 3.5e9},
        {"area_side_m": 500},
        {"min_distance_m": 150},
        {"base_height_m": 20},
        {"user_height_m": 3},
        {"ftpc_decay": 0.8},
    ],
)
def test_every_model_parameter_is_an_argument_with_an_effect(change):
    def total(**arguments):
        env, _ = start(power="ftpc", **arguments)
        return env.step(np.arange(env.config.num_seats) % 4)[1]

    assert total(**change) != total()
