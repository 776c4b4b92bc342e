import csv
import json

import gymnasium as gym
import numpy as np
import oracles
import pandas as pd
import pytest
from oracles import SMALL
from PIL import Image
from scipy import stats

import baselines
import noma_gym
from noma_bench import evaluate


def test_figures_equal_a_count_by_hand():
    env, policy, infos, bounds = gym.make("NOMA-v0").unwrapped, baselines.make("jspa-1"), [], []
    env.reset(seed=3)
    for _ in range(30):
        bounds.append([noma_gym.relaxed_bound(env.slot), baselines.solve_optimal(env.slot).upper_bound])
        infos.append(env.step(env.encode(policy.assign(env.slot)))[4])
    rates = np.array([info["rates"].sum(axis=0) for info in infos])
    utilities = np.array([info["weighted_sum_rate"] for info in infos])
    mbps = rates.mean(axis=0) * 0.45
    expected = {
        "return": utilities.sum(),
        "spectral_efficiency": mbps.sum() / 4.5,
        "throughput_mbps": mbps.sum(),
        "geomean_rate_mbps": stats.gmean(mbps),
        "p5_rate_mbps": np.quantile(mbps, 0.05),
        "jain_index": 1 / (1 + stats.variation(mbps) ** 2),
        "users_assigned": np.mean([info["assignment"].any(axis=0).sum() for info in infos]),
        "users_served": (rates > 0).sum() / 30,
        "bound_share": np.mean(utilities / np.array(bounds)[:, 0]),
        "optimal_share": np.mean(utilities / np.array(bounds)[:, 1]),
    }
    row = evaluate(["jspa-1"], [3], optimality=True).summary.loc["jspa-1"]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert np.isnan(row["return_ci"])


def test_intervals_are_students_and_differences_are_paired():
    result = evaluate(["greedy", "jspa-1"], range(6), **SMALL)
    returns = result.episodes.pivot(index="seed", columns="policy", values="return")
    row = result.summary.loc["greedy"]
    for name, test in (
        ("return", stats.ttest_1samp(returns["greedy"], 0)),
        ("return_diff", stats.ttest_rel(*returns.T.values)),
    ):
        assert (row[name] - row[f"{name}_ci"], row[name] + row[f"{name}_ci"]) == pytest.approx(
            test.confidence_interval()
        )
    alone = evaluate(["greedy"], range(6), **SMALL).summary
    assert alone.index.tolist() == ["greedy"] and alone["return_diff"].item() == row["return_diff"]


def test_every_kind_of_policy_meets_the_same_channels():
    env = gym.make("NOMA-v0", **SMALL)
    agent = baselines.make("greedy").as_agent(env)
    kinds = {
        "name": "greedy",
        "baseline": baselines.make("greedy"),
        "agent": agent,
        "function": lambda obs: agent.predict(obs)[0],
    }
    returns = evaluate(kinds, range(2), **SMALL).summary["return"]
    expected = np.mean(
        [oracles.episode_return(env, baselines.make("greedy").assign, seed) for seed in range(2)]
    )
    np.testing.assert_allclose(returns, expected, rtol=1e-6)


def test_a_policys_own_settings_are_applied_and_its_return_is_comparable():
    result = evaluate(["ofdma", "oma", "ug-ftpc"], range(2))
    ofdma = gym.make("NOMA-v0", num_subchannels=25, max_users_per_subchannel=1, max_subchannels_per_user=25)
    own = oracles.episode_return(ofdma, baselines.make("ofdma").assign, 0)
    assert result.episodes.loc[0, ["env_return", "return"]].tolist() == pytest.approx([own, own * 10 / 25])
    assert result.summary.loc["ofdma", "return"] == pytest.approx(
        result.summary.loc["oma", "return"], rel=0.05
    )
    ftpc = oracles.episode_return(gym.make("NOMA-v0", power="ftpc"), baselines.make("ug-ftpc").assign, 0)
    assert result.episodes.loc[4, "return"] == pytest.approx(ftpc)


