"""The estimator and its intervals, and what `compare` makes of them."""

import json
import runpy
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from oracles import ROOT
from scipy import stats

import noma_gym
from noma_bench import evaluate
from noma_bench.metrics.statistics import Sample, estimate, estimate_percent

SIMULATION = runpy.run_path(str(ROOT / "benchmarks/intervals.py"))
TRAFFIC = {"env_id": "NOMA-Traffic-v0", "progress": False}
SMALL = {"env_id": "NOMA-Small-v0", "num_slots": 3, "progress": False}
# What `aggregate_iqm` of rliable 1.2.0 gave for the runs' means, as one task, by the number of runs.
RLIABLE = {2: 0.40946567, 3: 1.48912626, 4: 2.22731173, 5: 4.5447549, 7: 10.86725964, 10: 23.06193143}


def scores(runs):
    return np.sin(np.arange(runs * 6).reshape(runs, 6) ** 2) + np.arange(runs)[:, None] ** 2


@pytest.mark.parametrize("runs", RLIABLE)
def test_the_interquartile_mean_is_rliables_and_scipys(runs):
    found = estimate(Sample(scores(runs))).value
    assert found == pytest.approx(RLIABLE[runs])
    assert found == pytest.approx(stats.trim_mean(scores(runs).mean(axis=1), 0.25))


@pytest.mark.parametrize(
    "case",
    [
        "2 runs minus one policy",
        "5 runs minus one policy",
        "3 runs minus 3 runs",
        "5 runs minus 5 runs",
        "5 minus 5, all noise from episodes",
        "loss, 20 episodes",
        "loss, 40 episodes, 1 in 10 busy",
        "loss, 40 episodes, 1 in 10 busy, paired",
    ],
)
def test_intervals_hold_the_truth_about_95_times_in_100(case):
    assert 92 <= SIMULATION["coverage"](SIMULATION["CASES"][case], 300) <= 99


def test_a_difference_changes_only_its_sign_with_the_reference():
    first, second = Sample(scores(5)), Sample(scores(3))
    value, low, high = estimate(first, second)
    assert estimate(second, first) == pytest.approx((-value, -high, -low))


def test_a_pooled_interval_is_near_the_delta_methods_on_many_episodes():
    rng = np.random.default_rng(0)
    due = rng.integers(1, 200, 2000)
    lost = rng.binomial(due, rng.beta(2, 8, 2000))
    ratio = lost.sum() / due.sum()
    half = 1.96 * stats.sem(lost - ratio * due) / due.mean()
    for method in (estimate, estimate_percent):
        value, low, high = method(Sample(100 * (lost / due)[None], due[None]))
        assert value == pytest.approx(100 * ratio) and high - low == pytest.approx(200 * half, rel=0.02)


def test_no_loss_has_the_exact_binomial_bound():
    bound = 100 * stats.binomtest(0, 200).proportion_ci().high
    assert estimate_percent(Sample(np.zeros((1, 4)), 50.0)) == pytest.approx((0, 0, bound))
    assert estimate_percent(Sample(np.full((1, 4), 100.0), 50.0)) == pytest.approx((100, 100 - bound, 100))


def test_with_runs_as_the_reference_a_difference_is_that_of_the_summaries():
    runs = [f"greedy,weight_exponent={exponent}" for exponent in (0, 0.5, 1, 2, 50)]
    methods = {"first": [*runs[1:], "ra-noma"], "second": runs, "single": "oma"}
    summary = evaluate(methods, range(3), reference="first", **SMALL).summary
    np.testing.assert_allclose(summary["return_diff"], summary["return"] - summary.loc["first", "return"])
    assert summary.loc["first", "return_diff_ci"] == 0 < summary.loc["second", "return_diff_ci"]


@pytest.mark.filterwarnings("ignore:.*on these arrivals have no frame due")
def test_loss_is_pooled_over_busy_quiet_and_empty_episodes(tmp_path):
    rows = [(t, user, 1e3) for t in np.arange(0, 1, 0.1) for user in (0, 1)]
    rows += [(0.7 + 0.003 * n, n % 2, 3e5) for n in range(100)]
    cell = TRAFFIC | {"traffic": pd.DataFrame(rows, columns=["time", "user", "size"]), "num_slots": 50}
    policies = ["traffic-agent", "max-weight", "m-lwdf"]
    result = evaluate(policies, range(12), out=tmp_path, **cell)
    episodes, summary = result.episodes, result.summary
    assert episodes["frames_due"].min() == 0 and episodes["frames_due"].max() > 10
    assert (episodes["loss_percent"].isna() == (episodes["frames_due"] == 0)).all()
    totals = episodes.groupby("policy", sort=False).sum()
    pooled = -100 * totals["return"] / totals["frames_due"]
    np.testing.assert_allclose(summary["loss_percent"], pooled)
    np.testing.assert_allclose(summary["loss_percent_diff"], pooled - pooled["m-lwdf"], atol=1e-9)
    np.testing.assert_allclose(summary["zero_action_loss_percent"], pooled["m-lwdf"])
    assert (pooled > 1.5 * episodes.groupby("policy", sort=False)["loss_percent"].mean()).all()
    assert (summary["worst_user_loss_percent"] >= pooled).all()
    assert "NaN" not in (tmp_path / "episodes.jsonl").read_text()
    pd.testing.assert_frame_equal(evaluate(policies, range(12), out=tmp_path, **cell).summary, summary)


