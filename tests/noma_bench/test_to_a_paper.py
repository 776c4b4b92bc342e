"""From an evaluation to a paper: tables, figures, reused episodes, named settings and teams."""

import json
import re
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stable_baselines3 import PPO

import baselines
import noma_bench
import noma_gym
from noma_bench import evaluate, sweep
from noma_bench.benchmark import rows
from noma_bench.metrics.statistics import Sample, estimate_ratio
from noma_bench.policies.team import OneAgent

CELL = {"num_users": 6, "num_subchannels": 2, "num_slots": 3, "progress": False}


def played(folder):
    return Counter(
        json.loads(line)["policy"] for line in (folder / "episodes.jsonl").read_text().splitlines()
    )


def bold(table):
    """For each row of a LaTeX table, the columns that are in bold."""
    lines = [line.split(" & ") for line in table.splitlines()[5:-2]]
    return {label: [n for n, cell in enumerate(cells) if "boldmath" in cell] for label, *cells in lines}


def test_the_table_marks_the_best_of_each_metric_in_its_own_direction():
    metrics = {"watts": lambda episode: episode["rates"].sum()}
    result = evaluate({"a_b": "random", "Greedy": "greedy"}, range(3), metrics=metrics, **CELL)
    table = result.to_latex(["return", "repaired", "watts"])
    assert bold(table) == {r"a\_b": [], "Greedy": [0, 1]}
    assert f"{result.summary.loc['Greedy', 'return']:.3f} \\pm " in table
    assert bold(result.to_latex({"watts": "min", "return": None})) == {r"a\_b": [0], "Greedy": []}
    with pytest.raises(ValueError, match="metric must be one of"):
        result.to_latex("rate")


def test_the_figure_shows_the_summary_also_in_a_notebook(tmp_path):
    result = evaluate(["random", "greedy"], range(3), **CELL)
    figure = result.plot("throughput_mbps", tmp_path / "rate.pdf")
    drawn = [container.lines[0].get_xdata()[0] for container in figure.axes[0].containers]
    assert drawn == list(result.summary["throughput_mbps"]) and figure.get_figwidth() == 3.4
    assert figure._repr_png_().startswith(b"\x89PNG") and (tmp_path / "rate.pdf").exists()


def test_a_folder_runs_only_the_missing_episodes(tmp_path):
    evaluate(["greedy"], range(2), out=tmp_path, **CELL)
    evaluate(["greedy", "near-far"], range(3), reference="greedy", out=tmp_path, **CELL)
    assert played(tmp_path) == {"greedy": 3, "near-far": 3, "jspa-1": 2}
    stored = noma_bench.load(tmp_path).episodes.set_index(["policy", "seed"])["decision_ms"]
    later = evaluate({"NF": "near-far"}, [2, 1], out=tmp_path, **CELL)
    assert list(later.episodes["decision_ms"]) == list(stored["near-far"][[2, 1]])  # so they did not run
    fresh = evaluate({"NF": "near-far"}, [2, 1], **CELL)
    pd.testing.assert_frame_equal(*(one.episodes.drop(columns="decision_ms") for one in (later, fresh)))


@pytest.mark.parametrize("change", [{"policies": {"mine": "near-far"}}, {"power_dbm": 30}])
def test_a_policy_that_was_left_out_for_a_while_is_still_never_mixed(tmp_path, change):
    call = {"policies": {"mine": "greedy"}, "seeds": [0], "out": tmp_path, **CELL}
    evaluate(**call)
    evaluate(**call | {"policies": ["oma"]})
    with pytest.raises(ValueError, match="different settings"):
        evaluate(**call | change)


def test_a_labelled_reference_runs_once_under_its_label(tmp_path):
    result = evaluate({"Greedy": "greedy", "JSPA": baselines.make("jspa-1")}, range(2), out=tmp_path, **CELL)
    assert played(tmp_path) == {"Greedy": 2, "JSPA": 2} and "minus JSPA" in str(result)


