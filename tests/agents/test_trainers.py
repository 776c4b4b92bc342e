"""A model is scored as its trainer runs it, or refused with the cause."""

import os
import warnings
from collections import OrderedDict

import gymnasium as gym
import numpy as np
import pytest
import torch
import yaml
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable import evaluation as maskable_evaluation
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize
from stable_baselines3.sac.policies import SACPolicy

import agents
import noma_bench
from noma_gym import DictObservation, MatrixAction

CELL = {"num_users": 6, "num_subchannels": 2, "max_users_per_subchannel": 2, "num_slots": 5}
SEEDS = range(2)
SEATS, BOX, STEPS = "NOMA-v0", "NOMA-Continuous-v0", "NOMA-Sequential-v0"


class OwnSac(SACPolicy): ...


class OwnMaskable(MaskableActorCriticPolicy): ...


class Reversed(agents.EquivariantPolicy):
    def _predict(self, observation, deterministic=False):
        return super()._predict(observation, deterministic).flip(-1)


def stacked(env):
    return VecFrameStack(env, 3)


def only_links(env):
    return VecNormalize(env, norm_obs_keys=["links"], clip_obs=1)


def only_rewards(env):
    return VecNormalize(env, norm_obs=False)


def trained(algorithm=PPO, policy="MlpPolicy", env_id=SEATS, wrapper=None, outer=(), callback=None, **cell):
    env = make_vec_env(lambda: gym.make(env_id, **CELL | cell), wrapper_class=wrapper)
    for wrap in outer:
        env = wrap(env)
    options = {"policy_kwargs": {"net_arch": [16]}}
    if algorithm is ARS:
        options |= {"n_delta": 2, "zero_policy": False}
    elif algorithm in (SAC, TD3, DDPG, TQC, CrossQ, DQN, QRDQN):
        options |= {"buffer_size": 30, "learning_starts": 18, "batch_size": 4}
    else:
        options |= {"n_steps": 20} | ({} if algorithm is A2C else {"batch_size": 20})
    if algorithm is RecurrentPPO:
        options["policy_kwargs"]["lstm_hidden_size"] = 8
    return algorithm(policy, env, seed=10**9, **options).learn(20, callback)


def by_sb3(model, env=None, run=evaluate_policy):
    env, returns = env or model.env, []
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    for seed in SEEDS:
        env.seed(seed)
        returns.append(run(model, env, 1)[0])
    return pytest.approx(returns, abs=1e-4)


def score(policy, **more):
    result = noma_bench.evaluate({"m": policy}, SEEDS, reference=None, progress=False, **CELL | more)
    return result.episodes["return"].tolist()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


MODELS = {
    **{a.__name__: (a, "MlpPolicy", SEATS) for a in (PPO, A2C, TRPO)},
    **{a.__name__: (a, "MlpPolicy", BOX) for a in (SAC, TD3, DDPG, TQC, CrossQ, ARS)},
    **{a.__name__: (a, "MlpPolicy", STEPS) for a in (DQN, QRDQN, MaskablePPO)},
    "RecurrentPPO": (RecurrentPPO, "MlpLstmPolicy", SEATS),
    "matrix action": (PPO, "MlpPolicy", SEATS, MatrixAction),
    "subclass of SAC's": (SAC, OwnSac, BOX),
    "subclass of MaskablePPO's": (MaskablePPO, OwnMaskable, STEPS),
    "equivariant": (TRPO, agents.EquivariantPolicy, SEATS),
    "subclass of equivariant": (PPO, Reversed, SEATS),
    "normalised": (PPO, "MlpPolicy", SEATS, None, [VecNormalize]),
    "normalised, off-policy": (SAC, "MlpPolicy", BOX, None, [VecNormalize]),
    "normalised, ARS": (ARS, "MlpPolicy", BOX, None, [VecNormalize]),
    "normalised, masked": (MaskablePPO, "MlpPolicy", STEPS, None, [VecNormalize]),
    "normalised, recurrent": (RecurrentPPO, "MlpLstmPolicy", SEATS, None, [VecNormalize]),
    "normalised, equivariant": (PPO, agents.EquivariantPolicy, SEATS, None, [VecNormalize]),
    "normalised Dict": (PPO, "MultiInputPolicy", SEATS, DictObservation, [only_links]),
    "rewards alone normalised": (PPO, "MlpPolicy", SEATS, None, [only_rewards]),
    "stacked": (DQN, "MlpPolicy", STEPS, None, [stacked]),
    "normalised, then stacked": (PPO, "MlpPolicy", SEATS, None, [VecNormalize, stacked]),
    "stacked, then normalised": (PPO, "MlpPolicy", SEATS, None, [stacked, VecNormalize]),
    "stacked Dict": (PPO, "MultiInputPolicy", SEATS, DictObservation, [VecNormalize, stacked]),
}


