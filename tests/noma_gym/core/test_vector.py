import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from noma_gym.envs.vector import NomaVectorEnv
from oracles import SMALL, Ramp, assert_same

import baselines
import noma_gym

TRACE = noma_gym.load_trace(
    np.random.default_rng(0).uniform(80, 120, (2, 20, 5, 6)),
    unit="loss_db",
    axes="episode,slot,user,subchannel",
    fading=True,
)
VARIANTS = {
    "default": {},
    "random weights": {"weights": "random", "reward": "bound_ratio"},
    "gp": {"power": "gp", "reward": "log_utility"},
    "shadowing": {"shadowing_db": 6},
    "mobile": {
        "speed_m_per_s": 5,
        "delay_spread_s": 1e-7,
        "csi_delay_slots": 1,
        "csi_error": 0.1,
        "backoff_db": 2,
    },
    "trace": {"channel": TRACE},
    "own model": {"channel": Ramp()},
    "own parts": {
        "weights": lambda state: state.average_rates**-2,
        "reward": lambda _, info: info["rates"].max(),
    },
    "receiver": {"sic_residual": 0.01, "link": "cqi", "power": "search"},
    "traffic": {"traffic": "poisson", "frames_per_s": 900, "deadline_ms": 2},
    "time limit": {"max_episode_steps": 2},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("threads", [1, 2])
def test_each_env_plays_what_a_single_env_does(variant, mode, threads):
    arguments = SMALL | VARIANTS[variant] | {"num_slots": 3}
    native = gym.make_vec("NOMA-v0", 3, autoreset_mode=mode, num_threads=threads, **arguments)
    singles = gym.make_vec("NOMA-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert (
        isinstance(native, NomaVectorEnv)
        and native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    )
    native.action_space.seed(0)
    for seed in (7, None, [5, None, 1]):
        assert_same(native.reset(seed=seed), singles.reset(seed=seed))
        for _ in range(5 if variant == "gp" else 9):  # the GP's solver is slow
            actions = native.action_space.sample()
            assert_same(native.step(actions), singles.step(actions))
    native.close()


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", ["NOMA-Mobile-v0", "NOMA-Traffic-v0"])
def test_envs_that_are_reset_apart_go_on_as_the_sync_envs_do(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, num_slots=4)
    singles, rng = (
        gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, num_slots=4),
        np.random.default_rng(0),
    )
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for _ in range(30):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), singles.step(actions))
        mask = (rng.random(3) < 0.2) | (step[3] & (mode is AutoresetMode.DISABLED))
        if mask.any():
            seed = int(rng.integers(9)) if rng.random() < 0.5 else None
            assert_same(*(env.reset(seed=seed, options={"reset_mask": mask}) for env in (native, singles)))
        assert_same(*([slot.gains for slot in env.get_attr("slot")] for env in (native, singles)))
    for env in (native, singles):
        env.set_attr("note", ["a", "b", "c"])
        assert env.get_attr("note") == ("a", "b", "c")
        assert_same(
            env.call("encode", np.zeros(env.get_attr("config")[0].shape)),
            [np.full_like(actions[0], env.single_action_space.nvec[0] - 1)] * 3,
        )


def test_arrays_that_a_user_keeps_never_change():
    env, kept = gym.make_vec("NOMA-v0", 4), []
    env.reset(seed=0)
    for step in range(40):
        observations, rewards, _, _, info = env.step(env.action_space.sample())
        parts = [observations[1, 5:], rewards, np.asarray(memoryview(info["rates"])), info["assignment"].T]
        kept.append((parts[step % 4], parts[step % 4].copy()))
    assert_same(*zip(*kept, strict=True))


@pytest.mark.parametrize("mode", ["sync", "async", None])
@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Continuous-v0", "NOMA-Priority-v0", "NOMA-Power-v0"])
def test_as_agent_works_on_every_batch(env_id, mode):
    env, greedy = gym.make_vec(env_id, 2, mode, **SMALL), baselines.make("greedy")
    actions = greedy.as_agent(env).predict(env.reset(seed=0)[0])[0]
    best = [
        noma_gym.allocate_power(slot, greedy.assign(slot)).weighted_sum_rate for slot in env.get_attr("slot")
    ]
    assert env.step(actions)[1] == pytest.approx(best, rel=1e-5)
    env.close()


@pytest.mark.parametrize("env_id", ["NOMA-Traffic-Priority-v0", "NOMA-Continuous-v0"])
def test_sb3_gets_whole_episodes_and_no_option_is_dropped(env_id):
    import agents

    env = agents.make_vec_env(env_id, 2, 0, num_slots=40, max_episode_steps=15, render_mode="rgb_array")
    env.reset()
    steps = [env.step(np.ones((2, *env.action_space.shape))) for _ in range(15)]
    episodes = [info["episode"] for info in steps[-1][3]]
    assert [one["r"] for one in episodes] == pytest.approx(sum(step[1] for step in steps))
    assert [one["l"] for one in episodes] == [15, 15] and len(env.get_images()) == 2
    env.set_options({"level": 3})
    with pytest.raises(TypeError, match="level"):
        env.reset()


def test_a_bad_action_moves_no_env_and_copies_continue():
    env = gym.make_vec("NOMA-v0", 4, num_threads=2)
    env.reset(seed=0)
    actions = env.action_space.sample()
    env.step(actions)
    twin, bad = copy.deepcopy(env), actions.copy()
    bad[3, 5] = 31
    with pytest.raises(ValueError, match=r"action\[3, 5\] is 31"):
        env.step(bad)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


def test_episode_statistics_wrapper_logs_whole_episodes():
    env = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("NOMA-v0", 2, num_slots=4))
    env.reset(seed=0)
    steps = [env.step(env.action_space.sample()) for _ in range(9)]
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps[5:]))
    assert steps[-1][4]["episode"]["l"].tolist() == [4, 4]


def test_the_sb3_adapter_equals_sb3s_own_vec_env():
    from stable_baselines3.common.vec_env import DummyVecEnv

    import agents

    ours = agents.make_vec_env("NOMA-v0", 2, seed=4, num_slots=3)
    theirs = DummyVecEnv([lambda: gym.make("NOMA-v0", num_slots=3)] * 2)
    theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(7):
        actions = np.stack([ours.action_space.sample() for _ in range(2)])
        a, b = ours.step(actions), theirs.step(actions)
        assert_same(a[:3], b[:3])
        for key, value in b[3][1].items():
            np.testing.assert_array_equal(a[3][1].get(key, False), value)


@pytest.mark.parametrize("arguments", [{"num_envs": 0}, {"autoreset_mode": "Never"}, {"num_threads": 0}])
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        gym.make_vec("NOMA-v0", **arguments)
