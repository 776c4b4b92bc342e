"""NOMA-HARQ-v1, its rivals' defaults, and the script that compares NOMA with OMA on it."""

import runpy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from oracles import ROOT

import baselines
import noma_bench
from baselines.fitting import fit
from noma_bench.envs.source import our_arguments
from noma_bench.studies.tuning import tune
from noma_gym.scenarios import scenario_of

pytestmark = pytest.mark.filterwarnings("error::noma_gym.utils.IdleArgumentWarning")
V0, V1 = "NOMA-HARQ-v0", "NOMA-HARQ-v1"
GAIN = runpy.run_path(str(ROOT / "benchmarks/harq_gain.py"))


class Steady:
    def reset(self, rng, config):
        self.sizes = np.full(config.num_users, 1e3)

    def step(self, rng):
        return self.sizes


def fitted(name, env_id, **options):
    config = gym.make(env_id).unwrapped.config
    return fit(baselines.make(name, **options), scenario_of(config), config, name)


def test_it_differs_from_v0_in_the_link_and_the_load_alone():
    old, new = (vars(gym.make(env_id).unwrapped.config) for env_id in (V0, V1))
    assert {name: new[name] for name in new if new[name] != old[name]} == {
        "link": "nr",
        "traffic_mbps": 5.5,
        "power": "search",
    }
    assert gym.make(V1, link="shannon").unwrapped.config.traffic_mbps == 5.5


@pytest.mark.parametrize("traffic", [Steady(), {"time": [0, 0.2], "user": [0, 1], "size": [1e3, 1e3]}])
def test_the_ids_load_does_not_stand_in_the_way_of_other_traffic(traffic):
    env = gym.make(V1, traffic=traffic)
    env.reset(seed=0)
    assert env.step(np.zeros(env.action_space.shape))[4]["arrived_bits"][0] == 1e3


@pytest.mark.parametrize("name", ["fixed-backoff", "link-aware", "block-aware"])
def test_a_rivals_defaults_follow_the_link_and_its_options_stay(name):
    old, new = fitted(name, V0), fitted(name, V1)
    assert old.settings == baselines.make(name).settings != new.settings
    assert fitted(name, V1, sharing=0.5).settings == new.settings | {"sharing": 0.5}
    env = gym.make(V1, num_slots=40, **new.env_settings)
    agent, (observation, _) = baselines.make(name).as_agent(env), env.reset(seed=0)
    for _ in range(40):  # under its own settings it is the zero action
        action = agent.predict(observation)[0]
        observation = env.step(action)[0]
        assert np.abs(action).max() < 1e-4


def test_the_rivals_keep_their_order():
    ladder = ["link-aware", "olla", "m-lwdf"]
    losses = noma_bench.evaluate(ladder, range(3), env_id=V1).summary["loss_percent"]
    assert losses[ladder].is_monotonic_increasing


def test_tuning_begins_at_the_start_that_it_is_given():
    arguments = our_arguments(V1, {"num_slots": 20, "num_users": 3})
    assert "backoff_db=7.00" in tune("fixed-backoff", arguments, 0, 1, print, {"backoff_db": 7}).policy


def test_tuning_says_which_argument_the_rival_replaces():
    with pytest.warns(UserWarning, match="olla runs with its own link_adaptation"):
        tune("olla", our_arguments(V1, {"num_slots": 2, "link_adaptation": "fixed"}), 0, 1, print)


def test_the_gains_batch_counts_the_frames_that_compare_does():
    policy, cell = "block-aware,sharing=0.9", {"cancellation": "block", "link": "shannon", "num_slots": 60}
    cell["traffic_mbps"] = 9
    batch = GAIN["frames"](policy, range(3), **cell)
    episodes = noma_bench.evaluate([policy], range(3), env_id=V1, reference=None, **cell).episodes
    assert batch["lost"].any() and batch["due"].tolist() == episodes["frames_due"].tolist()
    np.testing.assert_allclose(100 * batch["lost"] / batch["due"], episodes["loss_percent"])


def test_the_gains_intervals_are_paired():
    """With 100 frames an episode the difference has Student's interval, and a constant ratio has none."""
    lost = np.array([2.0, 4, 6, 12])
    row = GAIN["against"](*(pd.DataFrame({"lost": n * lost, "due": 100}) for n in (1, 2)))
    assert row["NOMA minus OMA"] == f"-6.00 ±{3.1824 * lost.std(ddof=1) / 2:.2f}"
    assert row["NOMA over OMA"] == "0.50 ±0.00"
