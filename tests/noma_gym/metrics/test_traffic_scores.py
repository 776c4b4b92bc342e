"""What `compare` and the studies report of frames, and of several training runs."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean
from stable_baselines3 import PPO

import baselines
import noma_gym
from agents.loading import locate
from noma_bench import evaluate

TRAFFIC, PRIORITY = "NOMA-Traffic-v0", "NOMA-Traffic-Priority-v0"
SHORT = {"env_id": TRAFFIC, "num_slots": 60}


def test_the_figures_of_a_known_episode():
    """Each slot carries 1,000 bits. The last three frames are not due within the episode."""
    channel = noma_gym.load_trace(np.zeros((2, 1)), unit="snr_db", axes="user,subchannel")
    table = {
        "time_ms": [0, 2, 3, 8, 9, 9.5],
        "user": [0, 0, 1, 1, 0, 0],
        "size": [1500, 900, 9000, 600, 800, 800],
    }
    cell = {"traffic": table, "channel": channel, "bandwidth_hz": 1e6, "deadline_ms": 4, "num_slots": 10}
    row = evaluate(["edf"], [0], env_id=TRAFFIC, **cell).summary.iloc[0]
    assert (row["frames_due"], row["frames_pending"], row["return"]) == (3, 1, -1)
    assert (row["loss_percent"], row["worst_user_loss_percent"]) == pytest.approx((100 / 3, 100))
    assert row["p95_delay_ms"] == pytest.approx(np.percentile([2, 1, 4], 95))
    assert row["goodput_mbps"] == pytest.approx((1500 + 900 + 600 + 800) / 1e4)
    assert (row["users_with_frames"], row["fewest_frames_due"]) == (2, 1) and np.isnan(
        row["satisfied_percent"]
    )


class Gamer:
    """In the last slots it serves nobody, or only the frames that are not due within the episode."""

    def __init__(self, pads):
        self.pads = pads

    def assign(self, slot):
        assignment, left = baselines.make("greedy").assign(slot), 60 - slot.state.slots_played
        return assignment if left > 9 else assignment & (slot.state.queues.slots_left > left) & self.pads


def test_stalling_or_padding_at_the_end_does_not_pay():
    policies = {
        "honest": "greedy",
        "stalls": Gamer(False),
        "pads": Gamer(True),
        "idle": lambda obs: [12] * 20,
    }
    episodes = evaluate(policies, range(6), **SHORT).episodes.set_index(["policy", "seed"])
    assert (episodes["frames_due"].unstack().nunique() == 1).all()
    assert (episodes["loss_percent"].unstack() >= episodes.loc["honest", "loss_percent"]).all(axis=None)
    assert (episodes.loc["idle", ["loss_percent", "p95_delay_ms", "goodput_mbps"]] == [100, 10, 0]).all(
        axis=None
    )
    np.testing.assert_allclose(episodes["loss_percent"] * episodes["frames_due"], -100 * episodes["return"])
    assert not episodes.loc["honest", "loss_percent_diff"].any()


def test_compare_shows_frames_and_names_a_refusal(cli):
    words = ["--env", TRAFFIC, "--num-slots", 15, "--episodes", 2, "--weights", "edf"]
    code, out, _ = cli("compare", "oma", "jspa-2,iterations=200", *words, "--out", "o")
    assert code == 0 and "minus m-lwdf" in out and "% of frames lost" in out and "bound" not in out
    assert (pd.read_csv("o/summary.csv")["goodput_mbps"] > 0).all()
    for name, cause in (
        ("optimal", "made for the downlink with full buffers"),
        ("ppo", "does not support the downlink with deadlines"),
    ):
        code, _, errors = cli("compare", name, *words)
        assert code == 2 and cause in errors
    assert "made for the downlink with deadlines" in cli("compare", "traffic-agent")[2]
    assert evaluate(["edf", "greedy"], [0]).summary["return"].nunique() == 1


def test_rollout_records_the_queues(cli):
    assert cli("rollout", "traffic-agent", "--env", TRAFFIC, "--num-slots", 20, "--out", "r.jsonl")[0] == 0
    records = pd.read_json("r.jsonl", lines=True).iloc[1:]
    flows = {name: np.stack(records[f"{name}_bits"]) for name in ("arrived", "sent", "dropped", "queued")}
    np.testing.assert_allclose(
        (flows["arrived"] - flows["sent"] - flows["dropped"]).sum(0), flows["queued"][-1], atol=1e-5
    )
    assert "frames_lost" in cli("rollout", "edf", "--env", TRAFFIC, "--num-slots", 3)[1]


@pytest.mark.parametrize(
    ("env_id", "scenario"),
    [(PRIORITY, TRAFFIC), ("NOMA-Priority-v0", "NOMA-v0"), ("NOMA-Power-v0", "NOMA-v0")],
)
def test_a_saved_model_finds_its_interface(env_id, scenario, tmp_path):
    env = gym.make(env_id, num_slots=20)
    model = PPO("MlpPolicy", env, seed=10**9)
    model.policy.action_net.weight.data *= 100
    model.save(tmp_path / "m.zip")
    observation, total = env.reset(seed=0)[0], 0
    for _ in range(20):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    summary = evaluate([tmp_path / "m.zip", "greedy"], [0], env_id=scenario, num_slots=20).summary
    assert summary["return"].iloc[0] == pytest.approx(total)
    if "Priority" in env_id:
        assert summary["zero_action_return"].iloc[0] == summary.loc["greedy", "return"]
    else:
        assert 0 < summary["optimal_share"].iloc[0] < 1


def test_the_shipped_agent_beats_the_index_which_beats_the_textbook():
    summary = evaluate(["traffic-agent", "deadline-index", "exp-pf"], range(8), env_id=TRAFFIC).summary
    assert summary["loss_percent"].is_monotonic_increasing
    assert summary["worst_user_loss_percent"].iloc[0] <= summary["worst_user_loss_percent"].iloc[1]


def test_several_runs_count_as_one_policy(cli, tmp_path):
    runs = [f"greedy,weight_exponent={exponent}" for exponent in (0, 1, 2, 3, 50)]
    result = evaluate({"all": runs} | {run: run for run in runs}, range(4), env_id="NOMA-Small-v0")
    row, means = result.summary.loc["all"], result.summary.loc[runs, "return_diff"]
    assert row["return_diff"] == pytest.approx(trim_mean(means, 0.25)) and (row["runs"], row["episodes"]) == (
        5,
        4,
    )
    assert row["return_diff_low"] < row["return_diff"] < row["return_diff_high"]
    for name in "ab":
        shutil.copy(locate("ppo"), tmp_path / f"{name}.safetensors")
    words = ["--env", "NOMA-Small-v0", "--episodes", 2]
    assert "interquartile mean of 2 runs" in cli("compare", "*.safetensors", *words, "--out", "o")[1]
    rows = json.loads(cli("compare", "a.safetensors+b.safetensors", "ppo", *words, "--json")[1])["summary"]
    assert rows[0]["return"] == pytest.approx(rows[1]["return"])
    assert "no file matches" in cli("compare", "*.zip")[2]


def test_tuning_holds_given_options_and_never_ends_worse(cli):
    words = ["--num-slots", 30, "--generations", 3]
    code, out, errors = cli("tune", "m-lwdf,channel_exponent=3", *words)
    after, before = (float(word.rstrip(".")) for word in errors.split() if word[0].isdigit())
    assert code == 0 and out.startswith("m-lwdf,channel_exponent=3,delay_exponent=") and after < before
    assert "only a scheduler" in cli("tune", "greedy")[2]


def test_the_capacity_curve(cli, tmp_path):
    words = [
        "capacity",
        "edf",
        "--users",
        "1,12",
        "--episodes",
        2,
        "--jobs",
        1,
        "--frames-per-s",
        200,
        "--out",
        "c",
    ]
    assert "at least 500" in cli(*words, "--num-slots", 300)[2]
    code, _, errors = cli(*words, "--num-slots", 500, "--generations", 0)
    assert code == 0 and "under 100 frames due" in errors  # the last two of each user are not due
    table = pd.read_csv("c/capacity.csv").set_index(["users", "access"])
    share = table["satisfied_percent"]
    assert table["gain"][12, "NOMA"] == pytest.approx(share[12, "NOMA"] - share[12, "one user a sub-channel"])
    assert share[1].tolist() == [100, 100] and share[12, "NOMA"] > share[12, "one user a sub-channel"]
    assert (tmp_path / "c/capacity.png").stat().st_size


def test_the_gain_against_the_residual(cli, monkeypatch):
    monkeypatch.setattr("noma_bench.studies.receivers._RESIDUALS", (0.0, 0.1))
    assert cli("receivers", "--episodes", 2, "--jobs", 1, "--out", "g")[0] == 0
    gains = (
        pd.read_csv("g/gain.csv").set_index(["link", "extra_loss_db", "policy", "sic_residual"]).sort_index()
    )
    shannon = gains.loc["shannon", 0]["gain_percent"]
    assert (
        shannon["greedy", 0.1] < -5 and abs(shannon["receiver-aware", 0.1]) < 1 < shannon["receiver-aware", 0]
    )
    assert (gains["gain_percent_ci"] >= 0).all()


def test_list_and_version(cli):
    out = cli("list")[1]
    for name in (*baselines.NAMES, "es-lookahead", *(n for n in gym.registry if n.startswith("NOMA"))):
        assert f"\n  {name} " in out
    assert cli("--version")[1].startswith("noma-gym 0.")
