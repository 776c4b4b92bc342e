"""The user's own rule and metric, the record by user, the zero action, and the examples that use them."""

import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from oracles import ROOT
from scipy import stats

import baselines
from noma_bench import evaluate, record

EXAMPLES = ROOT / "examples"
FULL = {"num_users": 5, "num_subchannels": 3, "num_slots": 6}
QUEUED = FULL | {"num_slots": 40, "traffic_mbps": 20}
TRAFFIC = {"env_id": "NOMA-Traffic-v0", **QUEUED}


def earliest(state):
    with np.errstate(divide="ignore"):  # an empty queue has no slots left
        return 1 / state.queues.slots_left


def fairer(state):
    return state.average_rates**-2.0


def watts(episode):
    return episode["power_w"][:, :, 0].sum(axis=1).mean()


def steps(env, seed, act):
    """The slot, the reward and the info of each step."""
    env = env.unwrapped
    env.reset(seed=seed)
    for _ in range(env.config.num_slots):
        slot = env.slot
        _, reward, _, _, info = env.step(act(env))
        yield slot, reward, info


def greedy(env):
    return env.encode(baselines.make("greedy").assign(env.slot))


@pytest.mark.parametrize("env_id", ["NOMA-Traffic-v0", "NOMA-HARQ-v0"])
def test_a_rule_written_out_plays_as_the_built_in_one(env_id):
    policies = [baselines.from_weights(earliest), "edf", "max-weight"]
    rates = evaluate(policies, range(2), env_id=env_id, reference=None, **QUEUED).summary["geomean_rate_mbps"]
    assert rates["earliest"] == pytest.approx(rates["edf"]) != rates["max-weight"]


def test_a_rule_assigns_by_itself_in_an_env_with_other_weights():
    for slot, _, _ in steps(gym.make("NOMA-Traffic-v0", **QUEUED), 0, greedy):
        expected = baselines.make("edf").assign(slot)
        np.testing.assert_array_equal(baselines.from_weights(earliest).assign(slot), expected)


@pytest.mark.parametrize(
    "common", ["proportional_fair", [1, 2, 3, 4, 5], lambda state: 1 / state.total_rates]
)
def test_with_full_buffers_a_rule_is_paid_by_the_scenarios_weights(common):
    env, expected = gym.make("NOMA-v0", weights=fairer, **FULL).unwrapped, 0
    env.reset(seed=0)
    for _ in range(FULL["num_slots"]):
        fair = env.state.total_rates.min() / env.state.total_rates
        rates = env.step(greedy(env))[4]["rates"].sum(axis=0)
        expected += np.dot(common if isinstance(common, list) else fair, rates)
    result = evaluate([baselines.from_weights(fairer)], [0], weights=common, reference=None, **FULL)
    assert result.summary["return"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "arguments", "message"),
    [
        ("edf", {}, "must be a function"),
        (lambda state: state.gains, {}, r"shape \(5,\); got \(3, 5\)"),
        (lambda state: -state.average_rates, {}, "at least 0"),
        (fairer, {"reward": "bound_ratio"}, "cannot be compared"),
        (fairer, {"weights": "random"}, "cannot be compared"),
    ],
)
def test_a_bad_rule_is_refused_before_any_file(rule, arguments, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        evaluate([baselines.from_weights(rule)], out=tmp_path / "o", **FULL | arguments)
    assert not (tmp_path / "o").exists()


def test_a_return_under_other_weights_is_pointed_out():
    with pytest.warns(UserWarning, match="earliest is rewarded with weights of its own"):
        evaluate([baselines.from_weights(earliest)], [0], reward="weighted_sum_rate", **TRAFFIC)


def test_a_metric_is_summarised_like_a_built_in_figure():
    def spoiler(episode):
        episode["reward"][:] = 0
        return np.nan

    metrics = {"spoiler": spoiler, "sum": lambda episode: episode["reward"].sum(), "watts": watts}
    result = evaluate(["greedy"], range(4), metrics=metrics, **FULL)
    row = result.summary.iloc[0]
    for end in ("", "_low", "_diff", "_diff_high"):
        assert row[f"sum{end}"] == pytest.approx(row[f"return{end}"])
    env = gym.make("NOMA-v0", **FULL)
    by_hand = [np.mean([i["power_w"][:, 0].sum() for *_, i in steps(env, seed, greedy)]) for seed in range(4)]
    assert row[["watts_low", "watts_high"]].tolist() == pytest.approx(
        stats.ttest_1samp(by_hand, 0).confidence_interval()
    )
    assert np.isnan(row["spoiler"]) and f"{row['watts']:.3f} ±" in str(result)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([watts], "dict"),
        ({"m": 3}, "must be a function"),
        ({"m": lambda episode: episode["reward"]}, r"one finite number.*shape \(6,\)"),
        ({"m": lambda episode: "3"}, "one finite number"),
        ({"m": lambda episode: None}, "one finite number"),
        ({"m": lambda episode: np.inf}, "one finite number"),
        ({"m": lambda episode: episode["rate"]}, "an episode has assignment, power_w, rates"),
        ({"jain_index": watts}, "built-in figure"),
        ({"seed": watts}, "cannot be called"),
        ({"return_low": watts}, "cannot be called"),
    ],
)
def test_a_bad_metric_is_refused_before_any_file(metrics, message, tmp_path):
    with pytest.raises((ValueError, KeyError), match=message):
        evaluate(["greedy"], metrics=metrics, out=tmp_path / "o", **FULL)
    assert not (tmp_path / "o").exists()