@pytest.mark.parametrize("name", MODELS)
def test_scores_equal_sb3s(name):
    model = trained(*MODELS[name])
    run = maskable_evaluation.evaluate_policy if isinstance(model, MaskablePPO) else evaluate_policy
    model.save("m.zip")
    normaliser, live, source = model.get_vec_normalize_env(), score(model), "m.zip"
    if normaliser and normaliser.norm_obs:
        with pytest.raises(ValueError, match="statistics were not found"):
            score(source)
        normaliser.save("s.pkl")
        source += ",vecnormalize=s.pkl"
    assert score(source) == live == by_sb3(model, run=run)


def write_zoo_config(**config):
    os.makedirs("NOMA-v0", exist_ok=True)
    with open("NOMA-v0/config.yml", "w") as file:
        yaml.dump(OrderedDict(config), file)


def test_statistics_are_found_where_trainers_put_them():
    model = trained(outer=[VecNormalize], callback=CheckpointCallback(20, "saved", save_vecnormalize=True))
    write_zoo_config(normalize=True, env_wrapper=[{"gymnasium.wrappers.TimeLimit": {"max_episode_steps": 9}}])
    model.env.save("NOMA-v0/vecnormalize.pkl")
    model.save("NOMA-v0.zip")
    model.save("best_model.zip")
    expected = by_sb3(model)
    assert score("NOMA-v0.zip") == score("best_model") == expected
    early = VecNormalize.load("saved/rl_model_vecnormalize_20_steps.pkl", model.env.venv)
    assert score("saved/rl_model_20_steps.zip") == by_sb3(PPO.load("saved/rl_model_20_steps.zip", early))
    assert score("NOMA-v0.zip,vecnormalize=False") == score(model.policy) != expected
    write_zoo_config(env_wrapper="mine.Shuffle")
    with pytest.raises(ValueError, match=r"trained behind mine\.Shuffle"):
        score("NOMA-v0.zip")


def test_a_loaded_agent_preprocesses_once_whatever_the_env():
    model = trained(outer=[VecNormalize, stacked])
    model.save("m.zip")
    model.get_vec_normalize_env().save("s.pkl")
    expected, raw = by_sb3(model), agents.make_vec_env(SEATS, 1, **CELL)
    for env, named in ((raw, "s.pkl"), (model.env, None)):
        agent = agents.load("m.zip", env, vecnormalize=named)
        assert [env.seed(seed) and evaluate_policy(agent, env, 1)[0] for seed in SEEDS] == expected
    with pytest.raises(ValueError, match="episode_start"):
        agents.load("m.zip", raw, vecnormalize="s.pkl").predict(raw.reset())


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


def test_what_cannot_be_repeated_is_refused():
    def rooted(env):
        return gym.wrappers.TransformObservation(env, np.sqrt, env.observation_space)

    trained(outer=[VecNormalize]).save("m.zip")
    trained(outer=[VecNormalize], num_users=7).env.save("other.pkl")
    trained(wrapper=gym.wrappers.NormalizeObservation).save("bounds.zip")
    for policy, cause in (
        (trained(wrapper=rooted), "behind TransformObservation"),
        (trained(outer=[Halved]), "behind Halved"),
        (PPO.load("m.zip"), "holds no statistics"),
        ("m.zip,vecnormalize=other.pkl", "belong to another model"),
        ("m.zip,vecnormalize=m.zip", "not saved by VecNormalize"),
        ("m.zip,normalize=True", "only option"),
        ("ppo,vecnormalize=other.pkl", "is for SB3's zip files"),
        ("bounds.zip", r"from -inf to inf.*the env has.*from 0 to"),
    ):
        with pytest.raises(ValueError, match=cause):
            score(policy)


def test_a_folder_begun_with_other_statistics_is_refused(monkeypatch):
    monkeypatch.setattr("noma_bench.evaluation.save", lambda *_: None)
    model = trained(outer=[VecNormalize])
    score(model, out="o")
    model.env.obs_rms.mean += 1
    with pytest.raises(ValueError, match=r"vecnormalize|other values"):
        score(model, out="o")


def test_an_equivariant_policy_keeps_its_own_cap_as_in_sb3():
    model = trained(PPO, agents.EquivariantPolicy, max_subchannels_per_user=1)
    with pytest.warns(UserWarning, match="policy_kwargs"):
        assert score(model, max_subchannels_per_user=1) == by_sb3(model)


@pytest.mark.parametrize("algorithm", [DQN, QRDQN])
def test_stochastic_q_learners_explore(algorithm):
    model = trained(algorithm, env_id=STEPS)
    model.exploration_rate = 0
    assert score(model, deterministic=False) == score(model)
    model.exploration_rate = 1  # every action is then uniform, whatever the weights
    explored = score(model, deterministic=False)
    torch.nn.init.normal_(next(model.policy.parameters()))
    model.action_space.sample()
    assert score(model, deterministic=False) == explored != score(model)


