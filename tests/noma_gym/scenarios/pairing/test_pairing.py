"""NOMA-Pairing-v0 and its rivals."""

import collections
import itertools

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from scipy.stats import chisquare
from stable_baselines3 import DQN

import baselines
import noma_bench
import noma_gym
from noma_gym.model import OBJECTIVES

ID = "NOMA-Pairing-v0"


def play_slot(env, actions):
    *early, last = (env.step(action) for action in actions)
    assert not any(step[1] for step in early)
    return last[1], last[4]


def pairings(num_users):
    orders = np.array(list(itertools.permutations(range(num_users)))).reshape(-1, num_users // 2, 2)
    pairs = orders[(orders[..., 0] < orders[..., 1]).all(axis=1)]
    return (pairs[..., None] == np.arange(num_users)).any(axis=2)


def test_random_actions_give_a_uniformly_random_pairing():
    env, rng = gym.make(ID, num_slots=1800).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    played = (play_slot(env, actions)[1]["assignment"] for actions in rng.integers(6, size=(1800, 6)))
    counts = collections.Counter(map(np.ndarray.tobytes, played))
    assert counts.keys() == set(map(np.ndarray.tobytes, pairings(6)))
    assert chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("num_users", [2, 6, 16, 40])
def test_the_masks_are_exact_and_every_action_pairs_everyone(num_users):
    env = gym.make(ID, num_users=num_users).unwrapped
    env.reset(seed=0)
    info = play_slot(env, [0] * num_users)[1]
    assert info["repaired"] == num_users - 1 and (info["assignment"].sum(axis=0) == 1).all()
    for user in range(num_users):
        assert env.action_masks().tolist() == [j >= user for j in range(num_users)]
        observation, _, _, _, info = env.step(user)
        assert observation in env.observation_space and len(env.feature_names) == len(observation)
    assert info["repaired"] == 0 and (info["assignment"].nonzero()[1] == np.arange(num_users)).all()


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("minimum", [0, 2, 8, [30, 1, 1, 0, 1, 1]])
def test_optimal_is_the_best_full_pairing_and_swap_is_close(name, minimum):
    env = gym.make(ID, objective=name, min_rate_mbps=minimum or (name == "min_power") * 1.0).unwrapped
    for seed in range(3):
        env.reset(seed=seed)
        slot = env.slot
        best = max(slot.score(noma_gym.allocate_power(slot, pairing))[0] for pairing in pairings(6))
        assert baselines.solve_optimal(slot).upper_bound == pytest.approx(best, 1e-6)
        for rival, within in (("optimal", 1e-7), ("swap", 0.03)):
            env.reset(seed=seed)
            assignment = baselines.make(rival).assign(slot)
            reward, info = play_slot(env, env.encode(assignment))
            assert reward == pytest.approx(best, within) and np.array_equal(info["assignment"], assignment)


def test_optimal_pairs_everyone_also_with_dead_links():
    gains = np.random.default_rng(0).exponential(30, (3, 6)) * (np.arange(18).reshape(3, 6) % 4 > 0)
    slot = noma_gym.Slot(gains, np.ones(6), 1.0, 2, 1, min_rate_mbps=[9, 2, 2, 2, 2, 2], fills_seats=True)
    best = max(slot.score(noma_gym.allocate_power(slot, pairing))[0] for pairing in pairings(6))
    proof = baselines.solve_optimal(slot)
    assert proof.value == pytest.approx(best) and proof.allocation.assignment.sum() == 6 and proof.gap < 1e-8


@pytest.mark.parametrize("name", OBJECTIVES)
def test_compare_runs_under_each_objective(cli, name):
    rivals = ("optimal", "swap", "near-far", "random", "oma", "fixed-split", "time-sharing")
    code, out, err = cli(
        "compare", *rivals, "--env", ID, "--objective", name, "--episodes", 2, "--num-slots", 2
    )
    assert err.count("warning") == err.count("always in outage") == (name in ("max_min", "min_power"))  # oma
    assert not code and all(rival in out for rival in rivals)
    assert ("at least 1 Mbit/s" in out) == (name == "min_power") and "bound" not in out


def test_the_flag_takes_a_minimum_for_each_user(cli):
    words = ("--env", ID, "--num-users", 4, "--min-rate-mbps", "1,2,0,3", "--episodes", 1, "--num-slots", 2)
    assert "at least 0 to 3 Mbit/s" in cli("compare", "swap", *words)[1]


def test_the_rivals_rank_as_they_must_up_to_16_users():
    names = ["optimal", "swap", "near-far", "random", "oma", "time-sharing", "fixed-split"]
    found = noma_bench.evaluate(names, [0], env_id=ID, num_users=16, num_slots=2, progress=False).summary
    assert (found["return"] <= found["return"]["optimal"] + 1e-9).all() and found["return"]["oma"] == -1
    assert found["users_served"].tolist() == [16, 16, 16, 16, 8, 16, 16]


@pytest.mark.parametrize("scheme", ["time-sharing", "fixed-split"])
def test_pairs_of_its_own_are_at_least_as_good_for_a_scheme(scheme):
    names = [f"{scheme},pairs={pairs}" for pairs in ("own", "swap", "optimal", "near-far", "random")]
    returns = noma_bench.evaluate(names, [0], env_id=ID, num_slots=5, progress=False).summary["return"]
    assert returns.idxmax() == names[0] and returns.min() > 0


@pytest.mark.parametrize("rival", ["near-far", "optimal"])
def test_a_baseline_plays_alike_from_observations(rival):
    env = gym.make(ID, num_slots=3)
    agent, (observation, _), total = baselines.make(rival).as_agent(env), env.reset(seed=0), 0
    for _ in range(18):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        total += reward
    scored = noma_bench.evaluate([rival], [0], env_id=ID, num_slots=3, progress=False).summary
    assert total == pytest.approx(scored["return"].item())


def test_a_channel_file_sets_the_sizes():
    gains = 1e-11 * np.random.default_rng(0).exponential(size=(40, 8, 4))
    env = gym.make(ID, channel=noma_gym.load_trace(gains, unit="gain", axes="slot,subchannel,user")).unwrapped
    env.reset(seed=0)
    assert env.slot.gains.shape == (2, 4) and play_slot(env, range(4))[0] > 0


@pytest.mark.parametrize(
    "arguments",
    [
        {"num_users": 7},
        {"num_users": 0},
        {"num_users": 6, "num_subchannels": 2},
        {"traffic": "xr"},
        {"max_users_per_subchannel": 3},
    ],
)
def test_other_cells_are_refused_by_name(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        gym.make(ID, **arguments)


@pytest.mark.parametrize(("kind", "options"), [(DQN, {}), (MaskablePPO, {"n_steps": 64})])
def test_sb3_plays_it_with_no_wrapper(kind, options):
    model = kind("MlpPolicy", gym.make(ID, num_slots=4), seed=0, **options).learn(128)
    result = noma_bench.evaluate(
        {"model": model, "best": "optimal"}, [0], env_id=ID, num_slots=4, progress=False
    )
    assert 0 < result.summary["return"]["model"] <= result.summary["return"]["best"]
    assert kind is DQN or result.summary["repaired"]["model"] == 0


def test_train_uses_the_masks(cli, tmp_path):
    cell = ("--env", ID, "--num-slots", 2)
    code, out, _ = cli(
        "train", *cell, "--slots", 8, "--num-envs", 2, "--validation-episodes", 1, "--out", "run"
    )
    assert not code and "Training maskable on the reward objective" in out
    code, out, _ = cli("compare", "run/best.zip", *cell, "--episodes", 1, "--objective", "min_power")
    assert not code and "it was trained with objective='max_min'" in out
