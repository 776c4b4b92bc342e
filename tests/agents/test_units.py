"""Training does not depend on an env's units or on the form of its spaces, and it fails aloud."""

import copy
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Dict, Discrete, Graph, MultiBinary, MultiDiscrete, Sequence, Tuple
from gymnasium.vector.utils import batch_space, iterate
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import noma_bench
from agents.sb3.files import read_model
from agents.sb3.scaling import statistics_of
from agents.sb3.units import StandardActions
from agents.training import run
from agents.training.standard import SB3Learner
from agents.training.wrappers import StandardRewards
from noma_bench.training import TrainingResult, plan_training, run_training
from noma_gym.utils import VALIDATION_SEED

UNIT = Box(-1, 1, (2,))
SHORT = {"slots": 200, "num_envs": 2, "validations": 1, "validation_episodes": 2, "width": 8}
NESTED = Tuple([Discrete(3, start=5), Dict({"a.b": Box(0, 1e-9, (2, 2)), "c": MultiDiscrete([[2, 3]])})])


class Sampled(gym.Env):
    """It observes samples of its space, and accepts only actions that Gymnasium finds in the action space."""

    def __init__(self, observations, actions):
        self.observation_space, self.action_space = copy.deepcopy((observations, actions))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.observation_space.seed(int(self.np_random.integers(2**31)))
        self.steps = 0
        return self.observation_space.sample(), {}

    def step(self, action):
        assert action in self.action_space
        self.steps += 1
        flat = gym.spaces.flatten(self.action_space, action)
        return (
            self.observation_space.sample(),
            float(flat @ np.arange(1, flat.size + 1)),
            self.steps == 3,
            False,
            {},
        )


class Tracking(gym.Env):
    """Repeat the observed number. Each of the three signals has its own unit and offset."""

    def __init__(self, power=(1, 0), gain=(1, 0), reward=(1, 0), in_dict=False):
        self.power, self.gain, self.reward, self.in_dict = power, gain, reward, in_dict
        self.action_space = Box(power[1] - power[0], power[1] + power[0], (1,), np.float64)
        box = Box(-np.inf, np.inf, (1,), np.float64)
        self.observation_space = Dict(gain=box) if in_dict else box

    def observe(self):
        self.wanted = self.np_random.uniform(-1, 1, 1)
        gain = self.gain[0] * self.wanted + self.gain[1]
        return {"gain": gain} if self.in_dict else gain

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), {}

    def step(self, action):
        miss = abs((action - self.power[1]) / self.power[0] - self.wanted).item()
        self.steps += 1
        return self.observe(), self.reward[1] - self.reward[0] * miss, False, self.steps == 5, {}


def train(make_env, folder, resume=False, report=lambda *_: None, **given):
    """Run the training loop with no evaluation, and load its latest checkpoint as SB3 does."""
    plan = plan_training(make_env, {}, SHORT | given, folder, resume)
    run.train(plan.settings, plan.task, folder, resume, 1, {}, report, lambda _: {"return": 0.0})
    return read_model(folder / "latest.zip")


@pytest.mark.parametrize(("algorithm", "in_dict"), [("ppo", False), ("ppo", True), ("td3", False)])
def test_other_units_give_the_same_policy(tmp_path, algorithm, in_dict):
    def actions(name, **units):
        more = {"learning_rate": 0.01, "slots": 400, "batch_size": 50}
        model = train(lambda: Tracking(**units), tmp_path / name, algorithm=algorithm, **more)
        env = Tracking(**units)
        powers = np.array([model.predict(env.reset(seed=n)[0], deterministic=True)[0] for n in range(8)])
        return (powers - env.power[1]) / env.power[0]

    plain = actions("plain")
    other = actions("other", power=(13, 33), gain=(1e-12, 5e-12), reward=(1e-50, 1e-44), in_dict=in_dict)
    assert np.ptp(plain) > 0.1
    np.testing.assert_allclose(other, plain, atol=0.01)


