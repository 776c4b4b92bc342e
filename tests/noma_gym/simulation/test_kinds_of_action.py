import json

import gymnasium as gym
import numpy as np
import oracles
import pytest
from oracles import SMALL
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import baselines
import noma_bench
from noma_gym import DictObservation, MatrixAction

CELL = SMALL | {"num_slots": 4}
FLAGS = [word for name, value in CELL.items() for word in (f"--{name.replace('_', '-')}", value)]
INTERFACES = {
    "seats": lambda: gym.make("NOMA-v0", **CELL),
    "continuous": lambda: gym.make("NOMA-Continuous-v0", **CELL),
    "sequential": lambda: gym.make("NOMA-Sequential-v0", **CELL),
    "matrix": lambda: MatrixAction(gym.make("NOMA-v0", **CELL)),
    "dict": lambda: DictObservation(gym.make("NOMA-v0", **CELL)),
    "matrix and dict": lambda: DictObservation(MatrixAction(gym.make("NOMA-v0", **CELL))),
}


def rewards_of_random_assignments(interface):
    env, rng, rewards = INTERFACES[interface](), np.random.default_rng(0), []
    env.reset(seed=0)
    for _ in range(4):
        assignment = oracles.random_assignment(rng, env.unwrapped.slot)
        encoded = env.get_wrapper_attr("encode")(assignment)
        steps = [env.step(action) for action in (encoded if interface == "sequential" else [encoded])]
        assert (steps[-1][4]["assignment"] == assignment).all() and steps[-1][4]["repaired"] == 0
        assert all(step[0] in env.observation_space for step in steps)
        rewards.append(sum(step[1] for step in steps))
    assert steps[-1][3]
    return rewards


@pytest.mark.parametrize("interface", list(INTERFACES)[1:])
def test_the_same_assignments_earn_the_same_rewards(interface):
    assert rewards_of_random_assignments(interface) == rewards_of_random_assignments("seats")
    check_env(INTERFACES[interface]())


@pytest.mark.filterwarnings("ignore:.*is only partly applied")
@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("name", baselines.NAMES)
def test_baselines_act_from_observations_in_evaluate_policy(interface, name):
    def make():
        return baselines.make(name, seed=0, **{"iterations": 500} if name.endswith("-2") else {})

    env = DummyVecEnv([lambda: Monitor(INTERFACES[interface]())])
    env.seed(5)
    mean, _ = evaluate_policy(make().as_agent(env), env, n_eval_episodes=1)
    assert mean == pytest.approx(oracles.episode_return(INTERFACES["seats"](), make().assign, 5), rel=1e-6)


def test_masks_are_exact():
    env, rng = INTERFACES["sequential"]().unwrapped, np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        refused = 0
        for seat in range(6):
            partial = observation[26:41].reshape(3, 5).astype(bool)
            assert env.to_seat(observation) == seat
            for user in range(5):
                trial = partial.copy()
                trial[seat // 2, user] = True
                assert env.action_masks()[user] == (
                    oracles.is_feasible(env.slot, trial) and (trial != partial).any()
                )
            action = rng.integers(2)
            refused += not env.action_masks()[action]
            observation, _, _, _, info = env.step(action)
        assert info["repaired"] == refused > 0


def test_scores_and_matrices_over_the_caps_have_defined_outcomes():
    env = INTERFACES["continuous"]()
    env.reset(seed=0)
    scores = np.array([[0.9, 0.2, 0.3, -1, 0], [0.8, 0, 0, 0, 0], [0.7, 0, 0, 0, 0.1]])
    assert np.argwhere(env.step(scores.ravel())[4]["assignment"]).tolist() == [[0, 0], [0, 2], [1, 0], [2, 4]]
    env = INTERFACES["matrix"]()
    env.reset(seed=0)
    slot, info = env.unwrapped.slot, env.step(np.ones(15))[4]
    assert oracles.is_feasible(slot, info["assignment"]) and info["assignment"].sum() + info["repaired"] == 15


@pytest.mark.parametrize(
    ("interface", "action"),
    [
        ("continuous", np.full(15, np.nan)),
        ("continuous", np.full(15, 2)),
        ("sequential", 6),
        ("sequential", 1.0),
        ("matrix", [2] * 15),
    ],
)
def test_bad_actions(interface, action):
    env = INTERFACES[interface]()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)


ON_POLICY = {"n_steps": 32, "batch_size": 32}
OFF_POLICY = {"learning_starts": 16, "batch_size": 16, "buffer_size": 100}


@pytest.mark.parametrize(
    ("algorithm", "interface", "settings"),
    [
        (PPO, "seats", ON_POLICY),
        (PPO, "matrix", ON_POLICY),
        (PPO, "dict", ON_POLICY),
        (SAC, "continuous", OFF_POLICY),
        (TD3, "continuous", OFF_POLICY),
        (MaskablePPO, "sequential", ON_POLICY),
        (DQN, "sequential", OFF_POLICY),
    ],
)
def test_each_algorithm_trains_and_is_compared(algorithm, interface, settings, cli):
    model = algorithm(
        "MultiInputPolicy" if interface == "dict" else "MlpPolicy",
        INTERFACES[interface](),
        seed=0,
        **settings,
    )
    before = model.policy.parameters_to_vector()
    model.learn(48).save("model.zip")
    assert (model.policy.parameters_to_vector() != before).any()
    row = noma_bench.evaluate([model], range(2), **CELL).summary.iloc[0]
    code, out, _ = cli("compare", "model.zip", "--episodes", 2, "--json", *FLAGS)
    assert code == 0 and json.loads(out)["summary"][0]["return"] == row["return"] > 0
    if algorithm is MaskablePPO:
        assert row["repaired"] == 0
    code, _, errors = cli("compare", "model.zip")
    assert code == 2 and "does not fit this env" in errors


def test_masks_reach_subprocesses():
    env = VecMonitor(SubprocVecEnv([lambda: gym.make("noma_gym:NOMA-Sequential-v0", **CELL)] * 2))
    repaired = []

    def watch(local, _):
        repaired.extend(info["repaired"] for info in local["infos"])
        return True

    MaskablePPO("MlpPolicy", env, seed=0, **ON_POLICY).learn(128, callback=watch)
    env.close()
    assert repaired == [0] * 128
