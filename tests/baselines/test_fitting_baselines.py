"""A baseline plays the scenarios that it states, with settings that suit the env, and says what is amiss."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench
from baselines.fitting import fit, free_settings, is_built_in, stored
from baselines.registry import SUMMARIES
from baselines.traffic.schedulers import MLwdf
from noma_gym import Slot, allocate_power
from noma_gym.scenarios import ANY_RADIO, SCENARIOS, make_config, scenario_of, with_id_arguments
from noma_gym.utils.storage import digest

pytestmark = pytest.mark.filterwarnings("error")
FULL, TRAFFIC, HARQ, GRANT_FREE = "NOMA-v0", "NOMA-Traffic-v0", "NOMA-HARQ-v0", "NOMA-GrantFree-v0"
CELLS = {
    "downlink": (FULL, {}),
    "traffic": (TRAFFIC, {}),
    "harq": (HARQ, {}),
    "uplink": (FULL, {"direction": "uplink"}),
    "uplink_traffic": (TRAFFIC, {"direction": "uplink"}),
    "grant_free": (GRANT_FREE, {}),
}
PAIRING = {"num_users": 6, "num_subchannels": 3, "max_users_per_subchannel": 2, "max_subchannels_per_user": 1}


def fitted(baseline, env_id, **arguments):
    config = make_config(**with_id_arguments(env_id, arguments))
    return fit(baseline, scenario_of(config), config, "it")


def episode(baseline, env_id, **arguments):
    """Each slot's powers, with the baseline's settings applied."""
    env = gym.make(env_id, **arguments | baseline.env_settings).unwrapped
    observation, _ = env.reset(seed=0)
    baseline.seed_episode([0])
    powers = []
    for _ in range(env.config.num_slots):
        if env.config.action == "access":
            action = baseline.act(observation[None], env.config)[0]
        else:
            action = env.encode(baseline.assign(env.slot))
        observation, *_, info = env.step(action)
        powers.append(info["power_w"].copy())
    return np.array(powers)


@pytest.mark.parametrize("name", SUMMARIES)
def test_each_is_fitted_to_its_scenarios_unchanged_and_refused_elsewhere(name):
    baseline = baselines.make(name)
    before = digest(baseline)
    assert set(baseline.scenarios) <= {ANY_RADIO, *(scenario.name for scenario in SCENARIOS)}
    for scenario, (env_id, arguments) in CELLS.items():
        if scenario in baseline.scenarios:
            assert is_built_in(fitted(baseline, env_id, **arguments))
        else:
            with pytest.raises(ValueError, match="it does not support"):
                fitted(baseline, env_id, **arguments)
    assert digest(baseline) == before


@pytest.mark.parametrize("name", ["usma-1", "jspa-2", "ug-ftpc", "receiver-aware", "optimal"])
def test_a_direct_call_on_the_wrong_slot_is_refused(name):
    with pytest.raises(ValueError, match="does not support the uplink"):
        baselines.make(name).assign(Slot(np.ones((2, 3)), np.ones(3), 1.0, 2, 1, direction="uplink"))


def test_a_users_class_may_use_any_attribute_name():
    @dataclasses.dataclass
    class Mine(baselines.Baseline):
        scenarios: list
        adapted_to: int
        settings = tuned = idle_options = tunable_settings = "mine"

        def assign(self, slot):
            return np.eye(*slot.gains.shape, dtype=bool)

    class Derived(MLwdf):
        scenarios = 3

    for policy in (Mine(["urban"], 1), Derived()):
        assert not is_built_in(policy) and fitted(policy, TRAFFIC, direction="uplink") is policy
        assert policy.as_agent(gym.make(TRAFFIC)).baseline is policy
        with pytest.raises(ValueError, match="does not support grant-free access"):
            fitted(policy, GRANT_FREE)
    assert free_settings(Mine([], 1)) == free_settings(len) == {}


def test_a_scheduler_drops_the_settings_that_an_env_cannot_take():
    rival, index = baselines.make("link-aware"), baselines.make("deadline-index")
    assert fitted(rival, FULL).env_settings == {} == free_settings(fitted(rival, FULL))
    assert fitted(rival, TRAFFIC).env_settings == index.env_settings
    assert stored(fitted(rival, TRAFFIC)) == {
        "kind": "DeadlineIndex",
        "options": {"seed": None} | index.settings,
    }
    assert stored(fitted(rival, FULL))["options"] == dict.fromkeys(["seed", *index.settings])
    assert fitted(rival, HARQ).env_settings == rival.env_settings


def test_given_options_are_not_free():
    free = free_settings(baselines.make("olla", sharing=0.5))
    assert "sharing" not in free and free["target"] == (0.039, 0.02, (0.001, 0.9), 3)
    assert free["size_exponent"].range[0] < 0 == free["time_exponent"].range[0]


def test_link_aware_does_not_count_on_combining_where_there_is_none():
    cell = {"env_id": HARQ, "combining": False, "num_slots": 150, "reference": None, "progress": False}
    rival = fitted(baselines.make("link-aware", held_db=1), HARQ, combining=False)
    assert (rival.settings["resent_db"], rival.settings["held_db"]) == (
        0,
        1,
    ) and "resent_db" in free_settings(rival)
    losses = noma_bench.evaluate(["link-aware", "olla"], range(4), **cell).summary["loss_percent"]
    assert losses["link-aware"] < losses["olla"]


def test_ug_ftpc_pairs_a_near_and_a_far_user_when_each_has_one_subchannel():
    gains = np.tile([1e5, 1e4, 1e3, 30, 20, 10], (3, 1))
    slot = Slot(gains, 1 / np.log1p(gains[0]) ** 2, 1.0, 2, 1)
    assignment = baselines.make("ug-ftpc").assign(slot)
    assert assignment[0, :3].sum() == assignment[0, 3:].sum() == 1
    assert fitted(baselines.make("ug-ftpc"), FULL, **PAIRING).groups == 2
    assert fitted(baselines.make("ug-ftpc"), FULL).groups is None


def test_ug_ftpc_splits_by_its_own_decay_when_the_action_holds_the_powers():
    env, rival = gym.make("NOMA-Power-v0", **PAIRING).unwrapped, baselines.make("ug-ftpc", decay=0.9)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        expected = allocate_power(env.slot, rival.assign(env.slot), "ftpc", ftpc_decay=0.9).power_w
        observation, *_, info = env.step(rival.as_agent(env).predict(observation)[0])
        np.testing.assert_allclose(info["power_w"], expected, rtol=1e-3)
    assert (expected > 0).sum(axis=1).max() == 2


@pytest.mark.parametrize(
    ("name", "options", "env_id", "arguments"),
    [
        ("m-lwdf", {"delay_exponent": 5}, FULL, {}),
        ("link-aware", {"base_db": 3, "sharing": 0.1}, FULL, {}),
        ("olla", {"target": 0.5}, TRAFFIC, {}),
        ("greedy", {"weight_exponent": 3}, FULL, {"weights": "equal"}),
        ("greedy", {"weight_exponent": 3}, FULL, {"weights": [2.0] * 30}),
        ("usma-1", {"power_follows": "user"}, FULL, {}),
        ("ug-ftpc", {"groups": 2}, FULL, {"max_users_per_subchannel": 1}),
        ("noma-aloha", {"level_gain": 4}, GRANT_FREE, {"num_levels": 1}),
        ("deadline-aloha", {"patience": 9, "retry_gain": -9}, GRANT_FREE, {"deadline_ms": 1}),
    ],
)
def test_an_option_that_does_nothing_says_so(name, options, env_id, arguments):
    arguments, baseline = arguments | {"num_slots": 20}, baselines.make(name, **options)
    with pytest.warns(UserWarning, match=f"{', '.join(options)} of 'it' do(es)? nothing"):
        changed = fitted(baseline, env_id, **arguments)
    plain = fitted(baselines.make(name), env_id, **arguments)
    np.testing.assert_allclose(episode(changed, env_id, **arguments), episode(plain, env_id, **arguments))
    env = gym.make(env_id, **arguments | changed.env_settings)
    with pytest.warns(UserWarning) as caught:
        baseline.as_agent(env)
    assert [" nothing " in str(one.message) for one in caught] == [True]


@pytest.mark.parametrize(
    ("baseline", "env_id", "missing"),
    [
        (baselines.make("link-aware"), HARQ, "link_adaptation='predictive', power='full'"),
        (baselines.make("olla"), HARQ, "link_adaptation='olla,target=0.039"),
        (baselines.make("link-aware"), TRAFFIC, "weights='deadline_index'"),
        (baselines.make("edf"), TRAFFIC, "weights='edf'"),
        (baselines.make("ofdma"), FULL, "num_subchannels=25"),
        (baselines.make("ug-ftpc"), FULL, "power='ftpc'"),
        (baselines.make("receiver-aware"), FULL, "power='search'"),
        (baselines.from_weights(lambda state: state.total_rates), FULL, "weights=<function"),
    ],
)
def test_as_agent_names_the_settings_that_the_env_lacks(baseline, env_id, missing):
    with pytest.warns(UserWarning, match=f"this env lacks {missing}"):
        agent = baseline.as_agent(gym.make(env_id))
    baseline.as_agent(gym.make(env_id, **agent.env_settings))


def test_as_agent_is_silent_where_nothing_is_lacking():
    baselines.make("m-lwdf", delay_exponent=0.75).as_agent(gym.make(TRAFFIC))
    baselines.make("edf").as_agent(gym.make("NOMA-Traffic-Priority-v0"))
    baselines.make("link-aware").as_agent(gym.make(FULL))
