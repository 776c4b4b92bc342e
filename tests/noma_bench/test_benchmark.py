import json
import re
import runpy
import shutil
from dataclasses import replace

import gymnasium as gym
import pandas as pd
import pytest
from oracles import ROOT

import noma_bench
from noma_bench.benchmark import rows, running
from noma_bench.benchmark.text import as_text
from noma_bench.benchmark.verdicts import verdicts
from noma_gym.scenarios import SCENARIOS, scenario_for

ALL = rows.benchmarks()
PAIRING = "NOMA-Pairing-v0"


def by_id(benchmark):
    return benchmark.env_id


def test_the_page_is_made_from_the_stored_results():
    script = runpy.run_path(str(ROOT / "benchmarks/results_page.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8")


def test_the_readmes_figures_are_the_stored_ones():
    text = (ROOT / "README.md").read_text()
    stated = dict(re.findall(r"^\| `(\S+)` \|.*\| (\d\.\d+) \|$", text, re.MULTILINE))
    rates = rows.load(rows.benchmarks(["NOMA-v0"])[0]).summary()["geomean_rate_mbps"]
    assert len(stated) == 5 and stated == {label: f"{rates[label]:.3f}" for label in stated}


def test_the_readme_names_the_learned_policies_that_win():
    sentence = re.search(r"[^.]*\bwin\b[^.]*\.", " ".join((ROOT / "README.md").read_text().split()))[0]
    winners = set()
    for one in ALL:
        words = verdicts(rows.load(one))
        winners |= {name for name, word in words.items() if "wins" in word and name != one.optimum}
    assert set(re.findall(r"`(.+?)`", sentence)) == winners


@pytest.mark.parametrize("benchmark", ALL, ids=by_id)
def test_train_reports_against_the_rows_strongest_baseline_and_no_stored_baseline_beats_it(benchmark):
    assert scenario_for(benchmark.env_id, {}).baselines.strongest[0] == benchmark.rival.partition(",")[0]
    words = verdicts(rows.load(benchmark))
    assert {words[name] for name in (benchmark.textbook, *benchmark.others) if name} == {"loses"}


def test_each_row_is_of_its_own_scenario():
    assert all(row.env_id in one.ids for one in SCENARIOS for row in one.benchmarks)


@pytest.mark.parametrize("benchmark", ALL, ids=by_id)
def test_a_stored_row_has_every_episode_of_every_run(benchmark):
    row = rows.load(benchmark)
    learners = {name.upper() for name in benchmark.learners}
    assert set(row.training) == learners
    assert set(row.episodes["policy"]) == set(rows.roles(benchmark))
    for label, own in row.episodes.groupby("policy"):
        runs = running.RUNS if label in learners else 1
        assert sorted(own["seed"]) == sorted([*range(benchmark.episodes)] * runs)
    for label, training in row.training.items():
        assert training["slots"] == benchmark.learners[label.lower()]


@pytest.mark.parametrize("benchmark", ALL, ids=by_id)
def test_the_strongest_baseline_repeats_its_first_stored_episode(benchmark):
    now = noma_bench.evaluate([benchmark.rival], [0], env_id=benchmark.env_id, reference=None).episodes
    stored = rows.load(benchmark).episodes.set_index(["policy", "seed"])[benchmark.metric]
    # A search among controls may take another turn on another processor. The others repeat to rounding.
    tolerance = 0.003 if scenario_for(benchmark.env_id, {}).is_among(["steered"]) else 1e-5
    assert now[benchmark.metric].item() == pytest.approx(stored[benchmark.rival][0], rel=tolerance, abs=1e-6)


@pytest.mark.parametrize(
    ("low", "high", "is_loss", "expected"),
    [
        (0.1, 0.2, False, "wins"),
        (0.1, 0.2, True, "loses"),
        (-0.2, -0.1, False, "loses"),
        (-0.2, -0.1, True, "wins"),
        (-0.1, 0.2, False, "ties"),
        (0.0, 0.0, True, "ties"),
    ],
)
def test_the_verdict_follows_the_paired_interval(low, high, is_loss, expected):
    benchmark = replace(ALL[0], metric="m", is_loss=is_loss)
    assert rows.verdict(benchmark, pd.Series({"m_diff_low": low, "m_diff_high": high})) == expected


def test_a_row_says_when_an_untrained_network_plays():
    row = rows.load(rows.benchmarks([PAIRING])[0])
    curves = [
        pd.DataFrame({"slots": [0, 10, 20], "seconds": [0, 1, 2], "return": returns})
        for returns in ([3, 2, 1], [1, 3, 2], [2, 2, 2])
    ]
    assert "never improved" not in as_text(row)
    assert "In 2 of these runs" in as_text(replace(row, training={"PPO": running._training(curves)}))


def test_results_shows_every_row(cli):
    code, out, _ = cli("results")
    assert not code and re.findall(r"^(\S+): \w+ is better", out, re.MULTILINE) == list(map(by_id, ALL))


def first_episodes():
    row = rows.load(rows.benchmarks([PAIRING])[0])
    episodes = row.episodes[row.episodes["seed"] < 3]
    return replace(row, benchmark=replace(row.benchmark, episodes=3), episodes=episodes)


def test_a_users_policy_joins_the_row_on_the_same_episodes(cli, monkeypatch):
    row = first_episodes()
    monkeypatch.setattr(rows, "load", lambda benchmark: row)
    code, out, err = cli("results", PAIRING, "--add", "near-far,seed=1")
    figures = dict(re.findall(r"^near-far\S* +(\w+) +((?:loses|ties) .*)$", out, re.MULTILINE))
    assert not code and "does not repeat" not in err
    assert figures["yours"] == figures["textbook"]


def test_a_row_that_the_baseline_does_not_repeat_is_not_mixed_with_new_episodes():
    row = first_episodes()
    row = replace(row, episodes=row.episodes.assign(objective=row.episodes["objective"] * 1.01))
    with pytest.warns(UserWarning, match="swap does not repeat its stored episodes"):
        shown = running.with_policies(row, {"mine": "near-far"}, 1, None)
    assert list(shown.summary().index) == ["mine", "swap"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["results", "NOMA-Pairing"], PAIRING),
        (["results", "--add", "random"], "--add needs one id"),
        (["results", PAIRING, "--add", "swap"], "swap is in the row"),
        (["results", PAIRING, "--jobs", 2], "do nothing without --add"),
        (["benchmark", "CartPole-v1"], "a row of results"),
    ],
)
def test_bad_commands_name_the_cause(cli, words, cause):
    code, _, err = cli(*words)
    assert code and cause in " ".join(err.split())


