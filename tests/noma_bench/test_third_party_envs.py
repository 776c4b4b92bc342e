"""Envs that are not ours, against loops written by hand."""

import json
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

from noma_bench import evaluate, record, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def lean(observation):
    return int(observation[2] > 0)


def swing(observation):
    return int(observation[2] + observation[3] > 0)


def by_hand(policy, seed, env_id="CartPole-v1", **arguments):
    env = gym.make(env_id, **arguments)
    observation, total, over = env.reset(seed=seed)[0], 0.0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        total, over = total + reward, terminated or truncated
    return total


class Walk(gym.Env):
    """Pays the action times a draw. It reuses its `info`, and has one entry at the end alone."""

    observation_space, action_space = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(2)

    def __init__(self, scale=1.0, length=5):
        self.scale, self.length, self.info = scale, length, {"draw": np.zeros(2)}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.clock = 0
        return np.zeros(1, np.float32), {}

    def draw(self):
        return self.np_random.random()

    def pay(self, action):
        return self.scale * action * self.info["draw"][0]

    def step(self, action):
        self.clock += 1
        self.info["draw"][:] = self.draw()
        over = self.clock == self.length
        info = self.info | {"last": 7} if over else self.info
        return np.zeros(1, np.float32), self.pay(action), over, False, info


def one(observation):
    return 1


def draws(seed, length=5):
    return np.random.default_rng(seed).random(length)


@pytest.mark.parametrize("env_id", ["CartPole-v1", lambda **given: gym.make("CartPole-v1", **given)])
def test_cartpole_equals_a_loop_by_hand(env_id):
    result = evaluate([lean, swing], range(6), env_id=env_id, max_episode_steps=60)
    hand = [[by_hand(policy, seed, max_episode_steps=60) for seed in range(6)] for policy in (lean, swing)]
    assert result.episodes["return"].tolist() == result.episodes["length"].tolist() == [*hand[0], *hand[1]]
    row, paired = result.summary.loc["swing"], stats.ttest_rel(hand[1], hand[0]).confidence_interval()
    assert (row["return_diff_low"], row["return_diff_high"]) == pytest.approx(paired)
    assert "minus lean" in str(result) and "max_episode_steps=60" in str(result)


@pytest.mark.parametrize("env_id", ["CartPole-v1", "Pendulum-v1", "NOMA-Small-v0", "NOMA-Sequential-v0"])
def test_random_depends_on_the_episodes_seed_alone(env_id):
    short = {"num_slots": 2} if "NOMA" in env_id else {}
    every, last = (
        evaluate(["random"], seeds, env_id=env_id, reference=None, **short).episodes["return"]
        for seeds in (range(4), [3])
    )
    assert every.iloc[3] == last.item() and every.nunique() > 1


def test_metrics_see_each_steps_info_as_it_was():
    metrics = {"drawn": lambda e: e["draw"][:, 1].sum(), "gaps": lambda e: np.isnan(e["last"]).sum()}
    episodes = evaluate([one], range(3), env_id=Walk, metrics=metrics, scale=2).episodes
    assert episodes["drawn"].tolist() == pytest.approx([draws(seed).sum() for seed in range(3)])
    assert episodes["return"].tolist() == pytest.approx(2 * episodes["drawn"])
    assert set(episodes["gaps"]) == {4}


def test_an_object_with_as_agent_is_handed_the_live_env():
    class Informed:
        def as_agent(self, env):
            self.env = env
            return self

        def predict(self, observation):
            return int(self.env.scale > 0 and self.env.unwrapped.clock < 2)

    summary = sweep([Informed()], {"scale": [-1, 3]}, [0, 1], env_id=Walk).episodes
    assert summary["return"].tolist() == pytest.approx([0, 0, *(3 * draws(s, 2).sum() for s in (0, 1))])


def test_a_sweep_resumes_draws_and_refuses_another_env(tmp_path):
    def call(env_id=Walk, **more):
        return sweep([one, "random"], {"scale": [1, 2]}, range(3), env_id=env_id, out=tmp_path / "o", **more)

    result = call()
    assert call().episodes.equals(result.episodes)  # the times too, so nothing was played again
    assert result.summary.loc[(2, "one"), "return"] == pytest.approx(
        2 * np.mean([draws(s).sum() for s in range(3)])
    )
    assert result.plot(path=tmp_path / "p.pdf").axes[0].collections
    assert not result.plot(intervals=False).axes[0].collections
    assert "scale & one & random" in result.to_latex()
    edited = type("Walk", (Walk,), {"draw": lambda self: self.np_random.random() / 2})
    for change in ({"length": 4}, {"env_id": edited}):
        with pytest.raises(ValueError, match="different settings"):
            call(**change)


def test_record_has_a_row_for_each_step():
    table = record(one, [4], env_id=Walk)
    assert table["slot"].tolist() == [0, 1, 2, 3, 4] and set(table["action"]) == {1}
    assert table["reward"].tolist() == table["draw_1"].tolist() == pytest.approx(draws(4))
    assert table["last"].isna().tolist() == [True] * 4 + [False]


SCRIPT = """
import gymnasium as gym, numpy as np, noma_bench
from distributed import LocalCluster

class Coin(gym.Env):
    observation_space = action_space = gym.spaces.Discrete(2)
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}
    def step(self, action):
        return 0, action * self.np_random.random(), False, False, {}

if __name__ == "__main__":
    gym.register("Coin-v0", "__main__:Coin", max_episode_steps=3)
    def play(**where):
        policies = [lambda obs: 1, "random"]
        return noma_bench.evaluate(policies, range(4), env_id="Coin-v0", **where).episodes["return"]
    assert play()[0] == np.random.default_rng(0).random(3).sum()
    assert play(jobs=2).equals(play())
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        assert play(scheduler=cluster.scheduler_address).equals(play())
"""


