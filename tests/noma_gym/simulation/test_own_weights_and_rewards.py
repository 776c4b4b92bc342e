"""Users' own weight rules, rewards and traffic, on every path."""

import json

import gymnasium as gym
import numpy as np
import pytest
from oracles import SMALL, like, play, stacked

import noma_bench

CELL = SMALL | {"num_slots": 5}
MODULE = """
def even(state): return [7] * len(state.average_rates)
def doubled(state, info): return 2 * info["rates"].sum()
class Steady:
    def reset(self, rng, config): self.sizes = [1000.0] * config.num_users
    def step(self, rng): return self.sizes
"""
exec(MODULE, PARTS := {"__name__": "__main__"})
OWN = {"weights": PARTS["even"], "reward": PARTS["doubled"]}


def test_own_parts_that_restate_the_built_in_ones_give_the_same_episodes(cli, tmp_path):
    """Neither part is the default's, so a path that drops one gives other returns."""
    equal = noma_bench.evaluate(["greedy"], range(2), weights="equal", **CELL)
    expected = (2 * equal.episodes["return"]).tolist()
    for jobs in (1, 2):
        found = noma_bench.evaluate(["greedy"], range(2), jobs=jobs, **CELL | OWN).episodes["return"]
        assert found.tolist() == pytest.approx(expected)
    batch, total = gym.make_vec("NOMA-Priority-v0", 2, num_threads=2, **CELL | OWN), 0
    batch.reset(seed=0)
    for _ in range(5):
        total += batch.step(np.zeros((2, 5)))[1]
    assert total.tolist() == pytest.approx(expected)
    (tmp_path / "own_parts.py").write_text(MODULE)
    flags = [word for name, value in CELL.items() for word in (f"--{name.replace('_', '-')}", value)]
    words = ["compare", "greedy", "--episodes", 2, "--json", *flags]
    out = cli(*words, "--weights", "own_parts:even", "--reward", "own_parts:doubled")[1]
    assert [row["return"] for row in json.loads(out)["episodes"]] == pytest.approx(expected)
    out = cli(*words, "--traffic", "own_parts:Steady", "--deadline-ms", "1,2,3,4,5")[1]
    assert json.loads(out)["summary"][0]["frames_due"] == 5 + 4 + 3 + 2 + 1
    code, _, errors = cli(*words, "--reward", "own_parts:nothing")
    assert code == 2 and "no attribute 'nothing'" in errors


def test_a_reward_sees_the_state_that_was_played_and_cannot_change_it():
    seen = []

    def reward(state, info):
        seen.append(state)
        info["rates"][:] = 0
        return state.slots_played

    env = gym.make("NOMA-Traffic-v0", reward=reward, num_slots=20).unwrapped
    env.reset(seed=0)
    for played in range(20):
        before, (_, paid, *_) = env.state, env.step(like("greedy")(env))
        assert (
            paid == played
            and (seen[-1].gains == before.gains).all()
            and (seen[-1].queues == before.queues).all()
        )
    assert stacked(play(env, like("greedy")), "rates").any()
    for array in (seen[0].gains, seen[0].average_rates, seen[0].queues.bits):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"weights": lambda state: np.ones(4)}, r"`weights` returns must have shape \(5,\)"),
        ({"weights": lambda state: np.full(5, np.nan)}, "`weights` returns.*got nan"),
        ({"weights": lambda state: np.full(5, np.inf)}, "`weights` returns must be finite"),
        ({"weights": lambda state: -np.ones(5)}, "`weights` returns.*got -1"),
        ({"weights": lambda state: None}, "`weights` returns must be an array"),
        ({"reward": lambda state, info: np.nan}, "`reward` must return one finite number; got nan"),
        ({"reward": lambda state, info: info["rates"]}, r"`reward`.*shape \(3, 5\)"),
        ({"reward": lambda state, info: None}, "`reward`.*got None"),
    ],
)
def test_a_wrong_answer_is_named(make, part, message):
    env = make("NOMA-v0", **CELL | part)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=0)
        env.step(env.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
