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
from noma_gym.scenarios import SCENARIOS

ALL = rows.benchmarks()
PAIRING = "NOMA-Pairing-v0"


def by_id(benchmark):
    return benchmark.env_id


def test_the_page_is_made_from_the_stored_results():
    script = runpy.run_path(str(ROOT / "benchmarks/results_page.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8")


def test_the_readmes_figures_are_the_stored_ones():
    text = (ROOT / "README.md").read_text()
    head, values = re.search(r"\n(\| `es-lookahead`.*)\n.*\n(.*)\n", text).groups()
    stated = dict(zip(re.findall(r"`(.+?)`", head), re.findall(r"[\d.]+", values), strict=True))
    returns = rows.load(rows.benchmarks(["NOMA-v0"])[0]).summary()["return"]
    assert stated == {name: f"{returns[name]:.1f}" for name in stated} and len(stated) == 4
    rivals = dict(re.findall(r"\| \[`(NOMA\S+)`\]\S+ \| `(.+?)` \|", text))
    assert rivals == {one.env_id: one.rival.partition(",")[0] for one in ALL}


def test_the_readmes_verdicts_are_the_stored_ones():
    text = " ".join((ROOT / "README.md").read_text().split())
    assert "every ordinary learner loses" in text and "three shipped agents win" in text
    ordinary, shipped = [], []
    for one in ALL:
        summary = rows.load(one).summary()
        ordinary += [rows.verdict(one, summary.loc[name.upper()]) for name in one.learners]
        shipped += [rows.verdict(one, summary.loc[name]) for name in one.agents]
    assert set(ordinary) == {"loses"} and shipped.count("wins") == 3


def test_each_row_is_of_its_own_scenario():
    assert all(one.benchmark.env_id in one.ids for one in SCENARIOS if one.benchmark)


@pytest.mark.parametrize("benchmark", ALL, ids=by_id)
def test_a_stored_row_has_every_episode_of_every_run(benchmark):
    row = rows.load(benchmark)
    learners = {name.upper() for name in benchmark.learners}
    assert set(row.episodes["policy"]) == set(rows.roles(benchmark))
    assert set(row.training) == learners
    for label, own in row.episodes.groupby("policy"):
        runs = running.RUNS if label in learners else 1
        assert sorted(own["seed"]) == sorted([*range(benchmark.episodes)] * runs)
    for label, training in row.training.items():
        assert training["slots"] == benchmark.learners[label.lower()]


@pytest.mark.parametrize("benchmark", ALL, ids=by_id)
def test_the_rival_repeats_its_first_stored_episode(benchmark):
    now = noma_bench.evaluate([benchmark.rival], [0], env_id=benchmark.env_id, reference=None).episodes
    stored = rows.load(benchmark).episodes.set_index(["policy", "seed"])[benchmark.metric]
    # A search may take another turn on another processor.
    assert now[benchmark.metric].item() == pytest.approx(stored[benchmark.rival][0], rel=0.02)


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


def test_a_row_that_the_rival_does_not_repeat_is_not_mixed_with_new_episodes():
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
