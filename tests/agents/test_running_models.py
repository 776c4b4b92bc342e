"""An SB3 model gets the observations that it was trained on, in any env, whole or row by row."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.distributions import kl_divergence
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import agents
import noma_bench
import noma_gym
from agents.sb3.acting import agent_for, describe_acting_mode, fit_policy, own_quota
from agents.sb3.normalisation import observations_in_training
from agents.sb3.trained import from_model
from noma_gym.scenarios import IDS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HARQ, ACCESS = "NOMA-HARQ-v0", "NOMA-GrantFree-v0"
CELL = {"num_users": 4, "num_subchannels": 2, "num_slots": 15}
DEVICES = {"num_subchannels": 1, "frames_per_s": 200, "num_slots": 15}
OFF_POLICY = SAC, TD3, DDPG, TQC, CrossQ, DQN, QRDQN


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(algorithm, env, policy=None):
    options = {"policy_kwargs": {"net_arch": [8]}}
    if algorithm is ARS:
        options |= {"n_delta": 1, "zero_policy": False}
    elif algorithm in OFF_POLICY:
        options |= {"buffer_size": 40, "learning_starts": 100}
    elif algorithm is not A2C:
        options |= {"n_steps": 12, "batch_size": 12} | ({} if algorithm is TRPO else {"n_epochs": 1})
    if algorithm is RecurrentPPO:
        policy, options["policy_kwargs"]["lstm_hidden_size"] = "MlpLstmPolicy", 8
    if isinstance(env.observation_space, spaces.Dict):
        policy = "MultiInputPolicy"
    return algorithm(policy or "MlpPolicy", env, seed=10**9, **options)


def stacked(env):
    return VecFrameStack(env, 2)


def only_rewards(env):
    return VecNormalize(env, norm_obs=False)


def verdict(algorithm, env, *outer):
    for wrap in outer:
        env = wrap(env)
    return observations_in_training(make(algorithm, env).learn(12))


@pytest.mark.parametrize("env_id", [name for name in IDS if "num_users" not in IDS[name].arguments][:11])
def test_normalisation_shows_on_each_id(env_id):
    def envs():
        return agents.make_vec_env(env_id, 1, **CELL)

    assert verdict(PPO, envs(), VecNormalize) == "normalised"
    assert verdict(PPO, envs(), only_rewards) != "normalised"
    assert verdict(PPO, envs()) == "raw"


@pytest.mark.parametrize("algorithm", [A2C, TRPO, RecurrentPPO, SAC, TD3, DDPG, TQC, CrossQ, ARS])
def test_normalisation_shows_for_each_algorithm_where_raw_numbers_can_be_negative(algorithm):
    stacks = {(): "raw", (only_rewards,): "raw", (VecNormalize,): "normalised", (stacked,): "raw"}
    stacks |= {(stacked, VecNormalize): "normalised", (stacked, only_rewards): "raw"}
    if algorithm not in OFF_POLICY:  # whose buffer SB3 cannot fill in this order
        stacks |= {(VecNormalize, stacked): "normalised", (only_rewards, stacked): "raw"}
    assert {
        outer: verdict(algorithm, agents.make_vec_env(HARQ, 1, **CELL), *outer) for outer in stacks
    } == stacks


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_no_normalised_part_of_a_dict_passes_for_raw(algorithm):
    def envs():
        return make_vec_env(lambda: noma_gym.DictObservation(gym.make("NOMA-Traffic-Priority-v0", **CELL)))

    for key in ("links", "weights", "bits"):
        assert (
            verdict(algorithm, envs(), lambda env, key=key: VecNormalize(env, norm_obs_keys=[key])) != "raw"
        )
    assert verdict(algorithm, envs()) != "normalised"


class Noise(gym.Env):
    """Its bounds tell nothing, and its `config` is not ours."""

    def __init__(self, bound=np.inf, rows=(), actions=None):
        self.config = {"direction": "sideways"}
        self.observation_space = spaces.Box(-bound, bound, (*rows, 3), np.float32)
        self.action_space = spaces.Box(-1, 1, (*rows, 2), np.float32) if actions is None else actions

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.step(None)[0], {}

    def step(self, action):
        return (
            self.np_random.uniform(0, 1, self.observation_space.shape).astype(np.float32),
            0.0,
            False,
            False,
            {},
        )


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("bound", [np.inf, 1])
def test_where_it_cannot_be_told_the_user_is_asked(algorithm, bound):
    envs = VecNormalize(make_vec_env(lambda: Noise(bound)), clip_obs=min(bound, 10))
    model, env = make(algorithm, envs).learn(12), Noise(bound)
    model.save("m.zip")
    envs.save("s.pkl")
    with pytest.warns(UserWarning, match="does not show whether it was trained on normalised"):
        agents.load("m.zip", env)
    with pytest.warns(UserWarning, match="does not show"):
        from_model(algorithm.load("m.zip"), "m")
    assert describe_acting_mode(agents.load("m.zip", env, vecnormalize=False), True)["observations"] == "raw"
    seen = env.reset(seed=0)[0]
    np.testing.assert_array_equal(
        agents.load("m.zip", env, vecnormalize="s.pkl").predict(seen, deterministic=True)[0],
        model.predict(envs.normalize_obs(seen), deterministic=True)[0],
    )


def test_statistics_are_not_lost_by_loading_and_saving_again():
    env = gym.make(HARQ, **CELL)
    for algorithm, said in ((PPO, pytest.raises(ValueError)), (SAC, pytest.warns(UserWarning))):
        make(algorithm, VecNormalize(agents.make_vec_env(HARQ, 1, **CELL))).learn(12).save("m.zip")
        algorithm.load("m.zip", env).save("again.zip")
        with said as caught:
            agents.load("again.zip", env)
        assert "normalised" in str(caught.value if algorithm is PPO else caught[0].message)
    with pytest.raises(ValueError, match="statistics were not found"):
        agents.load("m.zip", only_rewards(agents.make_vec_env(HARQ, 1, **CELL)))
    with pytest.warns(UserWarning, match="does not show"):
        from_model(SAC.load("m.zip", VecNormalize(agents.make_vec_env(HARQ, 1, **CELL))), "m")


def test_our_resizable_policies_are_not_played_past_gymnasiums_normaliser():
    for policy, own in (
        (agents.PerUserPolicy, {"action": "priorities", "observation": "users"}),
        (agents.EquivariantPolicy, {}),
    ):
        env = gym.make("NOMA-v0", **own)
        PPO(policy, gym.wrappers.NormalizeObservation(env)).save("m.zip")
        with pytest.raises(ValueError, match="from -inf to inf"):
            agents.load("m.zip", env)


class Unchanged(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


def score(policy, env_id, **cell):
    result = noma_bench.evaluate(
        {"m": policy}, [0], env_id=env_id, reference=None, deterministic=True, **cell
    )
    return result.episodes["return"].item()


def test_the_advice_for_an_unknown_wrapper_leads_to_the_right_score():
    envs = VecNormalize(Unchanged(agents.make_vec_env("NOMA-Power-v0", 1, **CELL)))
    model = make(PPO, envs).learn(12)
    with pytest.raises(ValueError, match=r"save the model and its VecNormalize.*vecnormalize=FILE\.pkl"):
        score(model, "NOMA-Power-v0", **CELL)
    model.save("m.zip")
    envs.save("s.pkl")
    right = score(
        lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0], "NOMA-Power-v0", **CELL
    )
    assert score("m.zip,vecnormalize=s.pkl", "NOMA-Power-v0", **CELL) == right


def test_any_env_is_played_if_it_has_the_wrappers_of_the_training():
    def rescaled():
        return gym.wrappers.TransformObservation(gym.make("CartPole-v1"), np.negative, None)

    trained = from_model(make(PPO, rescaled()).learn(12), "m")
    assert agent_for(trained, rescaled(), "m") is trained.model and own_quota(trained, rescaled()) is None
    with pytest.raises(ValueError, match="trained behind TransformObservation"):
        agent_for(trained, gym.make("CartPole-v1"), "m")
    trained.model.save("m.zip")
    for env in (Noise(), gym.make_vec("Pendulum-v1"), make_vec_env("Pendulum-v1"), gym.make("NOMA-v0")):
        with pytest.raises(ValueError, match=r"does not fit this env.*Discrete actions"):
            agents.load("m.zip", env)
    with pytest.raises(ValueError, match="ppo supports only noma-gym's scenarios"):
        agents.load("ppo", Noise())
    normalising = gym.wrappers.NormalizeObservation
    trained = from_model(make(PPO, normalising(Noise())).learn(12), "m")
    with pytest.warns(UserWarning, match="starts without the statistics"):
        agent_for(trained, normalising(Noise()), "m")


def test_a_model_of_ours_plays_a_foreign_env_with_the_same_spaces():
    ours, foreign = gym.make("NOMA-Small-v0"), Noise()
    foreign.observation_space, foreign.action_space = ours.observation_space, ours.action_space
    model = PPO(agents.EquivariantPolicy, ours)
    model.save("m.zip")
    seen = ours.reset(seed=0)[0]
    action = agents.load("m.zip", foreign).predict(seen, deterministic=True)[0]
    np.testing.assert_array_equal(action, model.predict(seen, deterministic=True)[0])


def test_a_model_fits_whose_bounds_an_earlier_release_cut_at_zero():
    env, earlier = (gym.make("NOMA-HARQ-v0", **CELL) for _ in range(2))
    earlier.unwrapped.observation_space = spaces.Box(0, env.observation_space.high)
    make(PPO, earlier).save("m.zip")
    assert env.observation_space.low.min() < 0 and isinstance(agents.load("m.zip", env), PPO)


def test_images_fit_although_sb3_turned_them():
    env = Noise()
    env.observation_space = spaces.Box(0, 255, (4, 5, 3), np.uint8)
    trained = from_model(make(PPO, env), "m")
    assert agent_for(trained, env, "m").predict(env.observation_space.sample())[0].shape == (2,)


class Rows(DummyVecEnv):
    """Each row of one env as an env of its own, as SuperSuit makes them."""

    def __init__(self, env, one_action):
        row, self.whole = Noise(actions=one_action), env
        row.observation_space = spaces.Box(env.observation_space.low[0], env.observation_space.high[0])
        super().__init__([lambda: copy.copy(row)] * env.observation_space.shape[0])

    def reset(self):
        return self.whole.reset(seed=0)[0].copy()

    def step_wait(self):
        rows, reward, _, over, _ = self.whole.step(self.actions)
        infos = [{"terminal_observation": row} if over else {} for row in rows]
        ones = np.ones(self.num_envs)
        return self.reset() if over else rows.copy(), reward * ones, over * ones > 0, infos


def devices(count, outer):
    env = gym.make(ACCESS, num_users=count, **DEVICES)
    env = Rows(env, env.action_space[0])
    for wrap in outer:
        env = wrap(env)
    return env


@pytest.mark.parametrize(
    ("algorithm", "outer"),
    [
        (PPO, ()),
        (DQN, (VecNormalize,)),
        (RecurrentPPO, (VecNormalize, stacked)),
        (A2C, (stacked, VecNormalize)),
    ],
)
def test_a_shared_model_scores_as_in_sb3_with_any_number_of_devices(algorithm, outer):
    model, source = make(algorithm, devices(4, outer)).learn(24), "m.zip"
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights)
    model.save(source)
    if normaliser := model.get_vec_normalize_env():
        normaliser.save("s.pkl")
        source += ",vecnormalize=s.pkl"

    def frozen(env):
        env = VecNormalize(env, training=False, norm_reward=False)
        env.obs_rms = normaliser.obs_rms
        return env

    for count in (4, 7):
        env = devices(count, [frozen if wrap is VecNormalize else wrap for wrap in outer])
        whole = gym.make(ACCESS, num_users=count, **DEVICES)
        agent = agent_for(from_model(model, "m"), whole, "m")
        rows, seen, state, own_state, total = env.reset(), whole.reset(seed=0)[0], None, None, 0
        for slot in range(DEVICES["num_slots"]):
            actions, state = model.predict(rows, state, np.full(count, not slot), deterministic=True)
            own, own_state = agent.predict(seen, own_state, np.array([not slot]), deterministic=True)
            np.testing.assert_array_equal(own, actions)
            rows, rewards, *_ = env.step(actions)
            seen, total = whole.step(own)[0], total + rewards[0]
        policies = [model, source] + [model.policy] * (not outer)
        assert {score(policy, ACCESS, num_users=count, **DEVICES) for policy in policies} == {total}
    assert not describe_acting_mode(agent, True)["sees_other_rows"]


@pytest.mark.parametrize(
    ("whole", "one"),
    [
        (spaces.Box(-1, 1, (5, 2)), spaces.Box(-1, 1, (2,))),
        (spaces.Box(-1, 1, (5,)), spaces.Box(-1, 1, (1,))),
        (spaces.MultiDiscrete([[2, 3]] * 5), spaces.MultiDiscrete([2, 3])),
        (spaces.MultiBinary(5), spaces.Discrete(2)),
    ],
)
def test_sharing_follows_from_the_spaces(whole, one):
    env, policy = Noise(rows=(5,), actions=whole), make(PPO, Noise(actions=one)).policy
    agent, seen = fit_policy(policy, env, "m"), env.reset(seed=0)[0]
    action = agent.predict(seen, deterministic=True)[0]
    each = [policy.predict(row, deterministic=True)[0] for row in seen]
    assert whole.contains(action) and np.allclose(action.ravel(), np.ravel(each), atol=1e-6)
    assert agent.predict(np.stack([seen] * 3))[0].shape == (3, *whole.shape)
    assert fit_policy(policy, Noise(actions=one), "m") is policy
    assert fit_policy(policy, Noise(rows=(4,), actions=whole), "m") is policy


@pytest.mark.parametrize("algorithm", [PPO, A2C, TRPO, RecurrentPPO, MaskablePPO, ARS, *OFF_POLICY])
def test_what_is_said_of_drawing_is_true(algorithm):
    env = Noise(actions=spaces.Discrete(9) if algorithm in (DQN, QRDQN, MaskablePPO) else None)
    model, seen = make(algorithm, env), env.reset(seed=0)[0]
    if algorithm in (DQN, QRDQN):
        model.exploration_rate = 0.5
    for agent in (model, model.policy):
        varies = len({agent.predict(seen, deterministic=False)[0].tobytes() for _ in range(30)}) > 1
        said = describe_acting_mode(agent, False)
        assert said["sampling_matters"] == varies == said["actions"].startswith(("draws", "explores"))
        assert not describe_acting_mode(agent, True)["actions"].startswith(("draws", "explores"))


def test_what_is_said_of_our_policies():
    env = gym.make(ACCESS, num_users=4)
    assert describe_acting_mode(agents.load("access-agent", env), True) == {
        "observations": "raw",
        "actions": "draws its actions",
        "sees_other_rows": False,
        "sampling_matters": False,
    }
    for pooling in (True, False):
        model = PPO(agents.PerUserPolicy, env, policy_kwargs={"pooling": pooling})
        assert describe_acting_mode(model, True)["sees_other_rows"] == pooling
    model = make(PPO, stacked(VecNormalize(agents.make_vec_env(ACCESS, 1, num_users=4))))
    agent = agent_for(from_model(model, "m"), env, "m")
    assert describe_acting_mode(agent, True)["observations"] == "normalised, 2 frames stacked"


def test_trpo_trains_the_per_user_policy_on_the_exact_divergence():
    env = agents.make_vec_env(ACCESS, 2, num_users=3, **DEVICES)
    policy = TRPO(agents.PerUserPolicy, env, n_steps=8, batch_size=16, seed=10**9).learn(16).policy
    seen = torch.from_numpy(env.reset())
    old = policy.get_distribution(seen)
    torch.nn.init.normal_(policy.network.action.bias)
    new = policy.get_distribution(seen)
    exact = (new.users.probs * (new.users.logits - old.users.logits)).sum((1, 2))
    torch.testing.assert_close(kl_divergence(new, old), exact)


def test_every_info_says_whether_time_ran_out_as_in_sb3():
    flags = []
    for env in (make_vec_env(lambda: gym.make("NOMA-v0", num_slots=2)), agents.make_vec_env(num_slots=2)):
        env.reset()
        with warnings.catch_warnings(action="ignore"):
            flags.append([env.step(np.zeros((1, 30), int))[3][0]["TimeLimit.truncated"] for _ in range(3)])
    assert flags == [[False, True, False]] * 2