def test_compare_writes_its_files(cli, tmp_path):
    code, out, _ = cli(
        "compare",
        "greedy,weight_exponent=3",
        "ofdma",
        "--episodes",
        2,
        "--seed",
        5,
        "--num-users",
        8,
        "--out",
        "o",
    )
    assert code == 0 and "ofdma runs with num_subchannels=25" in out
    saved = json.loads((tmp_path / "o/results.json").read_text())
    assert (saved["format_version"], saved["seeds"], saved["config"]["num_users"]) == (1, [5, 6], 8)
    assert saved["versions"]["numpy"] == np.__version__
    expected = (
        evaluate([baselines.make("greedy", weight_exponent=3)], [5, 6], num_users=8).summary["return"].item()
    )
    assert (
        saved["summary"][0]["return"] == pytest.approx(pd.read_csv("o/summary.csv")["return"][0]) == expected
    )
    assert f"{expected:.1f}" in out and Image.open("o/comparison.png").width > 500


def test_compare_on_a_channel_file_with_a_users_policy(cli, tmp_path):
    np.save("h.npy", np.full((2, 4), 1e-5j))
    (tmp_path / "own_policy_module.py").write_text("def first(obs):\n    return [0, 2, 2] * 2\n")
    trace = ["--channel", "h.npy", "--unit", "amplitude", "--axes", "user,subchannel", "--num-subchannels", 2]
    code, out, _ = cli(
        "compare", "own_policy_module:first", *trace, "--weights", "2,1", "--episodes", 1, "--json"
    )
    snr = 10**1.6 * 1e-10 / (10**-20.4 * 4.5e6)
    assert code == 0 and json.loads(out)["summary"][0]["return"] == pytest.approx(
        30 * 2 * 2 * np.log2(1 + snr)
    )


def test_labels_stay_text(tmp_path, capsys):
    label = "=1+1 [bold]$\\nope$\x1b[2J"
    print(evaluate({label: "oma"}, range(2), reference=label, out=tmp_path, **SMALL))
    out = capsys.readouterr().out
    assert "[bold]$\\nope$\\x1b[2J" in out and "\x1b" not in out
    with open(tmp_path / "summary.csv") as file:
        assert list(csv.reader(file))[1][0].startswith("'=1+1")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["jpsa-1"], "did you mean 'jspa-1'"),
        (["oma", "oma"], "two policies"),
        (["greedy,exponent=2"], "weight_exponent"),
        (["no_such_module:policy"], "cannot import"),
        (["oma", "--num-users", 0], "num_users"),
        (["oma", "--jobs", 0], "jobs"),
        (["oma", "--env", "NOMA-Tiny-v0"], "NOMA-Small-v0"),
        (["oma", "--channel", "h.npy"], "--unit"),
        (["oma", "--unit", "gain"], "--channel"),
        (["oma", "--channel", "h.npy", "--unit", "gain", "--axes", "user,subchannel"], "no channel file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(cli, tmp_path, words, message):
    code, _, errors = cli("compare", *words, "--out", "o")
    assert code == 2 and message in errors and errors.count("\n") == 1
    assert not (tmp_path / "o").exists()


def test_rollout_records_and_video(cli, tmp_path):
    words = ["rollout", "greedy", "--num-slots", 3, "--seed", 2]
    assert cli(*words, "--out", "r.jsonl", "--video", "r.gif")[0] == cli(*words, "--out", "r.csv")[0] == 0
    head, *records = map(json.loads, (tmp_path / "r.jsonl").read_text().splitlines())
    expected = oracles.episode_return(gym.make("NOMA-v0", num_slots=3), baselines.make("greedy").assign, 2)
    assert sum(np.dot(record["weight"], record["rate"]) for record in records) == pytest.approx(expected)
    assert pd.read_csv("r.csv")["reward"].sum() == pytest.approx(expected)
    assert head["format_version"] == 1 and Image.open("r.gif").n_frames == 3
    code, _, errors = cli(*words, "--out", "r.jsonl")
    assert code == 2 and "exists already" in errors


def test_reproduce_draws_six_plots_with_their_numbers(cli, tmp_path, monkeypatch):
    from noma_bench.studies.paper import experiments

    monkeypatch.setattr(experiments, "QUICK", experiments.Scale(2, 200, (6, 10), (1, 2), ((6, 2),)))
    assert cli("reproduce", "--quick", "--jobs", 1, "--out", "p")[0] == 0
    plots = list((tmp_path / "p").glob("*.png"))
    assert len(plots) == 6 and all(plot.with_suffix(".csv").exists() for plot in plots)
    table = pd.read_csv("p/fairness.csv").set_index(["series", "num_users"])
    expected = evaluate(["ofdma"], range(2), num_users=6).summary["jain_index"].item()
    assert table.loc[("ofdma", 6), "jain_index"] == pytest.approx(expected)
    assert (pd.read_csv("p/swaps_cdf.csv").groupby("series")["cdf"].last() == 1).all()
