import copy
import runpy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from oracles import ROOT
from safetensors.torch import load_file
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import MultiCategoricalDistribution
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import noma_bench
from agents import PerUserPolicy

ID = "NOMA-Traffic-Priority-v0"
UNITS = np.array([1e6, 1e-6, 1, 1], np.float32)


def table(users, columns=4):
    return spaces.Box(-np.inf, np.inf, (users, columns))


def box(size):
    return spaces.Box(-1, 1, (size,))


def choices(users, count=3):
    return spaces.MultiDiscrete([count] * users)


class Signs(gym.Env):
    """Each user must tell the signs of its first two numbers, whose units are far apart."""

    def __init__(self, discrete):
        self.observation_space, self.action_space = table(5), choices(5, 4) if discrete else box(10)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.rows = self.np_random.normal(size=(5, 4)).astype(np.float32) * UNITS
        self.rows[:, 3] = 7
        return self.rows, {}

    def share_right(self, action):
        wanted = self.rows[:, :2].T > 0
        given = np.stack(divmod(action, 2)) if action.size == 5 else action.reshape(2, 5) > 0
        return float(np.mean(given == wanted))

    def step(self, action):
        return self.rows, self.share_right(action), True, False, {}


def scrambled(actions, users=5, **options):
    """A policy with large random weights, and a scaling taken from random rows."""
    torch.manual_seed(0)
    policy = PerUserPolicy(table(users), actions, lambda _: 0.0, **options)
    policy.set_training_mode(False)
    for parameter in policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    policy(torch.randn(8, users, 4))
    return policy


def outputs(policy, rows):
    """The means or logits, (B, M, n), and the values."""
    distribution, users = policy.get_distribution(rows), rows.shape[1]
    if isinstance(policy.action_space, spaces.Box):
        return distribution.mode().unflatten(1, (-1, users)).mT, policy.predict_values(rows)
    return distribution.users.logits, policy.predict_values(rows)


@pytest.mark.parametrize(
    ("algorithm", "discrete", "settings"),
    [
        (PPO, False, dict(n_steps=8, batch_size=64, n_epochs=2)),
        (PPO, True, dict(n_steps=8, batch_size=64, n_epochs=2)),
        (A2C, True, dict(n_steps=4, normalize_advantage=True)),
    ],
)
def test_it_learns_each_users_action_whatever_the_units(algorithm, discrete, settings):
    env = make_vec_env(lambda: Signs(discrete), 16)
    model = algorithm(PerUserPolicy, env, learning_rate=3e-3, seed=0, **settings).learn(4000)
    one = Signs(discrete)
    shares = [one.share_right(model.predict(one.reset(seed)[0], deterministic=True)[0]) for seed in range(40)]
    assert np.mean(shares) > 0.85  # chance gives 0.5


@pytest.mark.parametrize("actions", [box(5), box(15), choices(5)], ids=str)
def test_relabelling_users_relabels_the_action_and_keeps_the_value(actions):
    policy, rows, order = scrambled(actions), torch.randn(3, 5, 4), [3, 0, 4, 1, 2]
    (before, value), (after, same_value) = outputs(policy, rows), outputs(policy, rows[:, order])
    torch.testing.assert_close((after, same_value), (before[:, order], value), atol=1e-4, rtol=1e-4)
    assert not torch.allclose(after, before, atol=1e-2)


@pytest.mark.parametrize("actions", [box(10), choices(5)], ids=str)
@pytest.mark.parametrize("pooling", [True, False])
def test_another_users_row_counts_only_with_pooling(actions, pooling):
    policy, rows = scrambled(actions, pooling=pooling), torch.randn(3, 5, 4)
    other = torch.cat([rows[:, :4], rows[:, 4:] + 1], 1)
    moved = (outputs(policy, rows)[0] != outputs(policy, other)[0]).any(0).any(-1)
    assert moved.tolist() == [pooling] * 4 + [True]


def test_each_block_of_a_box_has_its_own_noise():
    policy = scrambled(box(10))
    policy.log_std.data = torch.tensor([0.1, 0.3]).log()
    deviations = policy.get_distribution(torch.randn(1, 5, 4)).distribution.stddev
    assert deviations[0].tolist() == pytest.approx([0.1] * 5 + [0.3] * 5)


