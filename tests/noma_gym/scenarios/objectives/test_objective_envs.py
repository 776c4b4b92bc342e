"""The objectives in the downlink's envs, in `Slot`, and beside every other option."""

import pickle
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from objective_oracles import cvxpy_reward, make_problem, user_rates

import baselines
import noma_gym
from noma_gym import Slot, allocate_power
from noma_gym.model import OBJECTIVES, Objective
from noma_gym.utils import IdleArgumentWarning

CELL = {"num_users": 4, "num_subchannels": 2, "max_users_per_subchannel": 2, "num_slots": 4, "power_dbm": 20}
MHZ = 4.5 / 2
PAIRS = np.array([[1, 1, 0, 0], [0, 0, 1, 1]], bool)
each_objective = pytest.mark.parametrize("name", OBJECTIVES)


def started(env_id="NOMA-v0", **arguments):
    env = gym.make(env_id, **CELL | {"max_subchannels_per_user": 1} | arguments).unwrapped
    env.reset(seed=1)
    return env


def value_of(name, minimum, slot, info):
    """The page's formulas."""
    mbps, watts = MHZ * info["rates"].sum(axis=0), info["power_w"].sum()
    if (mbps < minimum * (1 - 1e-9)).any():
        return -np.maximum(1 - mbps / minimum, 0).mean()
    if name == "min_power":
        return 10 * np.log10(slot.power_w / watts)
    plain = {"weighted_sum_rate": slot.weights @ mbps / MHZ, "max_min": mbps.min()}
    return plain.get(name, mbps.sum() / (watts / 0.3 + 5))


@each_objective
@pytest.mark.parametrize("minimum", [3.0, [1, 2, 3, 4], 40.0])
def test_the_reward_is_cvxpy_s_and_allocate_power_s(name, minimum):
    env = started(objective=name, min_rate_mbps=minimum)
    slot, (_, reward, _, _, info) = env.slot, env.step(env.encode(PAIRS))
    problem = make_problem(slot.gains, slot.weights, slot.power_w)
    expected = cvxpy_reward(problem, Objective(name, minimum, mbps_per_rate=MHZ), np.array([[0, 1], [2, 3]]))
    assert reward == info["objective"] == pytest.approx(expected, 1e-5) and (reward < 0) == (minimum == 40)
    value, shortfalls = slot.score(allocate_power(slot, PAIRS))
    assert value == reward and np.array_equal(shortfalls, info["shortfall"])


@each_objective
@pytest.mark.parametrize(
    "options",
    [
        *({"action": action} for action in ("seats", "scores", "priorities", "powers")),
        *({"power": power} for power in ("equal", "ftpc", "search", "fixed_split", "time_sharing")),
        {"csi_error": 0.2, "backoff_db": 2},
        {"csi_error": 0.2, "backoff_db": 2, "power": "time_sharing"},
        {"observation": "users"},
        {"channel": noma_gym.load_trace(np.full((9, 2, 4), 1e-10), unit="gain", axes="slot,subchannel,user")},
    ],
    ids=lambda options: "-".join(f"{name}={value!s:.12}" for name, value in options.items()),
)
def test_each_option_pays_for_what_is_delivered_alone_and_in_a_batch(name, options):
    minimum = np.array([1.0, 0.5, 1.0, 2.0])
    arguments = CELL | options | {"objective": name, "min_rate_mbps": minimum, "max_subchannels_per_user": 1}
    env, batch = started(**arguments), gym.make_vec("NOMA-v0", 2, num_threads=2, **arguments)
    batch.reset(seed=0)
    batch.action_space.seed(0)
    for step in range(4):
        slot, actions = env.slot, batch.action_space.sample()
        if step % 2 and options.get("action") != "priorities":
            actions[1] = env.encode(PAIRS)
        observation, reward, _, _, info = env.step(actions[1])
        assert reward == pytest.approx(value_of(name, minimum, slot, info), abs=1e-9)
        assert reward == batch.step(actions)[1][1] and observation in env.observation_space
        assert reward < 0 or reward <= baselines.solve_optimal(slot).upper_bound + 1e-9


@each_objective
def test_the_sequential_env_pays_the_same(name):
    env, seats = (
        started("NOMA-Sequential-v0", objective=name, min_rate_mbps=1),
        started(objective=name, min_rate_mbps=1),
    )
    assert sum(env.step(user)[1] for user in env.encode(PAIRS)) == seats.step(seats.encode(PAIRS))[1] > 0


def test_the_minimums_are_planned_for_the_backed_off_gains():
    env = started(objective="min_power", min_rate_mbps=2, backoff_db=6)
    assert MHZ * env.step(env.encode(PAIRS))[4]["rates"].sum(axis=0) == pytest.approx([2] * 4)


def test_priorities_say_who_gets_a_seat_first():
    env = started(objective="max_min", action="priorities", num_users=6)
    info = env.step(np.array([1, -1, 1, 1, -1, 1], np.float32))[4]
    assert info["shortfall"].tolist() == [0, 1, 0, 0, 1, 0]


def test_powers_that_a_baseline_sets_still_meet_the_minimums():
    env = started(objective="min_power", min_rate_mbps=2, action="powers")
    observation, best = env.reset(seed=1)[0], baselines.solve_optimal(env.slot).value
    assert env.step(baselines.make("optimal").as_agent(env).predict(observation)[0])[1] == pytest.approx(
        best, 1e-3
    )
    with pytest.raises(ValueError, match="cannot take turns"):
        baselines.make("time-sharing").as_agent(env)


