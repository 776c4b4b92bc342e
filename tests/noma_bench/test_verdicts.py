"""A verdict of `results --add` never flatters."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import agents
import baselines
from noma_bench.benchmark import rows, running
from noma_bench.benchmark.verdicts import verdicts

NOISE = np.resize([1.0, -1.0], 20)  # its mean has a 95% interval of 0.48 on each side


def first_episodes(env_id):
    row = rows.load(rows.benchmarks([env_id])[0])
    episodes = row.episodes[row.episodes["seed"] < 2]
    return replace(row, benchmark=replace(row.benchmark, episodes=2), episodes=episodes)


@pytest.mark.parametrize(
    ("leads", "marks", "expected"),
    [
        ([5 + NOISE], {}, "wins"),
        ([5 + NOISE], {"learned": {"mine"}}, "wins (1 run)"),
        ([5 + NOISE, 5.1 + NOISE], {}, "wins (2 runs)"),
        ([5 + run / 9 + NOISE for run in range(5)], {"learned": {"mine"}}, "wins"),
        ([5 + NOISE], {"unranked": {"mine"}}, "unranked"),
        ([-5 + NOISE], {"unranked": {"mine"}}, "loses"),
        ([NOISE], {}, "ties"),
        ([3 * NOISE], {}, "unclear"),
        ([-30 + NOISE, -50 + NOISE], {}, "loses"),
        ([-30 + NOISE, 30 + NOISE], {}, "unclear"),
        ([1e-6 + 0 * NOISE], {}, "ties"),  # the stored episodes are rounded
        ([np.nan * NOISE], {}, "unclear"),
    ],
)
def test_the_verdict_on_known_leads_over_a_baseline_of_100(leads, marks, expected):
    benchmark = rows.benchmarks(["NOMA-v0"])[0]
    runs = [(benchmark.rival, 0, 0 * NOISE), *(("mine", run, lead) for run, lead in enumerate(leads))]
    episodes = pd.concat(
        pd.DataFrame({"policy": label, "run": run, "seed": range(20), benchmark.metric: 100 + lead})
        for label, run, lead in runs
    )
    assert verdicts(rows.Row(benchmark, episodes, [], {}, {}, **marks)) == {"mine": expected}


class Greedy:
    def __init__(self, **settings):
        self.env_settings = settings

    def assign(self, slot):
        return baselines.make("greedy").assign(slot)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_a_policy_that_meets_the_rows_conditions_is_ranked():
    envs = agents.make_vec_env("NOMA-v0", 2)
    fair = {
        "own power method": Greedy(power="equal"),
        "the same budget": Greedy(power_dbm=gym.make("NOMA-v0").unwrapped.config.power_dbm),
        "own rule": baselines.from_weights(lambda state: np.ones(30)),
        "tighter cap": "oma",
    }
    unfair = {
        "more power": Greedy(power_dbm=60),
        "own weights": Greedy(weights="equal"),
        "own reward": Greedy(reward=lambda state, info: 1e6),
        "twice": ["greedy", "greedy"],
        "test seeds": PPO("MlpPolicy", envs, n_steps=2, batch_size=4, n_epochs=1, seed=1).learn(4),
    }
    row = running.with_policies(first_episodes("NOMA-v0"), fair | unfair, 1, None)
    assert row.unranked == unfair.keys() and row.learned == {"test seeds"}
    assert verdicts(row)["more power"] == "unranked"


def test_a_central_policy_is_not_ranked_against_devices_that_act_alone():
    policies = {"joint": PPO("MlpPolicy", gym.make("NOMA-GrantFree-v0")), "alone": "access-agent"}
    assert running.with_policies(first_episodes("NOMA-GrantFree-v0"), policies, 1, None).unranked == {"joint"}
