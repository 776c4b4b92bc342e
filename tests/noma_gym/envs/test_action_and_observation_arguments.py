"""`action=`, `observation=` and `positions_m=`, on every scenario and every path."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from oracles import assert_same
from stable_baselines3 import PPO

import agents
import baselines
import noma_bench
import noma_gym

IDS = {
    "priorities": "NOMA-Priority-v0",
    "powers": "NOMA-Power-v0",
    "scores": "NOMA-Continuous-v0",
    "seats": "NOMA-v0",
}
SCENARIOS = {"NOMA-Small-v0": {}, "NOMA-Mobile-v0": {}, "NOMA-Traffic-Priority-v0": {"frames_per_s": 300}}


@pytest.mark.parametrize("action", IDS)
@pytest.mark.parametrize("env_id", SCENARIOS)
def test_an_action_is_that_of_its_own_id_and_rows_hold_the_flat_numbers(env_id, action):
    cell = SCENARIOS[env_id] | {"num_slots": 4}
    flat = gym.make(IDS[action], **gym.spec(env_id).kwargs | cell)
    rows = gym.make(env_id, action=action, observation="users", **cell)
    assert flat.action_space == rows.action_space
    flat.action_space.seed(0)
    names, (_, users) = rows.unwrapped.feature_names, flat.unwrapped.config.shape
    assert flat.reset(seed=0) and rows.reset(seed=0)[0].shape == (users, len(names))
    for _ in range(4):
        act = flat.action_space.sample()
        (numbers, *rest), (table, *same) = flat.step(act), rows.step(act)
        assert data_equivalence(rest, same, exact=True) and table in rows.observation_space
        expected = np.append(numbers, [numbers[-1]] * (users - 1) * (names[-1] == "progress"))
        np.testing.assert_array_equal(table.T.ravel(), expected)
        assert len(flat.unwrapped.feature_names) == len(numbers)
        np.testing.assert_allclose(table[:, names.index("weight")], rows.unwrapped.slot.weights, rtol=1e-6)
        np.testing.assert_array_equal(
            rows.unwrapped.to_slot(table).gains, flat.unwrapped.to_slot(numbers).gains
        )


@pytest.mark.parametrize("action", IDS)
def test_the_native_batch_takes_both(action):
    cell = {"action": action, "observation": "users", "num_slots": 3, "num_users": 5}
    native = gym.make_vec("NOMA-Traffic-v0", 3, num_threads=2, autoreset_mode="SameStep", **cell)
    singles = gym.make_vec("NOMA-Traffic-v0", 3, "sync", {"autoreset_mode": "SameStep"}, **cell)
    assert_same(first := native.reset(seed=0), singles.reset(seed=0))
    assert baselines.make("greedy").as_agent(native).predict(first[0])[0] in native.action_space
    for _ in range(7):
        actions = native.action_space.sample()
        assert_same(native.step(actions), singles.step(actions))


@pytest.mark.parametrize("action", IDS)
def test_evaluate_finds_both_from_a_models_spaces(action):
    cell = {"num_slots": 5, "num_users": 4}
    envs = agents.make_vec_env("NOMA-Mobile-v0", 1, action=action, observation="users", **cell)
    model = PPO("MlpPolicy", envs, seed=10**9)
    envs.seed(0)
    observation, total = envs.reset(), 0
    for _ in range(5):
        observation, reward, *_ = envs.step(model.predict(observation, deterministic=True)[0])
        total += reward[0]

    def function(observation):
        return model.predict(observation, deterministic=True)[0]

    for policy, asked in ((model, {}), (function, {"action": action, "observation": "users"})):
        result = noma_bench.evaluate(
            {"own": policy, "greedy": "greedy"}, [0], env_id="NOMA-Mobile-v0", **cell | asked
        )
        assert result.summary.loc["own", "return"] == pytest.approx(total, rel=1e-5)


def test_given_positions_have_the_path_loss_of_drawn_ones(cli):
    drawn = gym.make("NOMA-v0", num_users=3, shadowing_db=4).unwrapped
    drawn.reset(seed=1)
    places = drawn._simulator.channels.positions_m(0).tolist()
    given = gym.make("NOMA-v0", positions_m=places, shadowing_db=4).unwrapped
    given.reset(seed=1)
    np.testing.assert_allclose(given.slot.gains, drawn.slot.gains, rtol=1e-12)
    out = cli("compare", "oma", "--positions-m", "50,0;0,-200", "--episodes", 2, "--json")[1]
    assert json.loads(out)["config"]["positions_m"] == [[50, 0], [0, -200]]


TRACE = noma_gym.load_trace(np.full((10, 2), 100.0), unit="loss_db", axes="subchannel,user")


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("NOMA-v0", {"action": "priority"}, "action must be one of.*did you mean 'priorities'"),
        ("NOMA-v0", {"observation": "user"}, "observation must be one of"),
        ("NOMA-v0", {"action": "powers", "power": "equal"}, "no use for power='equal'"),
        ("NOMA-Sequential-v0", {"observation": "users"}, "its own action and observation"),
        ("NOMA-Sequential-v0", {"action": "scores"}, "its own action and observation"),
        ("NOMA-v0", {"positions_m": [50, 100]}, "an x and a y"),
        ("NOMA-v0", {"positions_m": [[50, np.nan]]}, "an x and a y"),
        ("NOMA-v0", {"positions_m": [[50, 0]], "num_users": 2}, "each of the 2 users"),
        ("NOMA-v0", {"positions_m": [[50, 0], [3, 4]]}, "user 1 at 5 m.*min_distance_m"),
        ("NOMA-v0", {"positions_m": [[50, 0], [60, 0]], "channel": TRACE}, "takes no channel"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(env_id, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **arguments)
