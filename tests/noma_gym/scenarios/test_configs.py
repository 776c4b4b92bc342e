"""The keywords select one scenario, whose config holds only the arguments that it uses."""

import dataclasses
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import noma_gym
from noma_gym.scenarios import IDS, SCENARIOS, make_config, scenario_of
from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.scenarios.scheduling.keywords import KEYWORDS

SELECTING = {
    "downlink": {},
    "objectives": {"objective": "energy_efficiency"},
    "traffic": {"traffic": "xr"},
    "uplink": {"direction": "uplink"},
    "uplink_traffic": {"direction": "uplink", "traffic": "xr"},
    "harq": {"traffic": "xr", "feedback_slots": 3},
    "grant_free": {"traffic": "poisson", "grant_free": True},
}


def own_names(config):
    return {spec.name for spec in dataclasses.fields(config)}


@pytest.mark.parametrize("name", SELECTING)
def test_the_keywords_select_a_scenario_that_accepts_the_defaults_of_the_others(name):
    config = make_config(**SELECTING[name])
    assert scenario_of(config).name == name
    others = {key: KEYWORDS[key].default for key in KEYWORDS.keys() - own_names(config)}
    assert others and {key: getattr(config, key) for key in others} == others
    assert vars(make_config(**others | SELECTING[name])) == vars(config)


def test_the_table_of_keywords_agrees_with_the_configs():
    kinds = [s.arguments.kind for s in SCENARIOS if issubclass(s.arguments.kind, SchedulingConfig)]
    in_all = set.intersection(*map(own_names, kinds))
    in_some = {(spec.name, spec.default) for kind in kinds for spec in dataclasses.fields(kind)}
    expected = {(name, default) for name, default in in_some if name not in in_all}
    assert {(name, keyword.default) for name, keyword in KEYWORDS.items()} == expected


def test_the_papers_env_runs_no_code_of_another_scenario():
    gym.make("NOMA-v0").reset(seed=0)  # imports and compiles
    files = set()
    sys.setprofile(lambda frame, event, _: files.add(Path(frame.f_code.co_filename)))
    try:
        env = gym.make("NOMA-v0")
        env.reset(seed=0)
        env.step(env.action_space.sample())
    finally:
        sys.setprofile(None)
    scenarios = Path(noma_gym.__file__).parent / "scenarios"
    visited = {file.parent.name for file in files if file.parent.parent == scenarios}
    assert visited and visited <= {"downlink", "scheduling"}


@pytest.mark.parametrize("env_id", ["NOMA-Small-v0", "NOMA-Pairing-v0", "NOMA-UAV-v0"])
def test_a_config_cannot_be_replaced(env_id):
    import agents

    env, batch, sb3 = gym.make(env_id), gym.make_vec(env_id, 2), agents.make_vec_env(env_id, 2)
    other = dataclasses.replace(env.unwrapped.config, power_dbm=0.0)
    setters = [env.set_wrapper_attr, batch.set_attr, sb3.set_attr, env.unwrapped.__setattr__]
    for set_attribute in setters + [batch.__setattr__] * bool(IDS[env_id].vector_entry_point):
        with pytest.raises(ValueError, match="config is fixed"):
            set_attribute("config", other)
    assert env.unwrapped.config.power_dbm == sb3.get_attr("config")[0].power_dbm != 0


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("NOMA-Pairing-v0", {"max_users_per_subchannel": 1}),
        ("NOMA-v0", {"objective": "max_min", "num_users": 31}),
        ("NOMA-v0", {"min_rate_mbps": 0.1, "max_users_per_subchannel": 2}),
    ],
)
def test_a_setting_that_is_always_in_outage_gets_a_warning(env_id, arguments):
    with pytest.warns(UserWarning, match="always in outage.*max_users_per_subchannel"):
        gym.make(env_id, **arguments)