def test_an_id_of_the_users_script_reaches_workers_and_a_cluster(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_commands_take_a_module_and_set(cli, tmp_path):
    (tmp_path / "lab_envs.py").write_text(
        "import gymnasium as gym, numpy as np\n"
        "from test_third_party_envs import Walk, one\n"
        "class Drawn(Walk):\n"
        "    metadata = {'render_modes': ['rgb_array'], 'render_fps': 5}\n"
        "    def __init__(self, render_mode=None, **given):\n"
        "        super().__init__(**given)\n"
        "    def render(self):\n"
        "        return np.full((4, 4, 3), 40 * self.clock, np.uint8)\n"
        "gym.register('Drawn-v0', Drawn)\n"
    )
    where = ["lab_envs:one", "--env", "lab_envs:Drawn-v0", "--set", "length=3"]
    try:
        code, out, _ = cli("compare", *where, "--set", "scale=2", "--episodes", 2, "--out", "o", "--json")
        assert code == 0 and json.loads(out)["episodes"][1]["return"] == pytest.approx(2 * draws(1, 3).sum())
        assert Image.open("o/comparison.png").width > 300
        assert cli("sweep", *where, "--over", "scale=1,2", "--episodes", 2, "--latex", "t.tex")[0] == 0
        assert cli("record", *where, "--out", "r.csv", "--video", "r.gif")[0] == 0
        assert pd.read_csv("r.csv")["reward"].tolist() == pytest.approx(draws(0, 3))
        assert Image.open("r.gif").n_frames == 3
        assert "last" in cli("record", "lab_envs:one", "--env", "lab_envs:Drawn")[1]
        for words, message in [
            (["--set", "scael=2"], "scael"),
            (["--set", "length=4"], "once"),
            (["--set", "jobs=4"], "'jobs'"),
            (["--optimality"], "optimality"),
            (["greedy"], "does not support"),
            (["--env", "lab_envs:Drawm-v0"], "did you mean 'Drawn-v0'"),
        ]:
            code, _, errors = cli("compare", *where, *words)
            assert code == 2 and message in errors and errors.count("\n") == 1
    finally:
        gym.registry.pop("Drawn-v0", None)
        sys.modules.pop("lab_envs", None)


def test_an_env_that_never_ends_is_refused_unless_it_has_a_limit(monkeypatch):
    monkeypatch.setattr("noma_bench.envs.tap.MAX_STEPS", 300)
    with pytest.raises(ValueError, match=r"did not end in 300 steps.*max_episode_steps"):
        evaluate(["random"], [0], env_id=Walk, length=-1)
    limited = evaluate(["random"], [0], env_id=lambda: gym.wrappers.TimeLimit(Walk(length=-1), 400))
    assert limited.summary["length"].item() == 400


@pytest.mark.parametrize("reward", [np.nan, np.inf, None, "1", [1.0, 2.0], 1j, {"a": 1}])
def test_a_reward_that_is_no_number_is_refused(reward):
    with pytest.raises(ValueError, match="reward of Odd must be one finite number"):
        evaluate([one], [0], env_id=type("Odd", (Walk,), {"pay": lambda self, action: reward}))


class OwnGenerator(Walk):
    def __init__(self, seed):
        super().__init__()
        self.rng = np.random.default_rng(seed)

    def draw(self):
        return self.rng.random()


def test_an_env_whose_episodes_are_all_one_gets_no_interval():
    with pytest.warns(UserWarning, match=r"ignores its seed.*no intervals"):
        result = evaluate([one, "random"], range(3), env_id=OwnGenerator, seed=42)
    assert result.summary["return"].iloc[0] == pytest.approx(draws(42).sum())
    assert result.summary[["return_ci", "return_diff_low"]].isna().all(axis=None) and "±" not in str(result)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OwnGenerator(None), "not paired"),
        (type("Global", (Walk,), {"draw": lambda self: np.random.random()}), "global generator"),
        (type("Fixed", (Walk,), {"draw": lambda self: 0.5}), "deterministic, or it ignores its seed"),
    ],
)
def test_other_uses_of_the_seed_are_spoken_of_once(make, message):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        text = str(evaluate([one, "random"], range(3), env_id=make))
    assert [message in str(warning.message) for warning in said] == [True]
    assert message in " ".join(text.split()) and ("is paired" in text) == (message != "not paired")


@pytest.mark.parametrize(
    ("env_id", "message"),
    [
        (Walk(), "each episode needs a new env"),
        (lambda: gym.make_vec("CartPole-v1", 2), "one Gymnasium env"),
        (type("Old", (Walk,), {"reset": lambda self: 0}), "takes no seed"),
        (type("Old", (Walk,), {"step": lambda self, action: (0, 0.0, True, {})}), "terminated, truncated"),
    ],
)
def test_what_is_no_gymnasium_env_is_refused(env_id, message):
    with pytest.raises(ValueError, match=message):
        evaluate([one], [0], env_id=env_id)


def test_baselines_play_our_env_under_the_users_reward_wrapper():
    def doubled():
        return gym.wrappers.TransformReward(gym.make("NOMA-Small-v0"), lambda reward: 2 * reward)

    plain = evaluate(["greedy"], [0], env_id="NOMA-Small-v0").summary["return"].item()
    assert evaluate(["greedy"], [0], env_id=doubled).summary["return"].item() == pytest.approx(2 * plain)
    with pytest.raises(ValueError, match="wrapped"):
        evaluate(["greedy"], [0], env_id=lambda: gym.wrappers.NormalizeObservation(doubled()))