def test_a_metric_that_fails_late_or_changes_loses_no_episode(tmp_path):
    def call(metrics):
        result = evaluate(["greedy"], range(3), reference=None, metrics=metrics, out=tmp_path, **FULL)
        return result.episodes, (tmp_path / "episodes.jsonl").read_text().count("\n")

    def times(factor):
        return {"m": lambda episode: factor * watts(episode)}

    last = evaluate(["greedy"], [2], reference=None, **FULL).summary["return"].item()
    with pytest.raises(ValueError, match="seed 2"):
        call({"m": lambda episode: None if np.isclose(episode["reward"].sum(), last) else 1})
    plain, lines = call(None)
    assert lines == 3 and "m" not in plain
    (once, _), (twice, lines), (again, no_more) = call(times(1)), call(times(2)), call(times(1))
    assert lines == no_more == 9 and twice["m"].equals(2 * once["m"]) and again["m"].equals(once["m"])


class Zeros:
    def __init__(self, **env_settings):
        self.env_settings = env_settings

    def __call__(self, observation):
        return np.zeros(5, np.float32)


def test_the_zero_action_is_that_of_the_rules_that_a_policy_plays_under():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gym.make("NOMA-Traffic-Priority-v0", weights="max_weight", **QUEUED), n_steps=64)
    own = [Zeros(weights="max_weight"), Zeros(weights="deadline_index")]
    policies = {"plain": Zeros(), "model": model, "long": own[0], "index": own[1], "runs": own}
    result = evaluate(
        policies, range(3), reference=None, metrics={"w": watts}, action="priorities", **TRAFFIC
    )
    for table in (result.summary, result.episodes.set_index("policy")):
        for name in ("loss_percent", "w"):
            np.testing.assert_allclose(table[f"zero_action_{name}"].drop("model"), table[name].drop("model"))
            np.testing.assert_allclose(table.loc["model", f"zero_action_{name}"], table.loc["long", name])
    assert result.summary["zero_action_w"].nunique() == 4