def test_against_gives_what_another_reference_would():
    policies = {"oma": "oma", "runs": ["greedy", "near-far"], "still": lambda obs: np.zeros(6)}
    one, other = (
        evaluate(policies, range(3), reference=name, action="priorities", **CELL) for name in (None, "runs")
    )
    for tables in (
        (one.against("runs").summary, other.summary),
        (one.against("runs").episodes, other.episodes),
    ):
        left, right = (table.filter(regex="^(?!decision)").reset_index(drop=True) for table in tables)
        pd.testing.assert_frame_equal(left, right)
    with pytest.raises(ValueError, match="the reference must be one of"):
        one.against("jspa-1")


def test_load_gives_back_a_result_and_a_sweep(tmp_path):
    result = evaluate(["greedy"], range(2), out=tmp_path / "one", **CELL)
    swept = sweep(["greedy"], {"power_dbm": [30, 40.5]}, range(2), out=tmp_path / "many", **CELL)
    for name, made in (("one", result), ("many", swept)):
        loaded = noma_bench.load(tmp_path / name)
        assert str(loaded) == str(made) and loaded.to_latex() == made.to_latex()
    (tmp_path / "one/results.json").unlink()
    with pytest.raises(ValueError, match="no finished evaluation"):
        noma_bench.load(tmp_path / "one")


def test_the_ratios_interval_covers_the_true_ratio():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        shared = rng.lognormal(0, 0.3, (1, 20))
        _, low, high = estimate_ratio(*(Sample(shared * rng.normal(mean, 0.2, (1, 20))) for mean in (3, 2)))
        covered += low < 1.5 < high and high - low < 0.3
    assert 0.91 < covered / 300 < 0.98


SIZES = {"small": {"num_users": 4, "num_subchannels": 2}, "large": {"num_users": 8, "num_subchannels": 4}}


@pytest.mark.filterwarnings("error::UserWarning")
def test_named_settings_change_several_arguments_together(tmp_path):
    fixed = {"num_slots": 3, "max_subchannels_per_user": 2, "progress": False}
    over = {"setting": SIZES, "rician_factor": [0, 5]}
    sweep(["oma", "greedy"], over, range(2), out=tmp_path, **fixed)
    result = sweep(["oma", "greedy"], over, range(3), out=tmp_path, **fixed)
    alone = evaluate(["oma", "jspa-1"], range(3), rician_factor=5, **SIZES["large"], **fixed).summary[
        "return"
    ]
    assert result.summary.loc[("large", 5, "oma"), "return_ratio"] == pytest.approx(
        alone["oma"] / alone["jspa-1"]
    )
    assert "large: num_users=8, num_subchannels=4" in str(noma_bench.load(tmp_path))
    titles = [axes.get_title() for axes in result.plot().axes]
    assert titles == ["Rician factor: 0", "Rician factor: 5"] and len(result.plot(panels=False).axes) == 1


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({"setting": ["small"]}, "must name dicts"),
        ({"setting": {"a": {"users": 3}}}, "'users' cannot be swept"),
        ({"setting": SIZES, "num_users": [3]}, "num_users is both swept and in a named setting"),
        ({"setting": {"a": {"num_slots": 3}}}, "num_slots is both swept and fixed"),
    ],
)
def test_a_bad_named_setting_is_refused(over, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(["greedy"], over, num_slots=2)


@pytest.mark.parametrize("motion", [{}, {"speed_m_per_s": 300}, {"speed_m_per_s": 300, "doppler": "jakes"}])
def test_rician_fading_has_its_distribution_and_keeps_the_path_loss(motion):
    def gains(factor):
        env = gym.make("NOMA-v0", num_subchannels=100, rician_factor=factor, **motion).unwrapped
        env.reset(seed=0)
        return env.slot.gains

    fading = (gains(4) / gains(1e12)).ravel()  # the second has no fading left
    assert stats.kstest(fading * 2 * 5, stats.ncx2(2, 2 * 4).cdf).pvalue > 0.01
    assert np.mean(gains(0) / gains(1e12)) == pytest.approx(1, abs=0.06)


def test_a_list_of_a_users_runs_enters_the_published_row(cli, tmp_path, monkeypatch):
    row = rows.load(rows.benchmarks(["NOMA-Pairing-v0"])[0])
    row = replace(row, benchmark=replace(row.benchmark, episodes=3), episodes=row.episodes.query("seed < 3"))
    monkeypatch.setattr(rows, "load", lambda benchmark: row)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_runs.py").write_text(
        "import baselines\nruns = [baselines.make('ra-noma', n) for n in range(3)]"
    )
    code, out, _ = cli("results", "NOMA-Pairing-v0", "--add", "my_runs:runs")
    shown = noma_bench.results("NOMA-Pairing-v0", ["my_runs:runs"])
    assert not code and "interquartile mean of 3 runs" in out and out.split() == str(shown).split()
    assert shown.summary.loc["my_runs:runs", "verdict"] == "loses"


