"""A policy is scored as its owner meant, or a warning says that it was not."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import PPO, SAC, HerReplayBuffer
from stable_baselines3.common.env_util import make_vec_env

import agents
from noma_bench import evaluate, record, sweep, wrapped
from noma_bench.envs.actions import is_inside

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOX = spaces.Box(-1, 1, (1,))
CHANNELS = ["NOMA-Steered-v0", "NOMA-RIS-v0", "NOMA-UAV-v0", "NOMA-Beams-v0", "NOMA-Cells-v0"]


class Echo(gym.Env):
    """The reward is the sum of the action."""

    def __init__(self, actions=BOX, steps=2, info=None):
        self.observation_space, self.action_space = spaces.Box(0, 1, (4, 2)), actions
        self.steps, self.info = steps, info or {}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.left, self.seen = self.steps, self.np_random.random((4, 2), np.float32)
        return self.seen, {}

    def step(self, action):
        self.left -= 1
        return self.seen, float(np.sum(action)), self.left == 0, False, dict(self.info)


def small_ppo(env, **more):
    return PPO("MlpPolicy", env, n_steps=2, batch_size=2, n_epochs=1, policy_kwargs={"net_arch": []}, **more)


def all_commands(policy, seeds=(0, 1)):
    """The warnings of evaluate, sweep and record."""
    shared = {"env_id": Echo, "progress": False}
    for call in (
        lambda: evaluate([policy], seeds, **shared),
        lambda: sweep([policy], {"steps": [1, 2]}, seeds, **shared),
        lambda: record(policy, seeds, **shared),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        yield " ".join(str(one.message) for one in caught)


class FunctionalDropout(torch.nn.Module):
    def forward(self, rows):
        return torch.nn.functional.dropout(rows, 0.5, self.training)


class Recurrent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm = torch.nn.LSTM(2, 2, num_layers=2, dropout=0.5)

    def forward(self, rows):
        return self.lstm(rows)[0]


@pytest.mark.parametrize(
    ("layer", "named"),
    [
        (torch.nn.Dropout(0.5), "dropout"),
        (FunctionalDropout(), "dropout"),
        (Recurrent(), "dropout"),
        (torch.nn.BatchNorm1d(2), "batch normalisation"),
        (torch.nn.Dropout(0.0), None),
        (torch.nn.BatchNorm1d(2, track_running_stats=False), None),
        (torch.nn.Linear(2, 2), None),
    ],
)
def test_training_mode_is_named_only_where_it_changes_the_action(layer, named):
    def act(observation):
        return layer.forward(torch.as_tensor(observation)).detach().tanh().numpy()[0, :1]

    for said in all_commands(act):
        assert f"its {named} changed" in said if named else not said
    layer.eval()
    assert not next(all_commands(act))


@pytest.mark.parametrize(
    ("space", "inside", "outside"),
    [
        (BOX, [[1.0], 0.5, np.array([1 + 1e-7])], [[1.01], [np.nan], [0, 0], "high"]),
        (spaces.Box(0, 1e-9, (1,)), [[1e-9]], [[2e-9], [-1e-9]]),
        (spaces.Box(0, np.inf, (1,)), [[1e30]], [[np.inf], [-1e-3]]),
        (spaces.Box(0, 5, (1,), int), [[5.0]], [[2.5]]),
        (spaces.Discrete(3, start=1), [3, np.array(1), 2.0], [0, 4, 1.5, np.nan, None]),
        (spaces.MultiDiscrete([2, 4]), [[1, 3]], [[3, 1], [-1, 0], [1]]),
        (spaces.MultiBinary(2), [np.ones(2, np.float32), [True, False]], [[2, 0], [0.5, 0]]),
        (spaces.Dict(p=BOX), [{"p": [0]}], [{"p": [2]}, {}, [0]]),
        (spaces.Tuple([BOX, spaces.Discrete(2)]), [([0], 1)], [([0], 2), ([0],), 0]),
        (spaces.Text(2), ["ab"], ["abc"]),
    ],
)
def test_an_action_is_judged_by_its_values(space, inside, outside):
    space.seed(0)
    assert all(is_inside(action, space) for action in [*inside, space.sample()])
    assert not any(is_inside(action, space) for action in outside)


def test_actions_outside_the_space_are_counted_also_after_resuming(tmp_path):
    assert all("outside the action space" in said for said in all_commands(lambda _: [2.0]))
    policies = {"loud": lambda _: [2.0], "fair": lambda _: [1.0]}
    for _ in range(2):
        with pytest.warns(UserWarning, match="loud chose .* in 6 of its steps") as caught:
            result = evaluate(policies, range(3), env_id=Echo, out=tmp_path)
        assert len(caught) == 1 and not result.episodes.filter(like="outside").size


def test_a_discrete_action_reaches_the_env_as_a_number():
    class Table(Echo):
        def step(self, action):
            return super().step({0: 5, 1: 5}[action])

    model = small_ppo(Table(spaces.Discrete(2)))
    policies = {"model": model, "function": lambda seen: model.predict(seen)[0]}
    result = evaluate(policies, [0], env_id=lambda: Table(spaces.Discrete(2)))
    assert result.summary["return"].tolist() == [10, 10]


def test_random_samples_the_space_that_a_reset_sets():
    class Late(Echo):
        def reset(self, *, seed=None, options=None):
            self.action_space = spaces.Discrete(10)
            return super().reset(seed=seed)

    rows = record("random", env_id=lambda: Late(spaces.Discrete(2), steps=100))
    assert set(rows["action"]) == set(range(10))


@pytest.mark.parametrize(("period", "distinct"), [(-1, 1), (2, 2)])
def test_gsde_samples_new_noise_as_in_training(period, distinct, tmp_path):
    model = small_ppo(Echo(spaces.Box(-99, 99, (1,))), use_sde=True, sde_sample_freq=period)
    model.save(tmp_path / "model.zip")
    live, saved = (
        record(one, range(3), env_id=lambda: Echo(model.action_space, 4), deterministic=False)
        for one in (model, tmp_path / "model.zip")
    )
    assert live.equals(saved) and live["action_0"].nunique() == 3 * distinct


def test_a_zip_with_hindsight_replay_scores_as_its_model(tmp_path):
    def make():
        names = "observation", "achieved_goal", "desired_goal"
        space = spaces.Dict(dict.fromkeys(names, Echo().observation_space))
        return gym.wrappers.TransformObservation(Echo(), lambda seen: dict.fromkeys(names, seen), space)

    options = {"replay_buffer_class": HerReplayBuffer, "buffer_size": 9, "policy_kwargs": {"net_arch": [4]}}
    model = SAC("MultiInputPolicy", make(), **options)
    model.save(tmp_path / "her.zip")
    returns = evaluate({"live": model, "zip": tmp_path / "her.zip"}, [0], env_id=make).summary["return"]
    assert returns["live"] == returns["zip"] != 0


def test_training_on_the_test_seeds_is_named_for_each_env(tmp_path):
    model = small_ppo(make_vec_env(Echo, 4), seed=3).learn(8)  # its envs have the seeds 3 to 6
    model.save(path := tmp_path / "model.zip")
    only_envs = small_ppo(make_vec_env(Echo, 4, seed=3)).learn(8)
    for policy in (model, path, agents.load(path, Echo()), wrapped(path, gym.Wrapper), only_envs):
        with pytest.warns(UserWarning, match="trained on the episodes with seeds 5 to 6,"):
            evaluate([policy], [5, 6, 7], env_id=Echo)
    assert all("with seed 6," in said for said in all_commands(path, [6, 7]))
    evaluate({"model": model, "untrained": small_ppo(Echo(), seed=2)}, [2, 7], env_id=Echo)


def test_our_envs_show_the_seed_that_the_model_was_not_given(tmp_path):
    model = small_ppo(agents.make_vec_env("NOMA-Small-v0", 3, seed=1, num_slots=2)).learn(6)
    small_ppo(make_vec_env(lambda: gym.make("NOMA-Small-v0"), 3, seed=1)).learn(6).save(tmp_path / "sb3.zip")
    model.save(tmp_path / "model.zip")
    for policy in (model, tmp_path / "model.zip", tmp_path / "sb3.zip"):
        with pytest.warns(UserWarning, match="seeds 1 to 3,"):
            evaluate([policy], range(5), env_id="NOMA-Small-v0", reference=None, num_slots=2)


def test_a_third_party_env_names_the_arguments_of_training_that_it_lacks(cli, monkeypatch):
    monkeypatch.setitem(gym.registry, "Echo-v0", gym.envs.registration.EnvSpec("Echo-v0", Echo))
    short = "--algorithm ppo --slots 100 --num-envs 1 --validations 1 --validation-episodes 1 --out run"
    with warnings.catch_warnings(action="ignore"):
        code, _, error = cli("train", "--env", "Echo-v0", "--set", "steps=3", *short.split())
    assert not code, error
    evaluate(["run/best.zip"], [0], env_id="Echo-v0", steps=2)
    with pytest.warns(UserWarning, match="trained with steps=3"):
        evaluate(["run/best.zip"], [0], env_id="Echo-v0")
    model = small_ppo(gym.make("NOMA-Small-v0", power="equal", num_slots=2))
    with pytest.warns(UserWarning, match="trained with power='equal', and"):
        evaluate([model], [0], env_id=lambda: gym.make("NOMA-Small-v0", num_slots=1))


def test_only_the_identical_runs_are_named():
    runs = [lambda _, value=value: [value] for value in (0.1, 0.2, 0.1)]
    with pytest.warns(UserWarning, match="alike in every episode: #0, #2[.]"):
        evaluate({"three": runs, "two": runs[:2]}, range(2), env_id=Echo)


def test_a_record_keeps_nested_numbers_and_the_policys_action():
    info = {"link": {"sinr": 7.5, "bits": [1, 2]}, "action": 3, "reward": 4, "link_sinr": 5}
    row = record(lambda _: [0.5], env_id=Echo, info=info).iloc[0].to_dict()
    assert row == {"seed": 0, "slot": 0, "reward": 0.5, "action_0": 0.5, "link_sinr": 7.5} | {
        **{"link_bits_0": 1, "link_bits_1": 2, "info_action": 3, "info_reward": 4, "info_link_sinr": 5}
    }
    with pytest.warns(UserWarning, match="samples is not recorded"):
        record("random", env_id=Echo, info={"samples": np.zeros(999)})


def test_workers_know_the_ids_that_are_registered_here(monkeypatch):
    for steps in (3, 5):  # the same workers get both
        spec = gym.envs.registration.EnvSpec("Echo-v0", Echo, kwargs={"steps": steps})
        monkeypatch.setitem(gym.registry, spec.id, spec)
        with pytest.warns(UserWarning, match="outside the action space"):
            result = evaluate([lambda _: [2.0]], [0, 1], env_id=lambda: gym.make("Echo-v0").unwrapped, jobs=2)
        assert result.summary["length"].item() == steps


def test_an_env_of_the_old_gym_package_is_told_the_way_over():
    with pytest.raises(ValueError, match="Shimmy"):
        evaluate(["random"], [0], env_id=type("Env", (), {"__module__": "gym.core"}))


class Declaring:
    """It fails unless it gets the observation of the env that it was made for."""

    def __init__(self, env):
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(self, observation):
        assert observation.shape == self.observation_space.shape
        return np.zeros(self.action_space.shape)


@pytest.mark.parametrize("env_id", CHANNELS)
def test_a_controllable_channel_heeds_a_policys_spaces_and_names_its_training(env_id, tmp_path):
    shared = {"env_id": env_id, "reference": None, "num_slots": 2}
    own = {} if env_id == "NOMA-Steered-v0" else {"observation": "users"}  # its model has no rows
    own |= {} if env_id == "NOMA-Cells-v0" else {"action": "powers"}
    evaluate([Declaring(gym.make(env_id, **own))], [0], **shared)
    model = small_ppo(gym.make(env_id, power_dbm=-5, weights="equal"))
    model.save(path := tmp_path / "model.zip")
    for policy in (model, path):
        with pytest.warns(UserWarning, match="trained with weights='equal', power_dbm=-5.0, and is run"):
            evaluate([policy], [0], **shared)
    with pytest.warns(UserWarning, match="trained with weights='equal', and is run"):
        agents.load(path, gym.make(env_id))
    with pytest.warns(UserWarning, match="observation=users does nothing"):
        evaluate([path], [0], power_dbm=3, weights="equal", observation="users", **shared)
    favoured = Declaring(gym.make(env_id))
    favoured.env_settings = {"weights": "equal"}
    with pytest.warns(UserWarning, match="weights of its own"):
        evaluate([favoured], [0], reward="weighted_sum_rate", **shared)


def test_a_controllable_channel_names_another_objective_and_a_missing_function():
    shared = {"env_id": CHANNELS[0], "reference": None, "num_slots": 2}
    result = evaluate({"m": small_ppo(gym.make(CHANNELS[0]))}, [0], objective="energy_efficiency", **shared)
    assert "weighted_sum_rate" in result.settings["played"]["m"]["other_goal"]
    with pytest.warns(UserWarning, match="trained with weights=test_a_"):
        evaluate([Declaring(gym.make(CHANNELS[0], weights=lambda state: np.ones(6)))], [0], **shared)