@pytest.mark.parametrize(
    ("algorithm", "observations", "actions"),
    [
        ("ppo", Box(0, 1, ()), Box(np.float32([[20, 3], [0, 0]]), np.float32([[46, 3], [1, 1e6]]))),
        ("ppo", Dict(gain=UNIT, cell=Discrete(2)), MultiBinary((2, 3))),
        (
            "ppo",
            Discrete(3, start=-1),
            Tuple([Discrete(2, start=4), MultiDiscrete([[2, 3]], start=[[1, -1]])]),
        ),
        ("sac", NESTED, Dict(power=Box(20, 46, ()), steps=Box(-3, 3, (2,), np.int8))),
        ("ddpg", UNIT, Box(np.float32([-1, 0]), np.float32([1, 0]))),
        ("dqn", NESTED, Discrete(3, start=-7)),
    ],
)
def test_a_checkpoint_acts_in_the_envs_own_spaces(tmp_path, algorithm, observations, actions):
    def make_env():
        return Sampled(observations, actions)

    def stop(done, total, curve):
        if done:
            raise InterruptedError

    given = {"algorithm": algorithm, "num_envs": 1, "validations": 2}
    with pytest.raises(InterruptedError):
        train(make_env, tmp_path, report=stop, **given)
    model = train(make_env, tmp_path, resume=True, **given)
    assert model.num_timesteps == 200
    agent, env, total = agents.load(tmp_path / "latest.zip", make_env()), make_env(), 0
    observation = env.reset(seed=0)[0]
    for _ in range(3):
        observation, reward, *_ = env.step(agent.predict(observation, deterministic=True)[0])
        total += reward
    scored = noma_bench.evaluate([tmp_path / "latest.zip"], [0], env_id=make_env, progress=False)
    assert scored.summary["return"].item() == pytest.approx(total)
    model.exploration_rate = 1  # DQN then samples its action space
    assert all(model.predict(observation)[0] in actions for _ in range(5))
    batch = model.predict(batch_space(observations, 4).sample(), deterministic=True)[0]
    assert [one in actions for one in iterate(batch_space(actions, 4), batch)] == [True] * 4
    with pytest.raises(ValueError, match="does not fit"):
        agents.load(tmp_path / "latest.zip", Sampled(observations, Box(0, 7, (9,))))


def test_sb3_loads_a_checkpoint_onto_its_env_but_does_not_train_it_in_the_wrong_units(tmp_path):
    model = train(lambda: Tracking(power=(13, 33)), tmp_path)
    model = type(model).load(tmp_path / "latest.zip", Tracking(power=(13, 33)))
    with pytest.raises(ValueError, match="--resume"):
        model.learn(1)


def test_each_value_of_an_integer_box_gets_an_equal_share():
    values = StandardActions(Box(2, 5, (1,), int)).to_env(np.linspace(-1, 1, 400)[:, None])
    assert np.bincount(values.ravel()).tolist() == [0, 0, 100, 100, 100, 100]


def test_the_offset_lowers_the_returns_of_short_and_long_episodes_alike():
    env = StandardRewards(DummyVecEnv([lambda: gym.make("CartPole-v1")]), unit=2, offset=0.7, gamma=0.9)
    for pushes in ([0], [0, 1, 1]):
        env.seed(0)
        env.reset()
        rewards = []
        for push in itertools.cycle(pushes):
            _, reward, done, _ = env.step(np.array([push]))
            rewards.append(reward.item())
            if done:
                break
        discounts = 0.9 ** np.arange(len(rewards))
        assert 2 * discounts @ rewards == pytest.approx(discounts.sum() - 0.7 / (1 - 0.9), abs=1e-5)


def test_an_observation_that_single_precision_cannot_resolve_gets_a_warning():
    with pytest.warns(UserWarning, match="entry 1 of the observation"):
        statistics_of(np.array([[0, 3.5e9], [1, 3.5e9 + 10]]))


@pytest.mark.parametrize(
    ("observations", "actions", "wrap"),
    [
        (Graph(UNIT, None), UNIT, "TransformObservation"),
        (Dict(queue=Sequence(UNIT)), UNIT, "TransformObservation"),
        (UNIT, Box(0, np.inf, (2,)), "TransformAction"),
        (UNIT, Sequence(Discrete(2)), "TransformAction"),
    ],
)
def test_the_wrapper_that_a_refusal_names_mends_the_space(tmp_path, observations, actions, wrap):
    with pytest.raises(ValueError, match=wrap):
        plan_training(lambda: Sampled(observations, actions), {}, {}, tmp_path)
    wrapper = getattr(gym.wrappers, wrap)
    plan = plan_training(lambda: wrapper(Sampled(observations, actions), np.ravel, UNIT), {}, {}, tmp_path)
    assert plan.task.spaces == (UNIT, UNIT)