def pettingzoo_return(env, act, seed):
    observations, total = env.reset(seed=seed)[0], 0.0
    while env.agents:
        observations, rewards, *_ = env.step(act(observations))
        total += rewards[env.possible_agents[0]]
    return total


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_team_scores_what_it_earns_in_pettingzoo(jobs):
    cells = {"num_cells": 3, "num_slots": 4}
    env = noma_gym.parallel_env("NOMA-Cells-v0", shared_reward=True, **cells)
    model, reuse = (
        PPO("MlpPolicy", OneAgent(env, "cell_1"), seed=10**9),
        baselines.make("reuse").as_agent(env),
    )

    def by_weights(observation):
        return np.full(2, 2 * observation.reshape(4, -1)[:, -3].mean() - 1, np.float32)

    def act(seen):
        own = {
            "cell_0": by_weights(seen["cell_0"]),
            "cell_1": model.predict(seen["cell_1"], deterministic=True)[0],
        }
        return reuse.predict(seen)[0] | own

    team = {"cell_0": by_weights, "cell_1": model, "cell_2": "reuse"}
    result = evaluate(
        team if jobs == 1 else {"team": team}, range(2), env_id="NOMA-Cells-v0", jobs=jobs, **cells
    )
    assert list(result.episodes["return"]) == pytest.approx(
        [pettingzoo_return(env, act, seed) for seed in range(2)]
    )
    with pytest.raises(ValueError, match="'cell_3' has none"):
        evaluate({"team": team}, [0], env_id="NOMA-Cells-v0")
    with pytest.raises(ValueError, match="this env has one agent"):
        evaluate({"team": team}, [0])


def test_baselines_that_act_for_each_agent_run_in_pettingzoo():
    env, single = noma_gym.parallel_env(shared_reward=True), gym.make("NOMA-GrantFree-v0")
    agent, twin = (baselines.make("hopping-aloha", seed=0).as_agent(one) for one in (env, single))
    observation, total = single.reset(seed=0)[0], 0.0
    for _ in range(env.config.num_slots):
        observation, reward, *_ = single.step(twin.predict(observation)[0])
        total += reward
    assert pettingzoo_return(env, lambda seen: agent.predict(seen)[0], 0) == total
    for name, other in (("central", env), ("planner", noma_gym.parallel_env("NOMA-Cells-v0"))):
        with pytest.raises(ValueError, match="decides for all agents together"):
            baselines.make(name).as_agent(other)


@pytest.mark.parametrize(
    ("seeds", "said"),
    [
        (noma_bench.TEST_SEEDS[:2], "are 0 to 1, which are for testing."),
        (noma_bench.VALIDATION_SEEDS[:1], "is 1,000,000, which is for validation."),
        ([5, noma_bench.TRAINING_SEEDS[0]], "which are for testing and training."),
    ],
)
def test_a_table_names_its_seeds(seeds, said):
    assert said in str(evaluate(["greedy"], seeds, **CELL))


def test_a_table_names_repairs_and_solved_powers():
    policies = {"twice": lambda obs: np.zeros(6, int), "usma-1": "usma-1", "matching": "usma-1,power=equal"}
    with pytest.warns(UserWarning, match="cannot reach twice"):
        text = str(evaluate(policies, [0], deterministic=False, **CELL))
    assert re.findall(r"actions of (\S+): it dropped (\S+)", text) == [("twice", "4.0")]
    assert re.findall(r"solved the powers for (\S+),", text) == ["usma-1"]


def test_usma_at_equal_power_earns_the_utility_of_its_own_matching():
    env = gym.make("NOMA-v0", num_slots=1).unwrapped
    env.reset(seed=0)
    result = evaluate(["usma-1,power=equal"], [0], num_slots=1)
    assert result.summary["return"].item() == pytest.approx(
        baselines.make("usma-1").run(env.slot).utilities[0]
    )
