"""`train` learns from the reward that the user gives, and says what it does with each flag."""

import json
import warnings
from dataclasses import asdict

import pandas as pd
import pytest
from training_runs import train_directly

import noma_bench
from agents import loading
from agents.training import run
from agents.training.algorithms import for_env, make_settings
from noma_gym.scenarios import SCENARIOS, interface_for, scenario_for
from noma_gym.utils import VALIDATION_SEED

CELL = ["--num-users", 4, "--num-subchannels", 2, "--num-slots", 6]
SHORT = [*CELL, "--num-envs", 4, "--slots", 48, "--validations", 1, "--validation-episodes", 2]
REWARDS = """
def thrift(state, info):
    return -1e6 * float(info["rates"][:, 1:].sum())

def greed(state, info):
    return -thrift(state, info)
"""


@pytest.fixture(autouse=True)
def own_rewards(tmp_path, monkeypatch):
    (tmp_path / "own_rewards.py").write_text(REWARDS)
    monkeypatch.syspath_prepend(tmp_path)


def settings_for(env_id, reward, **given):
    return for_env(given, scenario_for(env_id, {}), interface_for(env_id, {}), reward)


@pytest.mark.parametrize(
    "words",
    [
        ["--env", "NOMA-v0"],
        ["--env", "NOMA-Power-v0"],
        ["--env", "NOMA-Sequential-v0"],
        ["--env", "NOMA-Traffic-v0"],
        ["--env", "NOMA-GrantFree-v0", "--frames-per-s", 500],
    ],
    ids=lambda words: words[1],
)
def test_the_users_reward_changes_what_is_learned(cli, tmp_path, words):
    weights = []
    for name in ("thrift", "greed"):
        code, out, errors = cli("train", *words, *SHORT, "--reward", f"own_rewards:{name}", "--out", name)
        assert code == 0 and f"on the reward own_rewards:{name}, with a discount of 0.9" in out, errors
        weights.append(loading.read(next((tmp_path / name).glob("latest.*"))).weights.state_dict())
    assert any((weights[0][name] != weights[1][name]).any() for name in weights[0])


def test_a_reward_in_any_unit_is_learned(cli):
    words = [*CELL, "--slots", 2880, "--validations", 1, "--validation-episodes", 8, "--learning-rate", 0.01]
    assert cli("train", *words, "--reward", "own_rewards:thrift", "--out", "run")[0] == 0
    curve = pd.read_csv("run/curve.csv")
    assert curve["return"].iloc[-1] > max(curve["return"].iloc[0], curve["greedy"].iloc[0]) / 2


def test_a_built_in_reward_is_trained_on_with_a_discount_that_suits_it():
    chosen = {name: settings_for("NOMA-v0", name) for name in (None, "weighted_sum_rate", "log_utility")}
    assert [(s.training_reward, s.gamma) for s in chosen.values()] == [
        ("bound_ratio", 0),
        ("weighted_sum_rate", 0),
        ("log_utility", 0.9),
    ]
    assert settings_for("NOMA-v0", "log_utility", gamma=0.5).gamma == 0.5
    assert settings_for("NOMA-v0", "log_utility", training_reward="bound_ratio") == chosen[None]


@pytest.mark.parametrize(
    ("env_id", "own", "action"),
    [
        ("NOMA-Traffic-v0", "priority", "priorities"),
        ("NOMA-HARQ-v0", "priority", "priorities"),
        ("NOMA-GrantFree-v0", "access", "access"),
    ],
)
def test_an_algorithm_for_lost_frames_gives_way_unless_it_was_named(env_id, own, action):
    assert settings_for(env_id, "frames_lost") == settings_for(env_id, None)
    other = settings_for(env_id, "log_utility")
    assert (other.algorithm, other.action, other.training_reward) == ("mlp", action, "log_utility")
    with pytest.raises(ValueError, match=f"the algorithm {own} learns from frames_lost alone"):
        settings_for(env_id, print, algorithm=own)
    stored = asdict(settings_for(env_id, None))  # as an earlier release stored a run with that reward
    assert settings_for(env_id, print, **stored) == make_settings(**stored)