def test_choices_have_the_probabilities_of_sb3s_distribution():
    policy, rows = scrambled(choices(5)), torch.randn(6, 5, 4)
    theirs = MultiCategoricalDistribution([3] * 5).proba_distribution(outputs(policy, rows)[0].flatten(1))
    actions = theirs.sample()
    _, *ours = policy.evaluate_actions(rows, actions.float())
    torch.testing.assert_close(ours, [theirs.log_prob(actions), theirs.entropy()])


def test_the_scaling_moves_between_rollouts_and_leaves_ppos_ratios_at_1():
    gains = []

    class Check(BaseCallback):
        def _on_step(self):
            return True

        def _on_rollout_end(self):
            policy, buffer = copy.deepcopy(self.model.policy), self.model.rollout_buffer
            policy.set_training_mode(True)
            rows, actions = (torch.tensor(a).flatten(0, 1) for a in (buffer.observations, buffer.actions))
            for _ in range(2):  # the first pass gathers statistics, which the second must not feel
                log_probs = policy.evaluate_actions(rows, actions)[1].detach()
                np.testing.assert_allclose(log_probs, buffer.log_probs.ravel(), atol=1e-4)
            gains.append(policy.network.scaler.gains[0].item())

    env = make_vec_env(lambda: Signs(False), 4)
    PPO(PerUserPolicy, env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(96, Check())
    assert len(set(gains)) == 3 and gains[-1] == pytest.approx(1e-6 / np.sqrt(2 / np.pi), rel=0.2)


def test_a_column_that_never_varied_in_training_is_ignored():
    model = PPO(PerUserPolicy, Signs(False), n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(32)
    rows = Signs(False).reset(0)[0]
    usual, other = (model.predict(rows * np.float32([1, 1, 1, k]), deterministic=True)[0] for k in (1, 3))
    np.testing.assert_allclose(other, usual, atol=1e-4)


@pytest.mark.parametrize(("algorithm", "discrete"), [(PPO, False), (A2C, True)])
def test_saved_files_hold_the_scaling_and_predicting_leaves_it_alone(algorithm, discrete, tmp_path):
    options = {"pooling": False, "width": 8, "depth": 2}
    model = algorithm(PerUserPolicy, Signs(discrete), n_steps=64, policy_kwargs=options, seed=0).learn(128)
    state = copy.deepcopy(model.policy.state_dict())
    rows = np.stack([Signs(discrete).reset(seed)[0] for seed in range(20)])
    model.predict(100 * rows)
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    loaded = algorithm.load(tmp_path / "model.zip", Signs(discrete))
    for policy in (loaded.policy, PerUserPolicy.load(tmp_path / "policy.pt")):
        actions = [one.predict(rows, deterministic=True)[0] for one in (policy, model)]
        np.testing.assert_array_equal(*actions)
        torch.testing.assert_close(policy.state_dict(), state, atol=0, rtol=0)
    assert loaded.learn(64).policy.network.scaler.batches > state["network.scaler.batches"]


@pytest.mark.parametrize("actions_for", [lambda users: box(2 * users), choices])
def test_a_resized_policy_treats_each_row_as_before(actions_for):
    policy, rows = scrambled(actions_for(5), pooling=False), torch.randn(3, 5, 4)
    generator = torch.get_rng_state()
    smaller = policy.resized(table(3), actions_for(3))
    assert torch.equal(torch.get_rng_state(), generator)
    before = policy.predict(rows.numpy(), deterministic=True)[0].reshape(3, -1, 5)
    after = smaller.predict(rows[:, :3].numpy(), deterministic=True)[0].reshape(3, -1, 3)
    np.testing.assert_allclose(after, before[..., :3], atol=1e-5)


@pytest.mark.parametrize("other", [(table(3, 5), box(3)), (table(3), box(6)), (table(3), choices(3, 1))])
def test_only_the_number_of_users_can_change(other):
    with pytest.raises(ValueError, match="only the number of users"):
        scrambled(box(5)).resized(*other)


@pytest.mark.parametrize(
    ("observations", "actions", "cause"),
    [
        (box(20), box(5), 'observation="users"'),
        (spaces.Dict({"rows": table(5)}), box(5), 'observation="users"'),
        (table(5), box(7), r"M = 5 users.*Box action of shape \(7,\)"),
        (table(5), spaces.Box(-1, 1, (5, 2)), "Box action"),
        (table(5), spaces.Discrete(5), "Discrete action"),
        (table(5), spaces.MultiBinary(5), "MultiBinary action"),
        (table(5), choices(4), "MultiDiscrete action"),
        (table(5), spaces.MultiDiscrete([3, 3, 3, 3, 4]), "MultiDiscrete action"),
    ],
)
def test_other_spaces_are_refused(observations, actions, cause):
    with pytest.raises(ValueError, match=cause):
        PerUserPolicy(observations, actions, lambda _: 0.0)


@pytest.mark.parametrize("users", [12, 20])  # there are 20 seats
def test_the_seat_action_is_refused(users):
    seats = gym.make("NOMA-Traffic-v0", num_users=users).action_space
    with pytest.raises(ValueError, match="the assignment action"):
        PerUserPolicy(table(users), seats, lambda _: 0.0)


def test_choices_that_only_look_like_seats_are_taken():
    actions = choices(5, 6)
    assert actions.contains(scrambled(actions).predict(np.ones((5, 4), np.float32))[0])


def test_state_dependent_noise_is_refused():
    with pytest.raises(ValueError, match="use_sde"):
        PPO(PerUserPolicy, Signs(False), use_sde=True)


def scrambled_model(env):
    model = PPO(PerUserPolicy, env, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    torch.nn.init.normal_(model.policy.network.action.weight, std=0.2)
    return model


def returns(policies, env_id=ID, **arguments):
    result = noma_bench.evaluate(policies, [0], env_id=env_id, reference=None, progress=False, **arguments)
    return result.episodes["env_return"].tolist()[: len(policies)]


def by_hand(policy, env):
    observation, total, over = env.reset(seed=0)[0], 0, False
    while not over:
        observation, reward, _, over, _ = env.step(policy.predict(observation, deterministic=True)[0])
        total += reward
    return total


@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        ("NOMA-Traffic-v0", "priorities"),
        ("NOMA-HARQ-v0", "priorities"),
        ("NOMA-v0", "scores"),
        ("NOMA-v0", "powers"),
    ],
)
def test_evaluate_plays_a_model_or_its_zip_at_any_number_of_users(env_id, action, tmp_path):
    own, cell = {"observation": "users", "action": action}, {"num_slots": 20, "num_subchannels": 3}
    cell["reward"] = "weighted_sum_rate"  # which any change of the action moves
    model = scrambled_model(agents.make_vec_env(env_id, 2, num_users=6, **own, **cell))
    model.save(path := tmp_path / "model.zip")
    for users in (6, 9):
        env = gym.make(env_id, num_users=users, **own, **cell)
        expected = by_hand(model.policy.resized(env.observation_space, env.action_space), env)
        assert returns([model, path], env_id, num_users=users, **cell) == pytest.approx([expected] * 2)
        assert by_hand(agents.load(path, env), env) == expected != 0
    assert model.observation_space.shape[0] == 6
    with pytest.raises(ValueError, match="does not fit this env: only the number of users"):
        returns([model], env_id, num_users=6, num_slots=20, num_subchannels=4)


def test_normalised_and_stacked_rows_play_as_in_training_and_at_that_size_alone():
    def wrapped():
        return VecFrameStack(agents.make_vec_env(ID, 2, seed=0, observation="users", num_slots=40), 2)

    model = scrambled_model(VecNormalize(wrapped()))
    env, total = wrapped(), 0
    observations = env.reset()
    for _ in range(40):
        actions = model.predict(model.env.normalize_obs(observations), deterministic=True)[0]
        observations, rewards, *_ = env.step(actions)
        total += rewards[0]
    assert returns([model], num_slots=40) == pytest.approx([total]) and total
    with pytest.raises(ValueError, match="norm_obs=False"):
        returns([model], num_slots=40, num_users=8)


def test_weights_of_another_version_are_refused():
    policy = scrambled(box(5))
    with pytest.raises(ValueError, match="version 2 of PerUserPolicy"):
        policy.load_state_dict(policy.state_dict() | {"network._extra_state": torch.tensor(2)})


def share_of_the_zero_actions_loss(act):
    def frames_lost(policy):
        env = gym.make_vec(ID, 32, observation="users", num_slots=100)
        observations, lost = env.reset(seed=10**6)[0], 0
        for _ in range(100):
            observations, rewards, *_ = env.step(policy(observations))
            lost -= rewards.sum()
        return lost

    return frames_lost(act) / frames_lost(lambda rows: np.zeros(rows.shape[:2]))


def test_the_benchmarks_ppo_learns_to_lose_fewer_frames(tmp_path):
    command = ["per-user", ID, "40000", str(tmp_path), "--seeds", "7", "--set", "num_slots=100"]
    runpy.run_path(str(ROOT / "benchmarks/stock.py"))["main"](command)
    model = PPO.load(tmp_path / "7.zip")
    share = share_of_the_zero_actions_loss(lambda rows: model.predict(rows, deterministic=True)[0])
    assert share < 0.85


def test_the_single_file_ppo_learns_to_lose_fewer_frames(capsys):
    command = ["--steps", "30000", "--num-envs", "64", "--batch-size", "256", "--episodes", "1"]
    network = runpy.run_path(str(ROOT / "examples/torch_ppo.py"))["main"](command)
    assert "torch-ppo" in capsys.readouterr().out
    assert share_of_the_zero_actions_loss(network.act) < 0.85


def test_stored_weights_of_version_1_still_play_well():
    """They are those of the zip from: benchmarks/stock.py per-user NOMA-Traffic-Priority-v0 2000000."""
    env = gym.make(ID, observation="users")
    policy = PerUserPolicy(env.observation_space, env.action_space, lambda _: 0.0)
    policy.load_state_dict(load_file(ROOT / "tests/fixtures/per_user_weights_1.safetensors"))
    assert share_of_the_zero_actions_loss(lambda rows: policy.predict(rows, deterministic=True)[0]) < 0.5


@pytest.mark.parametrize("training_mode", [True, False])
def test_fine_tuning_keeps_what_imitation_taught(training_mode, tmp_path):
    env = Signs(False)
    rows = torch.tensor(np.array([env.reset(seed=n)[0] for n in range(64)])) * 3  # unlike the rollouts
    taught = rows[..., :2].sign().mT.flatten(1) / 2
    model = PPO(PerUserPolicy, env, learning_rate=0.0, n_steps=8, batch_size=8, seed=0)
    model.policy.set_training_mode(training_mode)
    optimizer = torch.optim.Adam(model.policy.parameters(), 0.02)
    for batch in torch.randint(64, (40, 16)):
        optimizer.zero_grad()
        means, values = (
            model.policy.get_distribution(rows[batch]).mode(),
            model.policy.predict_values(rows[batch]),
        )
        ((means - taught[batch]).square().mean() + 0 * values.sum()).backward()
        optimizer.step()
    before = model.predict(rows.numpy(), deterministic=True)[0]
    assert np.mean(np.sign(before) == taught.sign().numpy()) > 0.9
    model.save(tmp_path / "taught.zip")
    for tuned in (model, PPO.load(tmp_path / "taught.zip", env)):
        np.testing.assert_allclose(
            tuned.learn(24).predict(rows.numpy(), deterministic=True)[0], before, atol=1e-3
        )


def test_what_the_policy_cannot_use_gets_a_warning():
    env = gym.make("NOMA-RIS-v0", num_users=8, observation="users")
    with pytest.warns(UserWarning, match="belong to no user"):
        PerUserPolicy(env.observation_space, env.action_space, lambda _: 0.0)
    with pytest.warns(UserWarning, match="ignores log_std_init"):
        PerUserPolicy(table(5), choices(5), lambda _: 0.0, log_std_init=0)