def test_a_later_format_is_refused(tmp_path):
    shutil.copytree(rows.STORED, tmp_path, dirs_exist_ok=True)
    path = tmp_path / f"{PAIRING}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(ValueError, match="version"):
        rows.load(rows.benchmarks([PAIRING])[0], tmp_path)


def test_benchmark_trains_scores_and_resumes(cli, monkeypatch, tmp_path):
    small = replace(rows.benchmarks([PAIRING])[0], episodes=3, learners={"dqn": 300})
    monkeypatch.setattr(rows, "benchmarks", lambda ids: [small])
    monkeypatch.setattr(running, "RUNS", 1)
    code, first, _ = cli("benchmark", "--out", "played")
    row, model = rows.load(small, tmp_path / "played"), tmp_path / "played" / PAIRING / "dqn-0/best.zip"
    alone = noma_bench.evaluate({"DQN": str(model)}, range(3), env_id=PAIRING, reference=None)
    assert not code and row.training["DQN"]["slots"] == 10 * gym.make(PAIRING).unwrapped.config.num_slots
    assert row.summary().loc["DQN", "objective"] == pytest.approx(alone.summary.loc["DQN", "objective"])

    written = model.stat().st_mtime_ns
    assert cli("benchmark", "--out", "played")[1] == first and model.stat().st_mtime_ns == written

    small.learners["dqn"] = 600
    code, _, err = cli("benchmark", "--out", "played")
    assert code and "was trained with slots=300, and the row needs 600" in " ".join(err.split())