def test_each_algorithm_of_a_record_is_accepted():
    for scenario in SCENARIOS:
        for algorithm in scenario.training.algorithms:
            given = {"algorithm": algorithm} | ({"start_from": "ppo"} if algorithm == "lookahead" else {})
            interface = scenario.interfaces.for_assignments or next(iter(scenario.interfaces.actions), None)
            assert for_env(given, scenario, interface).algorithm == algorithm


@pytest.mark.parametrize(
    ("choice", "arguments"),
    [
        ({"algorithm": "mlp"}, {}),
        ({"algorithm": "lookahead", "start_from": "ppo"}, {}),
        ({"algorithm": "priority", "es_share": 1.0}, {"traffic": "xr"}),
        ({"algorithm": "access"}, {"traffic": "poisson", "grant_free": True, "frames_per_s": 500}),
    ],
)
def test_what_is_called_unused_changes_nothing(tmp_path, choice, arguments):
    short = choice | {"slots": 24, "num_envs": 4, "validations": 1, "validation_episodes": 1}
    other = {"width": 5, "depth": 1, "epochs": 3, "gamma": 0.3, "batch_size": 2, "entropy": 0.5}
    other |= {"training_reward": "log_utility", "gradient_steps": 3, "buffer_size": 7, "exploration": 0.9}
    other["inputs"] = "raw"
    idle = {name: other[name] for name in make_settings(**short).unused()}
    cell, weights = arguments | {"num_users": 4, "num_subchannels": 2, "num_slots": 6}, []
    for name, settings in {"a": make_settings(**short), "b": make_settings(**short | idle)}.items():
        train_directly(settings, cell, tmp_path / name)
        weights.append(loading.read(next((tmp_path / name).glob("latest.*"))).weights.state_dict())
    assert idle and all((weights[0][name] == weights[1][name]).all() for name in weights[0])


def test_flags_that_are_not_followed_say_so(cli):
    with warnings.catch_warnings(record=True, action="always") as caught:
        words = ["--algorithm", "mlp", "--width", 9, "--batch-size", 7, "--slots", 50, "--validations", 9]
        said = cli("train", *SHORT, *words, "--out", "a")[2]
        said += cli("train", "--env", "NOMA-Traffic-v0", *SHORT, "--weights", "edf", "--out", "b")[2]
    said += " ".join(str(warning.message) for warning in caught)
    for note in (
        "--width does nothing",
        "--batch-size becomes 6",
        "--slots is rounded up to 72",
        "--validations is cut to 3",
        "trained with weights='equal', and not with yours",
    ):
        assert note in said


def test_validation_draws_where_the_scenario_does_but_not_in_an_older_run(cli, tmp_path, monkeypatch):
    words = ["train", "--env", "NOMA-GrantFree-v0", "--algorithm", "mlp", "--frames-per-s", 500, *SHORT]
    draws, validate = [], run.validate
    monkeypatch.setattr(run, "validate", lambda *given: draws.append(given[-1]) or validate(*given))
    assert "samples the actions" in cli(*words, "--out", "run")[1] and draws == [True, True]
    stored = json.loads((tmp_path / "run/settings.json").read_text())
    del stored["validation_draws"]
    (tmp_path / "run/settings.json").write_text(json.dumps(stored))
    (tmp_path / "run/latest.zip").unlink()
    assert cli(*words, "--out", "run", "--resume")[0] == 0 and draws[2:] == [False, False]
    cell = {"num_users": 4, "num_subchannels": 2, "num_slots": 6, "frames_per_s": 500}
    likeliest = noma_bench.evaluate(
        ["run/latest.zip"],
        [VALIDATION_SEED, VALIDATION_SEED + 1],
        env_id=words[2],
        deterministic=True,
        **cell,
    )
    assert likeliest.summary["return"].item() == pd.read_csv("run/curve.csv")["return"].iloc[-1]


def test_a_training_reward_that_the_env_lacks_is_refused_before_the_rivals_play(cli):
    code, out, err = cli("train", "--env", "NOMA-RIS-v0", "--training-reward", "bound_ratio")
    assert code == 2 and "got 'bound_ratio'" in " ".join(err.split()) and "episodes" not in err and not out