def test_trpos_divergence_is_the_exact_one_near_the_old_policy():
    env = gym.make(SEATS, **CELL | {"num_users": 2, "max_subchannels_per_user": 1})
    torch.manual_seed(0)
    policy = agents.EquivariantPolicy(env.observation_space, env.action_space, lambda _: 0, 1)
    observation, every = torch.from_numpy(env.reset(seed=0)[0]), torch.cartesian_prod(*[torch.arange(3)] * 4)
    with torch.no_grad():
        old, old_logs = (policy.get_distribution(observation.expand(n, -1)) for n in (4000, 81))
        policy.network.empty.bias += 0.1
        new, logs = (policy.get_distribution(observation.expand(n, -1)) for n in (4000, 81))
    logs, old_logs = logs.log_prob(every), old_logs.log_prob(every)
    exact = (logs.exp() * (logs - old_logs)).sum().item()
    assert torch.distributions.kl_divergence(new, old).mean().item() == pytest.approx(exact, rel=0.05)


QUEUES, LOAD = "NOMA-Traffic-Priority-v0", {"num_users": 9, "num_subchannels": 2, "num_slots": 40}


def untrained(env):
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, policy_kwargs={"net_arch": [4]}, seed=10**9)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.1)
    return model


def under_traffic(policy, **more):
    """The bits that it sent, its env settings, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = noma_bench.evaluate({"m": policy}, [0], env_id=QUEUES, reference=None, **LOAD | more)
    said = " ".join(str(warning.message) for warning in caught if warning.category is UserWarning)
    return result.episodes["throughput_mbps"].item(), result.settings["policies"]["m"]["env_settings"], said


def test_a_models_own_weights_and_power_are_applied_wherever_they_are_recorded():
    own = {"power": "equal", "weights": "edf"}
    model = untrained(gym.make(QUEUES, **LOAD, **own))
    expected, settings, said = under_traffic(model, **own)
    assert (settings, said) == ({}, "")
    model.save(f"{QUEUES}.zip")
    os.mkdir(QUEUES)
    for name, keywords in (("config", LOAD | own | {"weights": "max_weight"}), ("args", {"weights": "edf"})):
        with open(f"{QUEUES}/{name}.yml", "w") as file:
            yaml.dump(OrderedDict(env_kwargs=keywords), file)
    with pytest.warns(UserWarning, match="trained with weights='edf', power='equal', and is run"):
        loaded = agents.load(f"{QUEUES}.zip", gym.make(QUEUES, **LOAD))
    native = untrained(agents.make_vec_env(QUEUES, 2, **LOAD, **own))
    native.set_parameters(model.get_parameters())
    for policy in (model, model.predict, f"{QUEUES}.zip", loaded, native):
        assert under_traffic(policy) == (expected, own, "")
    other, settings, said = under_traffic(model, weights="max_weight")
    assert other != expected and settings == {"power": "equal"} and "trained with weights='edf'" in said


def test_another_scenario_is_spoken_of_unless_it_is_asked_for():
    model = untrained(gym.make(QUEUES, **LOAD, traffic_mbps=3))
    assert "trained with traffic_mbps=3.0, and is run with traffic_mbps=8.0" in under_traffic(model)[2]
    assert under_traffic(model, traffic_mbps=20, link="cqi")[1:] == ({}, "")
    with pytest.warns(UserWarning, match="trained with weights='equal'"):  # they define the return
        score(trained(weights="equal"))


class Shifted(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


def test_a_plain_wrapper_is_named_also_in_another_process():
    def make():
        return Shifted(gym.make(f"noma_gym:{QUEUES}", **LOAD, weights="edf"))

    remote = SubprocVecEnv([make])
    try:
        for env in (make(), remote):
            _, settings, said = under_traffic(untrained(env))
            assert settings == {"weights": "edf"} and "trained behind Shifted, which" in said
    finally:
        remote.close()
    untrained(make()).save("NOMA-v0.zip")
    write_zoo_config(env_wrapper=[Shifted])
    with pytest.raises(ValueError, match=r"behind test_trainers\.Shifted"):
        under_traffic("NOMA-v0.zip")


@pytest.mark.parametrize("zipped", [True, False])
def test_a_file_of_torch_is_called_what_it_is(zipped):
    torch.save(torch.nn.Linear(2, 2).state_dict(), "actor.pt", _use_new_zipfile_serialization=zipped)
    with pytest.raises(ValueError, match=r"written by torch\.save"):
        score("actor.pt")


def test_a_bare_zip_is_played_under_the_weights_of_its_training(tmp_path):
    cell = {"env_id": "NOMA-Traffic-Priority-v0", "num_slots": 20, "reference": None}
    env = gym.make(cell["env_id"], weights="edf", num_slots=20)
    PPO("MlpPolicy", env, seed=10**9).save(tmp_path / "bare.zip")
    found, asked = (
        noma_bench.evaluate({"bare": tmp_path / "bare.zip"}, [0], **cell | own)
        for own in ({}, {"weights": "edf"})
    )
    assert found.settings["policies"]["bare"]["env_settings"] == {"weights": "edf"}
    assert found.summary["throughput_mbps"].equals(asked.summary["throughput_mbps"])
