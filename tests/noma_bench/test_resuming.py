"""Stored episodes are reused only for the same run."""

import dataclasses
import json
import math
import os
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from noma_bench import evaluate, sweep
from noma_gym.scenarios import scenario_for
from noma_gym.simulation.config import argument
from noma_gym.utils.storage import non_default_arguments

pytestmark = pytest.mark.filterwarnings("error:.*(cannot check|do not repeat)")
SEEDS = range(40)


class Seeded(gym.Env):
    """The observation is the seed, and the reward is the action, up to a limit."""

    observation_space, action_space = gym.spaces.Discrete(100), gym.spaces.Box(0, 100, (1,))

    def __init__(self, limit=50.0, unused=None):
        self.limit = math.inf if limit is None else limit

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return seed % 100, {}

    def step(self, action):
        return 0, min(float(action[0]), self.limit), True, False, {}


class Holding:
    """What it holds has no effect, so only a fingerprint can notice a change."""

    def __init__(self, held):
        self.held = held

    def predict(self, observation):
        return np.float32([observation]), None


class Logging(Holding):
    def predict(self, observation):
        with open(self.held, "a") as log:
            log.write("called\n")
        return super().predict(observation)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda self, path, **_: Path(path).touch())


def score(policy, out="out", **arguments):
    """The times are among the episodes' columns, so equal tables show that none was run again."""
    return evaluate({"mine": policy}, SEEDS, env_id=Seeded, out=out, progress=False, **arguments).episodes


def by_name(observation):
    return np.float32([observation * os.path.exists("data/gains.txt")])


@pytest.mark.parametrize(
    "call",
    [
        lambda: score(Holding(Path("data/gains.txt"))),
        lambda: score(Holding({"files": ["data/gains.txt"]})),
        lambda: score(Holding(Path("data").resolve())),
        lambda: score(by_name),
        lambda: score(Holding(0), unused="data"),
        lambda: (
            sweep([Holding(0)], {"limit": [1]}, [0], env_id=Seeded, out="out", unused=Path("data")).episodes
        ),
    ],
)
def test_a_changed_file_is_refused(call):
    Path("data").mkdir()
    Path("data/gains.txt").write_text("1")
    assert call().equals(call())
    Path("data/gains.txt").write_text("2")
    with pytest.raises(ValueError, match=r"data.*has changed"):
        call()


def test_a_log_is_no_input():
    first = score(Logging("log.txt"))
    with pytest.warns(UserWarning, match=r"'log\.txt', which the run writes to"):
        assert score(Logging("log.txt")).equals(first)


def test_a_project_may_be_moved():
    Path("here").mkdir()
    Path("here/gains.txt").write_text("1")
    first = score(Holding(Path("here/gains.txt")), "here/out")
    shutil.move("here", "there")
    assert score(Holding(Path("there/gains.txt")), "there/out").equals(first)


@pytest.mark.parametrize(
    ("make", "name"), [(lambda: (n for n in "a"), "its generator"), (Path.cwd, "holds the output")]
)
@pytest.mark.filterwarnings("ignore:.*differently a second time")
def test_what_cannot_be_checked_gets_a_warning(make, name):
    first = score(Holding(make()))
    with pytest.warns(UserWarning, match=f"cannot check all of the policy 'mine'.*{name}"):
        assert score(Holding(make())).equals(first)


@pytest.mark.parametrize("values", [({}, None), (None, {}), (math.inf, math.nan)])
def test_a_third_party_envs_arguments_differ(values):
    first, second = ({} if value == {} else {"unused": value} for value in values)
    assert score(Holding(0), **first).equals(score(Holding(0), **first))
    with pytest.raises(ValueError, match="unused"):
        score(Holding(0), **second)


def edit_returns(policy, seeds):
    """This stands in for a change that no fingerprint can see."""
    journal = Path("out/episodes.jsonl")
    records = [json.loads(line) for line in journal.read_text().splitlines()]
    for record in records:
        record["return"] += record["policy"] == policy and record["seed"] in seeds
    journal.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.mark.parametrize("seeds", [range(8), range(16, 24), range(32, 40)])
def test_stored_episodes_from_all_parts_of_the_seeds_must_repeat(seeds):
    score(Holding(0))
    edit_returns("mine", seeds)
    with pytest.raises(ValueError, match="its return with seed"):
        score(Holding(0))


def test_without_a_fingerprint_every_episode_must_repeat():
    first, file = score(Holding(0)), Path("out/settings.json")
    earlier = json.loads(file.read_text()) | {"own_values": "of release 0.3.0"}
    del earlier["inputs"], earlier["digest_method"]
    file.write_text(json.dumps(earlier))
    assert score(Holding(0)).equals(first)
    with pytest.raises(ValueError, match="other values"):  # the folder has fingerprints from now on
        score(Holding(1))
    file.write_text(json.dumps(earlier))
    edit_returns("mine", [7])
    with pytest.raises(ValueError, match="seed 7"):
        score(Holding(0))


def test_a_baseline_that_an_upgrade_changed_is_run_again():
    def call():
        cell = {"num_users": 3, "num_elements": 2, "num_slots": 2}
        result = evaluate(["align", "random"], range(4), env_id="NOMA-RIS-v0", out="out", **cell)
        return result.episodes.set_index("policy")

    first = call()
    edit_returns("align", [1, 3])
    with pytest.warns(UserWarning, match="episodes of align do not repeat"):
        second = call()
    assert second["return"].equals(first["return"]) and second.loc["random"].equals(first.loc["random"])
    assert Path("out/outdated.jsonl").read_text().count("\n") == 4


def test_a_metric_is_measured_again_when_its_file_changes():
    def call():
        return score(Holding(0), metrics={"scale": lambda _: float(Path("scale.txt").read_text())})

    for scale in (1, 2):
        Path("scale.txt").write_text(str(scale))
        assert set(call()["scale"]) == {scale}


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Pairing-v0", "NOMA-RIS-v0", "NOMA-Cells-v0"])
def test_a_stored_config_means_the_default_of_a_newer_argument(env_id):
    arguments = scenario_for(env_id, {}).arguments
    stored = json.loads(json.dumps(arguments.describe(arguments.make(num_slots=7))))
    added = [("newer", float, argument(0.5, "An argument of a later release.", 0, 1))]
    later = dataclasses.make_dataclass("Later", added, bases=(arguments.kind,), frozen=True, eq=False)
    then = non_default_arguments(later, stored)
    assert then["num_slots"] == 7 and "bandwidth_hz" not in then
    assert then == non_default_arguments(later, stored | {"newer": 0.5})
    assert then != non_default_arguments(later, stored | {"newer": 0.7})


TOY = """
import gymnasium as gym, numpy as np
GAIN = 1.0
class Toy(gym.Env):
    action_space, observation_space = gym.spaces.Discrete(3), gym.spaces.Box(-1, 1, (1,))
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return np.zeros(1, np.float32), {}
    def step(self, action):
        return np.zeros(1, np.float32), GAIN * float(action), False, True, {}
"""


def test_training_does_not_resume_once_a_constant_of_the_envs_module_has_changed(cli, tmp_path, monkeypatch):
    (tmp_path / "edited_toy.py").write_text(TOY)
    line = "train --env edited_toy:Toy --algorithm ppo --slots 100 --num-envs 1 --validations 1 --out run"
    words = [*line.split(), "--validation-episodes", 2]
    assert not cli(*words)[0] and not cli(*words, "--resume")[0]
    monkeypatch.setattr("edited_toy.GAIN", 100.0)
    code, _, error = cli(*words, "--resume")
    assert code and "the env has other code or other values" in error