@pytest.mark.parametrize(
    ("signal", "value", "step"),
    [
        ("observation", -np.inf, 2),
        ("observation", np.nan, 5),
        ("observation", 1e39, 1),
        ("reward", np.nan, 2),
    ],
)
def test_a_value_that_is_not_finite_stops_the_run(tmp_path, signal, value, step):
    class Spoilt(Tracking):
        steps_in_all = 0

        def step(self, action):
            observation, reward, *rest = super().step(action)
            self.steps_in_all += 1
            if self.steps == step and self.steps_in_all > 100:  # after the round that measures the units
                return (
                    (observation * 0 + value, reward, *rest)
                    if signal != "reward"
                    else (observation, value, *rest)
                )
            return observation, reward, *rest

    with pytest.raises(ValueError, match=f"{signal} that is not finite"):
        train(Spoilt, tmp_path, algorithm="td3")


@pytest.mark.parametrize("algorithm", ["ppo", "td3"])
def test_weights_that_are_not_finite_stop_the_run_and_are_not_saved(tmp_path, monkeypatch, algorithm):
    def spoilt_round(learner, *arguments, train_round=SB3Learner.train_round):
        torch.nn.init.constant_(list(learner.model.policy.parameters())[-1], np.nan)
        return train_round(learner, *arguments)

    monkeypatch.setattr(SB3Learner, "train_round", spoilt_round)
    with pytest.raises(ValueError, match="weights are not finite"):
        train(Tracking, tmp_path, algorithm=algorithm)
    assert all(one.isfinite().all() for one in read_model(tmp_path / "latest.zip").policy.parameters())


def test_an_env_that_can_be_open_only_once_trains_with_one_copy(tmp_path):
    running = set()

    class Simulator(Tracking):
        def __init__(self):
            if running:
                raise RuntimeError("it is running already")
            super().__init__()
            running.add(self)

        def close(self):
            running.discard(self)

    with pytest.raises(ValueError, match="--num-envs 1"):
        train(lambda: Simulator(), tmp_path)
    result = run_training(
        plan_training(lambda: Simulator(), {}, SHORT | {"num_envs": 1, "validations": 2}, tmp_path)
    )
    assert [point["slots"] for point in result.curve] == [0, 100, 200] and not running


def test_a_channel_models_control_is_validated_in_its_own_units(tmp_path):
    from noma_gym.scenarios.steered.model import SlidingAntenna

    class InMetres(SlidingAntenna):
        control_space = Box(100, 200, (1,))

        def gains(self, control):
            return super().gains((control - 150) / 50)

    def returns(name, model):
        arguments = {"channel": model, "num_slots": 4}
        plan = plan_training("NOMA-Steered-v0", arguments, SHORT | {"slots": 16}, tmp_path / name)

        def score(path):
            seeds = [VALIDATION_SEED, VALIDATION_SEED + 1]
            result = noma_bench.evaluate([path], seeds, env_id=plan.env_id, reference=None, **arguments)
            return {"return": result.summary["return"].item()}

        curve = run.train(plan.settings, plan.task, plan.folder, False, 1, {}, lambda *_: None, score)
        return [point["return"] for point in curve]

    assert returns("metres", InMetres()) == pytest.approx(returns("plain", SlidingAntenna()), rel=1e-4)


@pytest.mark.parametrize(
    ("returns", "credited"),
    [([2, 1.5], False), ([2, 2], False), ([2, 3], False), ([0, 0.5], False), ([0, 2], True)],
)
def test_only_learning_is_credited_with_passing_a_baseline(returns, credited):
    curve = [{"slots": n, "seconds": n, "return": value} for n, value in enumerate(returns)]
    assert ("First passed" in TrainingResult(curve, {"random": 1.0}).describe()) == credited


def test_a_discount_of_one_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="--gamma of 1"):
        plan_training(Tracking, {}, {"gamma": 1}, tmp_path)
    with warnings.catch_warnings(action="error"):
        plan_training(Tracking, {}, {"gamma": 0.99}, tmp_path)


def test_resuming_in_another_env_names_that_cause(tmp_path):
    train(Tracking, tmp_path)
    with pytest.raises(ValueError, match="the same --env"):
        plan_training("NOMA-v0", {}, {}, tmp_path, resume=True)
