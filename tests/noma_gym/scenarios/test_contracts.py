"""What every scenario promises. A new record and its ids are tested here without an edit."""

import copy
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from oracles import assert_same
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import baselines
import noma_bench
from baselines.registry import SUMMARIES
from noma_gym.scenarios import IDS, SCENARIOS, scenario_for, scenario_of, with_id_arguments
from noma_gym.simulation.config import Config

SLOTS = 20


def way_to(scenario):
    """Its first id or, if it has none, one id with the arguments of another."""
    ways = [(env_id, {}) for env_id in scenario.ids]
    ways += [(one, IDS[other].arguments) for one, other in itertools.product(IDS, IDS)]
    return next(way for way in ways if scenario_for(*way) is scenario)


ENVS = {env_id: (env_id, {}) for env_id in IDS} | {s.name: way_to(s) for s in SCENARIOS if not s.ids}
BATCHED = {name: way for name, way in ENVS.items() if IDS[way[0]].vector_entry_point}
each_env = pytest.mark.parametrize(("env_id", "arguments"), ENVS.values(), ids=ENVS)
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)


def episode(env, seed, action_seed):
    """What `reset` and each `step` return under random actions."""
    env.action_space.seed(action_seed)
    yield env.reset(seed=seed)
    truncated = False
    while not truncated:
        yield (step := env.step(env.action_space.sample()))
        truncated = step[2] or step[3]


@each_env
def test_gymnasiums_and_sb3s_checkers_pass_with_no_warning(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="matplotlib")
        warnings.filterwarnings("ignore", message=".*unconventional shape")  # a row for each device
        warnings.filterwarnings("ignore", message=".*is out of date")  # the id has a later version
        check_env(gym.make(env_id, **arguments).unwrapped)
        check_for_sb3(gym.make(env_id, **arguments))


@each_env
def test_the_env_plays_the_scenario_that_the_table_names(env_id, arguments):
    scenario = scenario_for(env_id, arguments)
    assert scenario_of(gym.make(env_id, **arguments).unwrapped.config) is scenario
    assert env_id in scenario.ids or not scenario.ids


@each_env
def test_a_seed_repeats_an_episode_and_another_does_not(env_id, arguments):
    used, fresh = (gym.make(env_id, num_slots=3, **arguments) for _ in range(2))
    other, again, first = list(episode(used, 1, 0)), list(episode(used, 0, 0)), list(episode(fresh, 0, 0))
    assert data_equivalence(first, again, exact=True)
    assert not np.array_equal(first[-1][0], other[-1][0])


@each_env
def test_steps_have_one_form_and_fresh_arrays(env_id, arguments):
    env = gym.make(env_id, num_slots=3, **arguments)
    observations, infos = zip(*((step[0], step[-1]) for step in episode(env, 0, 0)), strict=True)
    assert all(observation in env.observation_space for observation in observations)
    forms = {tuple((k, type(v), np.shape(v), np.asarray(v).dtype) for k, v in i.items()) for i in infos}
    assert len(forms) == 1 and not np.shares_memory(*observations[-2:])
    assert not any(np.shares_memory(value, infos[-2][name]) for name, value in infos[-1].items())


@each_env
def test_actions_change_no_random_draw(env_id, arguments):
    """A slot's gains show the draws. Where they are steered, the start of the next episode does."""
    seen = []
    for action_seed in (0, 1):
        env = gym.make(env_id, num_slots=SLOTS, **arguments).unwrapped
        gains = [env.slot.gains if hasattr(env, "slot") else None for _ in episode(env, 0, action_seed)]
        seen.append([gains, env.reset()[0]])
    assert data_equivalence(*seen, exact=True)


@each_env
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_and_independently(env_id, arguments, clone):
    env = gym.make(env_id, num_slots=SLOTS, **arguments)
    list(itertools.islice(episode(env, 3, 0), 6))  # the reset and five steps
    actions, twin = [env.action_space.sample() for _ in range(SLOTS - 5)], clone(env)
    assert data_equivalence(*([*map(one.step, actions), one.reset()] for one in (env, twin)), exact=True)


@pytest.mark.parametrize(("env_id", "arguments"), BATCHED.values(), ids=BATCHED)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_plays_what_single_envs_do(env_id, arguments, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, num_threads=2, num_slots=6, **arguments)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, num_slots=6, **arguments)
    native.action_space.seed(0)
    assert_same(native.reset(seed=7), singles.reset(seed=7))
    for _ in range(14):
        actions = native.action_space.sample()
        assert_same(native.step(actions), singles.step(actions))
    native.close()


def supported_baselines(scenario):
    return [name for name in SUMMARIES if scenario.is_among(baselines.make(name).scenarios)]


def evaluate(scenario, policies):
    env_id, arguments = way_to(scenario)
    if issubclass(scenario.arguments.kind, Config) and "max_users_per_subchannel" in scenario.arguments.names:
        arguments = arguments | {"num_users": 4, "num_subchannels": 2}  # or the exact searches take long
    return noma_bench.evaluate(policies, [0], env_id=env_id, num_slots=SLOTS, progress=False, **arguments)


@each_scenario
@pytest.mark.filterwarnings("ignore:ofdma runs with its own num_subchannels")
def test_every_baseline_runs_and_fills_the_main_column(scenario):
    names = supported_baselines(scenario)
    if not scenario.arguments.make(**with_id_arguments(*way_to(scenario))).goal.is_plain:
        names = [name for name in names if name != "planner"]  # it says that it plans for one objective
    assert {scenario.baselines.reference, *scenario.baselines.strongest} <= {*names, "random", None}
    quick = [f"{name},iterations=50" if name in ("usma-2", "jspa-2") else name for name in names]
    summary = evaluate(scenario, [*quick, "random"]).summary
    assert len(summary) == len(names) + 1
    assert np.isfinite(summary[["return", scenario.scoring.tables[0][0]]]).all(axis=None)


@each_scenario
def test_every_other_baseline_is_refused_by_name(scenario):
    for name in SUMMARIES.keys() - supported_baselines(scenario):
        with pytest.raises(ValueError, match=f"{name} does not support {scenario.title}. It is made for"):
            evaluate(scenario, [name])
