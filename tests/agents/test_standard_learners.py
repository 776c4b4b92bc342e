"""`train --algorithm ppo|sac|td3|ddpg|dqn`, on our ids and on a user's own."""

import json
import re
import shlex
import warnings
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from training_runs import train_directly

from agents import loading
from agents.sb3.scaling import statistics_of
from agents.training import run
from agents.training.algorithms import ALGORITHMS, FOR_ANY_ENV, for_env, make_settings
from agents.training.settings import Settings
from agents.training.standard import SB3Learner
from noma_bench.training import plan_training
from noma_gym.scenarios import IDS, SCENARIOS, interface_for, scenario_for
from noma_gym.utils import VALIDATION_SEED

OF_SB3 = [name for name in FOR_ANY_ENV if ALGORITHMS[name].learner is SB3Learner]
CELL = {"num_users": 4, "num_subchannels": 2, "num_slots": 4}
CELL_FLAGS = ["--num-users", 4, "--num-subchannels", 2]
SHORT = ["--num-envs", 2, "--validations", 1, "--validation-episodes", 2]
OWN_ENV = '''
import gymnasium as gym
import numpy as np

SEEDS = []


class Aim(gym.Env):
    """Say which of two targets is shown, in awkward units. Any fixed action earns at most half."""

    def __init__(self, discrete=False, length=5, by_name=False):
        self.action_space = gym.spaces.Discrete(2) if discrete else gym.spaces.Box(0, 1, (1,))
        self.observation_space = box = gym.spaces.Box(0, 1e-6, (1,))
        if by_name:
            self.observation_space = gym.spaces.Dict(shown=box)
        self.length, self.by_name = length, by_name

    def observe(self):
        self.target = self.np_random.integers(2)
        shown = np.array([1e-6 * self.target], np.float32)
        return {"shown": shown} if self.by_name else shown

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        SEEDS.extend([] if seed is None else [seed])
        self.steps = 0
        return self.observe(), {}

    def step(self, action):
        reward = 1e4 * (1 - abs(np.ravel(action)[0] - self.target)) / self.length
        self.steps += 1
        return self.observe(), float(reward), self.steps == self.length, False, {"steps": self.steps}


gym.register("Aim-v0", Aim)
'''


@pytest.fixture(scope="module")
def own_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "aiming.py").write_text(OWN_ENV)
    return folder


@pytest.fixture
def own_env(own_folder, monkeypatch):
    monkeypatch.syspath_prepend(own_folder)
    return ["--env", "aiming:Aim-v0"]


def scored_again(cli, said, episodes):
    """By the command that `train` prints, on the validation seeds."""
    _, model, _, *flags = shlex.split(said.rpartition("Test it with: noma-gym ")[2])
    seeds = ["--seed", VALIDATION_SEED, "--episodes", episodes]
    with warnings.catch_warnings(record=True, action="always") as caught:
        code, out, errors = cli("compare", model, *flags, *seeds, "--json")
    assert code == 0 and "trained" not in errors + str([one.message for one in caught]), errors
    return next(row["return"] for row in json.loads(out)["summary"] if row["policy"] == model)


def weights_of(path):
    return loading.read(path).weights.state_dict()


@pytest.mark.parametrize("algorithm", OF_SB3)
def test_each_learns_a_users_env_in_any_units(cli, own_env, algorithm):
    words = ["--algorithm", algorithm, "--set", f"discrete={algorithm == 'dqn'}", "--gamma", 0, "--width", 64]
    words += ["--num-envs", 2, "--validations", 1, "--validation-episodes", 8]
    words += ["--learning-rate", 0.02, "--slots", 1600] if algorithm == "ppo" else ["--slots", 800]
    code, out, errors = cli("train", *own_env, *words)
    assert code == 0, errors
    curve = pd.read_csv("runs/train/curve.csv")
    assert curve["return"].iloc[-1] > 8500 > 7000 > curve["random"].iloc[0]
    assert scored_again(cli, out, 8) == curve["return"].max()


def test_a_users_env_gets_training_seeds_and_whole_episodes(cli, own_env, monkeypatch, tmp_path):
    import aiming

    ends, step = [], aiming.Aim.step
    monkeypatch.setattr(aiming.Aim, "step", lambda env, action: ends.append(env.steps) or step(env, action))
    aiming.SEEDS.clear()
    plan = plan_training(
        aiming.Aim, {"length": 250}, {"slots": 600, "num_envs": 2, "validations": 1}, tmp_path
    )
    settings = plan.settings
    run.train(settings, plan.task, tmp_path / "run", False, 1, {}, print, lambda _: {"return": 0.0})
    assert settings.algorithm == "ppo" and max(ends) == 249
    assert aiming.SEEDS and all(10**9 <= seed < 2**31 for seed in aiming.SEEDS)