def test_with_no_frame_due_there_is_no_loss_figure(cli):
    words = ["--env", "NOMA-Traffic-v0", "--num-slots", 5, "--episodes", 2]
    code, out, errors = cli("compare", "edf", *words, "--out", "o")
    assert code == 0 and "n/a" in out and "No frame was due" in errors and "deadline" in errors
    row = json.loads(Path("o/results.json").read_text())["summary"][0]
    names = (
        "loss_percent",
        "loss_percent_diff",
        "worst_user_loss_percent",
        "p95_delay_ms",
        "satisfied_percent",
    )
    assert [row[name] for name in names] == [None] * 5
    with pytest.warns(UserWarning, match="leave out the users"):
        evaluate(["edf"], [0], num_users=2, num_slots=40, deadline_ms=[10, 41], **TRAFFIC)


@pytest.mark.filterwarnings("ignore:.*never have a frame in the arrivals")
def test_satisfied_users_are_given_only_with_enough_frames(capsys):
    """Each slot carries 1,000 bits. User 0 loses 1 frame in 100, user 1 loses 2, and user 2 has none."""
    channel = noma_gym.load_trace(np.zeros((3, 1)), unit="snr_db", axes="user,subchannel")
    sizes = np.where(np.isin(np.arange(200), [0, 1, 3]), 5000, 500)
    table = pd.DataFrame({"time_ms": np.arange(200), "user": np.arange(200) % 2, "size": sizes})
    cell = TRAFFIC | {
        "channel": channel,
        "bandwidth_hz": 1e6,
        "deadline_ms": 1,
        "num_slots": 200,
        "num_users": 3,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*satisfied")
        enough, short = (evaluate(["edf"], [0], traffic=rows, **cell) for rows in (table, table[:-1]))
    assert enough.summary["satisfied_percent"].item() == 50
    assert (
        short.summary["satisfied_percent"].isna().all() and short.episodes["satisfied_percent"].isna().all()
    )
    print(enough)
    assert "% of users satisfied" in capsys.readouterr().out
    print(short)
    assert "one had 99" in capsys.readouterr().out


def every_other_slot(state):
    return np.full(state.gains.shape[1], state.slots_played % 2)


def test_a_slot_with_nothing_to_earn_has_no_share():
    idle = {"idle": lambda obs: [4] * 6}
    cell = {"num_users": 4, "num_subchannels": 2, "num_slots": 4, "weights": every_other_slot}
    row = evaluate(idle, range(2), reference=None, progress=False, **cell).summary.iloc[0]
    assert (row["bound_share"], row["slots_with_bound"]) == (0, 2) and np.isnan(row["jain_index"])


@pytest.mark.parametrize("reward", ["log_utility", lambda state, info: info["weighted_sum_rate"]])
def test_a_return_that_cannot_be_scaled_to_the_common_sub_channels_is_warned_of(reward):
    with pytest.warns(UserWarning, match=r"ofdma runs on \d+ sub-channels"):
        evaluate(["greedy"], [0], reference="ofdma", reward=reward, num_slots=2, progress=False)


def test_the_table_shows_every_setting_that_differs_from_the_ids(capsys):
    changed = {"power_dbm": 40, "csi_error": 0.1, "backoff_db": 3, "link": "cqi", "weights": every_other_slot}
    print(evaluate({"runs": ["ug-ftpc", "greedy"]}, [0], reference=None, **SMALL | changed))
    out = capsys.readouterr().out
    line = next(line for line in out.splitlines() if line.startswith("Changed from that id: "))
    assert set(line.partition(": ")[2].split(", ")) == {
        *("power_dbm=40.0", "csi_error=0.1", "backoff_db=3.0", "link=cqi", "num_slots=3"),
        "weights=every_other_slot",
    }
    assert "runs #0 runs with" in out
    print(evaluate(["greedy"], [0], env_id="NOMA-Small-v0", reference=None, progress=False))
    assert "Changed" not in capsys.readouterr().out


def test_bler_is_all_failed_first_blocks_over_all_first_blocks(tmp_path, capsys):
    env, counts = gym.make("NOMA-HARQ-v0", num_slots=40), []
    for seed in range(3):
        env.reset(seed=seed)
        infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(40)]
        counts.append(
            [sum(info[name].sum() for info in infos) for name in ("first_blocks_failed", "first_blocks")]
        )
    failed, blocks = np.sum(counts, axis=0)
    common = {"reference": None, "num_slots": 40}
    result = evaluate(["m-lwdf"], range(3), env_id="NOMA-HARQ-v0", out=tmp_path, **common)
    assert failed > 0 and result.summary["bler_percent"].item() == pytest.approx(100 * failed / blocks)
    assert pd.read_csv(tmp_path / "summary.csv")["bler_percent"].item() == pytest.approx(
        100 * failed / blocks
    )
    print(result)
    assert f"{100 * failed / blocks:.2f} (" in capsys.readouterr().out
    assert "bler_percent" not in evaluate(["m-lwdf"], [0], env_id="NOMA-Traffic-v0", **common).summary