def test_turns_in_time_are_not_superposed():
    slot = Slot([[30.0, 30.0]], [1, 1], 1.0, 2, 1, objective="max_min")
    turns = allocate_power(slot, [[1, 1]], "time_sharing")
    assert turns.rates[0] == pytest.approx([np.log2(31) / 2] * 2) and turns.power_w[0] == pytest.approx(
        [0.5] * 2
    )
    split = allocate_power(slot, [[1, 1]], "fixed_split", weak_share=0.7)
    assert split.rates[0] == pytest.approx(user_rates(slot.gains, np.array([[0, 1]]), np.array([[0.3, 0.7]])))


@pytest.mark.parametrize(
    "reward", ["log_utility", "weighted_sum_rate", lambda state, info: info["objective"] + 1]
)
def test_another_reward_leaves_the_powers_to_the_objective(reward):
    one, other = started(objective="max_min"), started(objective="max_min", reward=reward)
    (_, paid, _, _, info), (_, other_paid, _, _, same) = (env.step(env.encode(PAIRS)) for env in (one, other))
    assert np.array_equal(info["power_w"], same["power_w"]) and same["objective"] == paid != other_paid


@pytest.mark.parametrize("goal", [{"objective": "max_min"}, {"min_rate_mbps": 1}])
@pytest.mark.parametrize(
    ("env_id", "arguments", "named"),
    [
        *((f"NOMA-{name}-v0", {}, "traffic") for name in ("Traffic", "HARQ", "GrantFree")),
        ("NOMA-Uplink-v0", {}, "direction='uplink'"),
        ("NOMA-v0", {"sic_residual": 0.01}, "sic_residual"),
        ("NOMA-v0", {"link": "cqi"}, "link"),
        ("NOMA-v0", {"snr_gap_db": 1}, "snr_gap_db"),
        ("NOMA-v0", {"reward": "bound_ratio"}, "bound_ratio"),
        ("NOMA-v0", {"power": "gp"}, "gp"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*out of date")
def test_elsewhere_it_is_refused_by_name(goal, env_id, arguments, named):
    with pytest.raises(ValueError, match=f"(objective|min_rate_mbps).*{named}|{named}.*objective"):
        gym.make(env_id, **goal | arguments)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"objective": "maxmin"}, "objective must be"),
        ({"objective": ["max_min"]}, "objective must be"),
        ({"objective": "min_power"}, "needs a min_rate_mbps"),
        ({"min_rate_mbps": [1, 2]}, "each of the 30 users"),
        ({"min_rate_mbps": [0, 0]}, "each of the 30 users"),
        *(({"min_rate_mbps": bad}, "min_rate_mbps") for bad in (-1.0, np.nan, "1", [[1], 2], True, None)),
        ({"power": "time_sharing"}, "max_subchannels_per_user=1"),
        ({"power": "fixed_split", "traffic": "xr"}, "fixed_split' needs full buffers"),
        ({"power": "fixed_split", "sic_residual": 0.1}, "fixed_split.*sic_residual"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        gym.make("NOMA-v0", **arguments)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("amplifier_efficiency", {"objective": "max_min", "amplifier_efficiency": 0.5}),
        ("circuit_power_w", {"circuit_power_w": 1}),
        ("weights", {"objective": "energy_efficiency", "weights": "equal"}),
        ("weak_share", {"weak_share": 0.7}),
    ],
)
def test_idle_arguments_warn(name, arguments):
    with pytest.warns(IdleArgumentWarning, match=f"^{name}"):
        gym.make("NOMA-v0", **arguments)


def test_each_users_row_shows_its_own_minimum():
    env = started(min_rate_mbps=[0, 1, 2, 3], observation="users")
    observation = env.step(env.encode(PAIRS))[0]
    columns = dict(zip(env.feature_names, observation.T, strict=True))
    assert (
        columns["min_rate"] == pytest.approx(np.arange(4) / MHZ / 16) and (columns["progress"] == 0.25).all()
    )
    assert env.to_slot(observation).goal == env.slot.goal


def test_a_slot_keeps_its_objective_and_refuses_what_it_cannot_solve():
    slot = Slot(
        [[9.0, 3.0]],
        [1, 1],
        1.0,
        2,
        1,
        objective="min_power",
        min_rate_mbps=np.array([2, 2]),
        subchannel_hz=2e6,
    )
    assert allocate_power(pickle.loads(pickle.dumps(slot)), [[1, 1]]).rates[0] == pytest.approx([1, 1])
    for change in (
        {"backlog": [1, 1]},
        {"direction": "uplink"},
        {"sic_residual": 0.1},
        {"backoff_db": [1, 2]},
    ):
        with pytest.raises(ValueError, match="objective and min_rate_mbps need"):
            replace(slot, **change)
    with pytest.raises(ValueError, match="'swap' works at any size"):
        baselines.solve_optimal(replace(slot, gains=np.ones((20, 2)), max_subchannels_per_user=20))


def test_an_env_loads_only_the_solve_that_it_uses():
    code = """import gymnasium as gym, noma_gym
from noma_gym.solvers.objectives.batch import _kernel
for arguments in ({}, {"objective": "max_min"}):
    env = gym.make("NOMA-v0", **arguments)
    env.reset(), env.step(env.action_space.sample())
    print(_kernel.cache_info().currsize)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["0", "1"]