def test_a_users_run_resumes_on_the_same_env_alone(cli, own_env, monkeypatch):
    words = ["train", *own_env, "--set", "by_name=True"]
    sizes = ["--algorithm", "td3", "--slots", 400, "--width", 4, *SHORT, "--validations", 2]
    play = SB3Learner.train_round

    def stop_early(learner, index, remaining):
        if index:
            raise RuntimeError("stopped")
        return play(learner, index, remaining)

    with monkeypatch.context() as patch:
        patch.setattr(SB3Learner, "train_round", stop_early)
        with pytest.raises(RuntimeError, match="stopped"):
            cli(*words, *sizes)
    assert "length" in cli(*words, "--set", "length=6", "--resume")[2]
    code, out, _ = cli(*words, "--resume")
    assert code == 0 and "will differ from an unbroken one" in out
    assert pd.read_csv("runs/train/curve.csv")["slots"].tolist() == [0, 200, 400]
    assert "leave out --training-reward" in cli(*words, "--training-reward", "log_utility")[2]


@pytest.mark.parametrize("algorithm", OF_SB3)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, algorithm):
    interface = "sequential" if algorithm == "dqn" else "priorities"
    sizes = {"slots": 36, "num_envs": 3, "validations": 3, "validation_episodes": 1, "width": 4}
    settings = make_settings(algorithm, interface=interface, **sizes)

    def stop(done, total, curve):
        if done == 24:
            raise InterruptedError

    train_directly(settings, CELL, tmp_path / "whole")
    with pytest.raises(InterruptedError):
        train_directly(settings, CELL, tmp_path / "broken", report=stop)
    halfway = weights_of(tmp_path / "broken/latest.zip")
    train_directly(settings, CELL, tmp_path / "broken", resume=True)
    whole, resumed = (weights_of(tmp_path / name / "latest.zip") for name in ("whole", "broken"))
    assert all((whole[name] == resumed[name]).all() for name in whole)
    assert any((whole[name] != halfway[name]).any() for name in whole)
    with zipfile.ZipFile(tmp_path / "whole/latest.zip") as finished:
        assert "replay_buffer.pkl" not in finished.namelist()


@pytest.mark.parametrize(
    "words",
    [
        ["--env", "NOMA-Uplink-v0", "--algorithm", "ppo", *CELL_FLAGS],
        ["--env", "NOMA-Small-v0", "--algorithm", "dqn", "--action", "sequential"],
        ["--env", "NOMA-Small-v0", "--algorithm", "ddpg", "--action", "scores", "--reward", "log_utility"],
        ["--env", "NOMA-Power-v0", "--algorithm", "sac", "--observation", "users", *CELL_FLAGS],
        ["--env", "NOMA-HARQ-v0", "--algorithm", "td3", "--frames-per-s", 500, *CELL_FLAGS],
        ["--env", "NOMA-GrantFree-v0", "--algorithm", "ppo", "--frames-per-s", 500, *CELL_FLAGS],
        ["--env", "NOMA-Steered-v0", "--action", "powers"],
        ["--env", "NOMA-UAV-v0", "--algorithm", "sac", "--objective", "max_min", "--num-users", 4],
    ],
    ids=lambda words: words[1],
)
def test_compare_gives_the_validation_return_again(cli, tmp_path, words):
    code, out, errors = cli("train", *words, *SHORT, "--num-slots", 4, "--slots", 16, "--out", "run")
    assert code == 0, errors
    assert "--objective" not in words or "on the reward objective" in out
    assert scored_again(cli, out, 2) == pytest.approx(pd.read_csv("run/curve.csv")["return"].max(), rel=1e-5)
    assert (tmp_path / "run/curve.pdf").read_bytes().startswith(b"%PDF")


def test_the_reward_changes_what_is_learned(cli):
    words = [
        "train",
        "--env",
        "NOMA-Priority-v0",
        "--algorithm",
        "sac",
        *CELL_FLAGS,
        "--num-slots",
        4,
        *SHORT,
    ]
    words += ["--slots", 16, "--gamma", 0.5]
    for name, more in {
        "a": [],
        "b": ["--reward", "log_utility"],
        "c": ["--training-reward", "log_utility"],
    }.items():
        assert cli(*words, *more, "--out", name)[0] == 0
    a, b, c = (weights_of(f"{name}/latest.zip") for name in "abc")
    assert any((a[name] != b[name]).any() for name in a) and all((b[name] == c[name]).all() for name in b)