@pytest.mark.filterwarnings("ignore:ofdma runs with its own num_subchannels")
def test_the_record_is_the_episode_user_by_user():
    table = record("m-lwdf", [4, 2], env_id="NOMA-HARQ-v0", **QUEUED).set_index(["seed", "slot", "user"])
    assert len(table) == 2 * 40 * 5 and table.index.is_unique
    env = gym.make("NOMA-HARQ-v0", **QUEUED)
    for n, (slot, reward, info) in enumerate(steps(env, 2, lambda env: np.zeros(10))):
        rows = table.xs(2).xs(n)
        expected = {
            "reward": reward,
            "weight": slot.weights,
            "rate": info["rates"].sum(axis=0),
            "power_w": info["power_w"].sum(axis=0),
            "frames_lost": info["frames_lost"],
            "queue_backoff_db": slot.state.queues.backoff_db,
        }
        for name, values in expected.items():
            np.testing.assert_allclose(rows[name], values, atol=1e-9)
    scored = evaluate(["ofdma"], [0], reference=None, **FULL).summary["throughput_mbps"].item()
    assert record("ofdma", **FULL)["rate_mbps"].sum() / 6 == pytest.approx(scored)
    with pytest.raises(ValueError, match="give one policy"):
        record(["greedy", "oma"])


def test_each_tool_from_the_command(cli):
    Path("own_tools.py").write_text(
        "def rule(state):\n    return state.average_rates**-2.0\n\n\n"
        "def far(episode):\n    return episode['rates'][:, :, 1].sum()\n"
    )
    policy, flags = (
        "weights=own_tools:rule",
        ["--positions-m", "50,0;0,200", "--num-slots", 4, "--episodes", 2],
    )
    assert cli("record", policy, *flags, "--out", "r.csv")[0] == cli("rollout", policy, *flags)[0] == 0
    table = pd.read_csv("r.csv")
    gains = table.groupby("user")["gain"].mean()
    assert 10 * np.log10(gains[0] / gains[1]) == pytest.approx(35 * np.log10(4), abs=2)
    out = cli("compare", policy, *flags, "--metric", "own_tools:far", "--json")[1]
    assert json.loads(out)["summary"][0]["far"] == pytest.approx(table.query("user == 1")["rate"].sum() / 2)
    assert (
        "my name"
        in cli("sweep", policy, *flags, "--over", "power_dbm=0,9", "--metric", "my name=own_tools:far")[1]
    )
    assert "exists already" in cli("record", "greedy", "--out", "r.csv")[2]
    assert "module:attribute" in cli("compare", "greedy", "--metric", "far")[2]


def test_a_result_prints_as_the_command_does(cli):
    result = evaluate(["greedy"], range(2), num_slots=3, out="o")
    out = cli("compare", "greedy", "--episodes", 2, "--num-slots", 3, "--out", "o")[1]
    assert out == f"{result}\n" == f"{result!r}\n"
    assert str(result).splitlines()[5] in result._repr_html_()


def test_help_shows_no_value_after_a_plain_flag(cli):
    for words in ([], ["list"], ["sweep"]):
        code, out, _ = cli(*words, "--help")
        assert code == 0 and "--help" in out and "bool" not in out.lower()


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, *arguments: runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](*arguments)


def test_the_rate_region_is_the_closed_forms(example):
    points = example("rate_region")  # it checks each point itself
    gain = (points.loc["NOMA"] - points.loc["OMA"]).droplevel("policy")
    weighted = gain["near"] * gain.index + gain["far"]
    assert weighted.min() > -1e-9 and weighted.max() > 0.2 and len(points.round(6).drop_duplicates()) > 8


def test_fifteen_lines_give_a_figure_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, names = (EXAMPLES / "first_figure.py").read_text(), {"__name__": "example"}
    quick = source.replace("learn(1_000_000)", "learn(1)").replace(", 64,", ", 8,")
    exec(quick.replace("16]},", "16]}, range(2), num_slots=20,"), names)
    assert source.count("\n") <= 15 and Path("loss.pdf").read_bytes().startswith(b"%PDF")
    assert "users & mine & PPO & M-LWDF & index" in Path("loss.tex").read_text()
    assert names["result"].summary["loss_percent"].count() == 12