def test_the_discount_suits_the_reward_and_the_action():
    def gamma(env_id, reward=None):
        scenario, interface = scenario_for(env_id, {}), interface_for(env_id, {})
        paid = scenario.arguments.make(**IDS[env_id].arguments).reward
        return for_env({"algorithm": "ppo"}, scenario, interface, reward, paid).gamma

    assert gamma("NOMA-v0") == gamma("NOMA-RIS-v0") == gamma("NOMA-Beams-v0", "objective") == 0
    assert min(gamma(one) for one in ("NOMA-Sequential-v0", "NOMA-Traffic-v0", "NOMA-UAV-v0")) >= 0.9
    assert gamma("NOMA-v0", "log_utility") == gamma("NOMA-RIS-v0", print) == 0.9


def test_every_scenario_has_a_default_and_takes_ppo():
    for scenario in SCENARIOS:
        for interface in scenario.interfaces.actions or [None]:
            assert for_env({"algorithm": "ppo"}, scenario, interface).interface == interface
        for env_id in scenario.ids:
            assert for_env({}, scenario, interface_for(env_id, {})).algorithm in scenario.training.algorithms


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["--algorithm", "sac"], "Try --action scores or --action priorities or --action powers"),
        (["--algorithm", "dqn", "--env", "NOMA-HARQ-v0"], "Try --action sequential"),
        (["--algorithm", "dqn", "--env", "NOMA-UAV-v0"], "Try --env NOMA-Sequential-v0"),
        (["--algorithm", "td3", "--env", "NOMA-GrantFree-v0"], "keep this action, with --algorithm ppo"),
        (["--algorithm", "mlp", "--env", "CartPole-v1"], "try ppo, sac, td3, ddpg, dqn"),
        (["--algorithm", "sac", "--env", "CartPole-v1"], "Try --algorithm ppo|dqn"),
        (["--algorithm", "ppo", "--mixed"], "need the equivariant network"),
    ],
)
def test_a_refusal_names_what_would_do(cli, tmp_path, words, advice):
    code, _, errors = cli("train", *words, "--out", "run")
    assert code == 2 and advice in " ".join(errors.split()) and not (tmp_path / "run").exists()


def test_the_help_names_every_algorithm():
    words = re.findall(r"\w+", fields(Settings)[0].metadata["help"])
    assert set(ALGORITHMS) <= set(words)


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "dqn"])
def test_each_setting_has_an_effect_unless_it_is_called_unused(tmp_path, algorithm):
    other = {"width": 5, "depth": 1, "epochs": 3, "gamma": 0.3, "batch_size": 2, "entropy": 0.5, "seed": 1}
    other |= {
        "gradient_steps": 3,
        "buffer_size": 4,
        "exploration": 0.9,
        "learning_rate": 0.1,
        "inputs": "raw",
    }
    short = {"slots": 16, "num_envs": 2, "validations": 1, "validation_episodes": 1, "width": 4}
    short |= {"algorithm": algorithm, "interface": "sequential" if algorithm == "dqn" else "priorities"}

    def learned(name, changes):
        train_directly(make_settings(**short | changes), CELL, tmp_path / name)
        return np.concatenate([one.ravel() for one in weights_of(tmp_path / name / "latest.zip").values()])

    usual = learned("usual", {})
    idle = {name for name, value in other.items() if np.array_equal(learned(name, {name: value}), usual)}
    assert idle == set(make_settings(**short).unused())


def test_an_idle_flag_says_so(cli):
    words = ["train", "--env", "NOMA-Small-v0", "--num-slots", 4, "--slots", 8, *SHORT, "--algorithm", "ppo"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        said = cli(*words, "--exploration", 0.1, "--buffer-size", 9)[2]
    said += " ".join(str(warning.message) for warning in caught)
    assert "--exploration does nothing" in said and "--buffer-size does nothing" in said


def test_an_entry_that_never_varies_keeps_its_own_unit():
    found = statistics_of(np.array([[0, 5e-9, 1], [0, 5e-9, 5]]))
    assert found["mean"].tolist() == [0, 5e-9, 3] and found["deviation"].tolist() == [1, 5e-9, 2]
