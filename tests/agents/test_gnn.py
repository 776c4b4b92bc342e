"""The network, its SB3 policy and its learner."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import agents
import noma_bench
import noma_gym
from agents import checkpoint
from agents.gnn.heads import INITIAL_NOISE
from agents.gnn.layers import pool
from agents.shipped import shipped_file
from agents.training.gnn import GNNLearner
from noma_bench.benchmark.rows import benchmarks, load
from noma_gym import Field, Layout, layout_of
from noma_gym.scenarios import IDS

pytestmark = pytest.mark.filterwarnings("ignore:.*is out of date")
SMALL = {"num_users": 6, "num_subchannels": 2, "num_slots": 4}
QUICK = {"num_envs": 4, "validations": 2, "validation_episodes": 2, "progress": False}


def network_and_observation(env_id, **arguments):
    """A network with large random weights, so that a fault would show, and a slot in mid-episode."""
    torch.manual_seed(0)
    env = gym.make(env_id, **arguments)
    network, observation = agents.GNN(layout_of(env)), env.reset(seed=0)[0]
    env.action_space.seed(0)
    for _ in range(8):
        observation = env.step(env.action_space.sample())[0]
        network.read(observation[None], adapt=True)
    for weights in network.heads.parameters():
        weights.data += 0.05 * torch.randn_like(weights)
    return env, network, observation


@pytest.mark.parametrize("env_id", IDS)
def test_it_acts_in_every_env_and_repeats_a_samples_probability(env_id):
    env, network, observation = network_and_observation(env_id)
    inputs = network.read(np.stack([observation] * 2))
    output = network(inputs)
    assert all(action in env.action_space for action in network.to_action(output.sample, inputs))
    assert torch.allclose(network(inputs, output.sample).log_probs, output.log_probs, atol=1e-5)
    assert network.predict(observation)[0] in env.action_space


def relabelled(layout, fields, axis, order):
    """The observation in which the entries along an axis have that order."""
    observation = np.zeros(np.prod(layout.observation_packing.shape), np.float32)
    for name, field in layout.observation.items():
        part = fields[name].take(order, field.axes.index(axis)) if axis in field.axes else fields[name]
        observation[field.index] = np.stack([part.real, part.imag], -1) if field.is_complex else part
    return observation.reshape(layout.observation_packing.shape)


@pytest.mark.parametrize(
    ("env_id", "axis"),
    [
        ("NOMA-v0", "user"),
        ("NOMA-v0", "subchannel"),
        ("NOMA-Power-v0", "subchannel"),
        ("NOMA-HARQ-v1", "user"),
        ("NOMA-Traffic-Priority-v0", "subchannel"),
        ("NOMA-RIS-v0", "element"),
        ("NOMA-RIS-v0", "user"),
        ("NOMA-Beams-v0", "antenna"),
        ("NOMA-Beams-v0", "user"),
        ("NOMA-UAV-v0", "user"),
    ],
)
def test_relabelling_an_axis_relabels_the_action(env_id, axis):
    _, network, observation = network_and_observation(env_id)
    layout = network.layout
    order = np.random.default_rng(0).permutation(layout.sizes[axis])
    turned = relabelled(layout, layout.split(observation), axis, order)
    before, after = (layout.split_action(network.predict(one)[0]) for one in (observation, turned))
    for name, field in layout.action.items():
        expected = before[name].take(order, field.axes.index(axis)) if axis in field.axes else before[name]
        found = np.append(order, len(order))[after[name]] if axis in field.among else after[name]
        np.testing.assert_allclose(found, expected, atol=2e-4)
        assert np.ptp(abs(expected)) > 2e-3


def test_the_phases_reach_the_best_weighted_sum_of_amplitudes():
    """With one element's phase fixed, a grid over the other two is a brute-force search."""
    _, network, observation = network_and_observation("NOMA-RIS-v0", num_elements=3, num_users=2)
    inputs, paths = network.read(observation[None]), network.layout.split(observation)["paths"].reshape(-1, 3)
    paths = paths / abs(paths).sum(1, keepdims=True)
    action = network.to_action({"phases": torch.zeros(1, 1, len(paths), 2)}, inputs)[0]  # equal shares
    grid = np.stack(np.meshgrid(0, *[np.linspace(-1, 1, 200)] * 2)).reshape(3, -1)
    found, best = (abs(paths @ np.exp(1j * np.pi * phases)).sum(0).max() for phases in (action, grid))
    assert found == pytest.approx(best, rel=1e-3)


def test_a_grant_free_device_reads_its_own_row_alone():
    _, network, observation = network_and_observation("NOMA-GrantFree-v0")
    changed = observation.copy()
    changed[1:] = np.random.default_rng(0).random(changed[1:].shape)
    output = network(network.read(observation[None]))
    other = network(network.read(changed[None]), output.sample)
    assert torch.isclose(output.log_probs, other.log_probs)[0].tolist() == [True] + [False] * (
        len(changed) - 1
    )


@pytest.mark.parametrize("deterministic", [True, False])
def test_its_assignments_need_no_repair(deterministic):
    env, network, _ = network_and_observation("NOMA-v0", num_users=8, max_subchannels_per_user=2)
    network.heads[0].score_none.bias.data -= 3  # so that it leaves few places empty
    observation, links = env.reset(seed=1)[0], 0
    for _ in range(5):
        observation, _, _, _, info = env.step(network.predict(observation, deterministic=deterministic)[0])
        links += info["assignment"].sum()
        assert not info["repaired"]
    assert links > 70  # the limit d_v allows 80


@pytest.mark.parametrize(
    ("env_id", "sizes"),
    [
        ("NOMA-v0", {"num_users": 7, "num_subchannels": 3, "max_users_per_subchannel": 2}),
        ("NOMA-RIS-v0", {"num_elements": 5, "num_users": 3, "num_subchannels": 4}),
        ("NOMA-Beams-v0", {"num_antennas": 6, "num_users": 5}),
        ("NOMA-Cells-v0", {"num_cells": 3, "users_per_cell": 2, "num_subchannels": 3}),
    ],
)
def test_a_checkpoint_acts_as_the_network_does_and_fits_other_sizes(tmp_path, env_id, sizes):
    env, network, observation = network_and_observation(env_id)
    checkpoint.save(path := tmp_path / "gnn.safetensors", network, {}, None)
    assert np.array_equal(agents.load(path, env).predict(observation)[0], network.predict(observation)[0])
    other = gym.make(env_id, **sizes)
    assert agents.load(path, other).predict(other.reset(seed=0)[0])[0] in other.action_space
    with pytest.raises(ValueError, match="does not fit this env: its observation in training had"):
        agents.load(path, gym.make("NOMA-UAV-v0"))


class Choosing(gym.Env):
    """Choose the user with the largest gain. The units are awkward, and a wrong choice terminates."""

    def __init__(self, num_users=4):
        self.observation_space = gym.spaces.Box(0, 1e-9, (num_users,))
        self.action_space = gym.spaces.Discrete(num_users)
        fields = {"gains": Field("user")}, {"served": Field(kind="choice", among="user")}
        noma_gym.attach_layout(self, Layout({"user": num_users}, *fields))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), {}

    def observe(self):
        self.gains = 1e-9 * self.np_random.random(self.action_space.n, np.float32)
        return self.gains

    def step(self, action):
        is_wrong, self.steps = bool(action != self.gains.argmax()), self.steps + 1
        return self.observe(), 1e4, is_wrong, self.steps == 10, {}


def test_it_learns_a_users_env_and_transfers_to_another_size():
    agent = noma_bench.train(Choosing, slots=8000, **QUICK | {"num_envs": 16, "validation_episodes": 8})
    result = noma_bench.evaluate({"gnn": agent}, range(10), env_id=Choosing, num_users=7)
    assert result.summary["return"]["gnn"] > 8e4  # random choices earn 1.2e4


def test_it_learns_to_schedule():
    agent = noma_bench.train(slots=6400, **SMALL, **QUICK | {"num_envs": 32})
    rates = noma_bench.evaluate([agent, "random", "greedy"], range(10), **SMALL).summary["geomean_rate_mbps"]
    assert rates["Agent"] > (rates["random"] + rates["greedy"]) / 2


def test_the_noise_follows_its_schedule_alone(tmp_path):
    with pytest.warns(UserWarning, match="entropy does nothing"):
        noma_bench.train("NOMA-Steered-v0", out=tmp_path, slots=64, entropy=0.1, **SMALL, **QUICK)
    noise = checkpoint.read(tmp_path / "latest.safetensors").network.heads[0].noise
    assert noise.log_std.exp().tolist() == pytest.approx([INITIAL_NOISE])
    assert noise.scale < 0.3


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-UAV-v0"])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch, env_id):
    arguments, train_round = {"slots": 64, **SMALL, **QUICK}, GNNLearner.train_round

    def stop_early(learner, index, remaining):
        if index == 3:
            raise KeyboardInterrupt
        return train_round(learner, index, remaining)

    noma_bench.train(env_id, out=tmp_path / "whole", **arguments)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(GNNLearner, "train_round", stop_early)
        noma_bench.train(env_id, out=tmp_path / "broken", **arguments)
    noma_bench.train(env_id, out=tmp_path / "broken", **arguments)
    one, other = (checkpoint.read(tmp_path / name / "latest.safetensors") for name in ("whole", "broken"))
    assert all(map(torch.equal, one.network.state_dict().values(), other.network.state_dict().values()))
    with pytest.raises(ValueError, match="slots"):
        noma_bench.train(env_id, out=tmp_path / "broken", **arguments | {"slots": 128})


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "reward log_utility, with a discount of 0."),
        ({"weights": "equal"}, "reward weighted_sum_rate, with a discount of 0."),
        ({"action": "sequential"}, "reward log_utility, with a discount of 0.9."),
        ({"observation": "users", "action": "priorities"}, "reward log_utility, with a discount of 0."),
        ({"traffic": "xr", "num_slots": 16}, "reward frames_lost, with a discount of 0.9."),
    ],
)
def test_it_says_what_it_trains_and_is_scored_with_its_own_spaces(capsys, arguments, said):
    agent = noma_bench.train(slots=64, **SMALL | QUICK | arguments | {"progress": True})
    assert said in capsys.readouterr().out
    kept = {name: value for name, value in arguments.items() if name not in ("action", "observation")}
    assert np.isfinite(noma_bench.evaluate([agent], [0], **SMALL | kept).summary["return"]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"env_id": "CartPole-v1"}, "attach_layout"),
        ({"device": "abacus"}, "cannot use the device 'abacus'"),
        ({"device": "cuda", "algorithm": "ppo"}, "device is for the algorithm gnn"),
        ({"num_envs": 1}, "num_envs must be at least 2"),
        ({"start_from": "ppo", "slots": 16, **SMALL}, "was not trained by gnn"),
    ],
)
def test_bad_arguments_of_train_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        noma_bench.train(**QUICK | arguments)


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Priority-v0", "NOMA-Sequential-v0", "NOMA-UAV-v0"])
def test_sb3_trains_saves_and_scores_it_at_another_size(tmp_path, env_id):
    env = gym.make(env_id, **SMALL)
    model = PPO(agents.GNNPolicy, env, n_steps=16, batch_size=16, n_epochs=1, seed=10**9).learn(16)
    observation = torch.as_tensor(env.reset(seed=0)[0][None])
    action, _, log_prob = model.policy(observation, deterministic=True)
    model.policy.set_training_mode(False)
    assert torch.allclose(model.policy.evaluate_actions(observation, action)[1], log_prob, atol=1e-5)
    model.save(path := tmp_path / "model.zip")
    assert np.array_equal(
        *(m.predict(observation[0].numpy(), deterministic=True)[0] for m in (model, PPO.load(path)))
    )
    result = noma_bench.evaluate(
        {"PPO": path}, [0], env_id=env_id, reference=None, **SMALL | {"num_users": 9}
    )
    assert result.summary["return"]["PPO"] > 0


def test_sb3_is_told_to_use_train_for_beams():
    with pytest.raises(ValueError, match=r"'beams'.*noma_bench.train"):
        PPO(agents.GNNPolicy, gym.make("NOMA-Beams-v0"))


def test_pooling_has_the_gradient_of_torchs_mean_and_maximum():
    tensor, slopes = torch.randn(2, 5, 4, 3, requires_grad=True), torch.randn(2, 6)
    plain = torch.cat([tensor.mean((1, 2)), tensor.amax((1, 2))], -1)
    ours, expected = (torch.autograd.grad(one, tensor, slopes)[0] for one in (pool(tensor, (1, 2)), plain))
    assert torch.allclose(ours, expected, atol=1e-6)


@pytest.mark.parametrize("row", benchmarks(), ids=lambda row: row.env_id)
def test_the_shipped_gnn_repeats_its_first_stored_episode(row):
    now = noma_bench.evaluate(["gnn"], [0], env_id=row.env_id, reference=None).episodes[row.metric]
    stored = load(row).episodes.set_index(["policy", "seed"])[row.metric]["gnn", 0]
    # On another processor, rounding may change a choice, and with it the rest of the episode.
    assert now.item() == pytest.approx(stored, rel=0.05, abs=3 * row.is_loss)
    assert shipped_file("gnn", gym.make(row.env_id).unwrapped.config).stem == row.env_id


@pytest.mark.parametrize("row", benchmarks(), ids=lambda row: row.env_id)
def test_the_shipped_gnn_was_trained_with_the_defaults(tmp_path, row):
    noma_bench.train(row.env_id, out=tmp_path, slots=128, num_slots=16, baselines="random", **QUICK)
    now = checkpoint.read(tmp_path / "latest.safetensors").training["settings"]
    then = checkpoint.read(shipped_file("gnn", gym.make(row.env_id).unwrapped.config)).training["settings"]
    assert {name for name in now if now[name] != then[name]} <= {"slots", *QUICK}


def test_the_shipped_gnn_loads_for_an_env_and_can_be_trained_further():
    env = gym.make("NOMA-v0", **SMALL)
    observation = env.reset(seed=0)[0]
    start = noma_bench.train(start_from="gnn", slots=32, learning_rate=1e-9, **SMALL, **QUICK)
    assert np.array_equal(agents.load("gnn", env).predict(observation)[0], start.predict(observation)[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"env_id": "CartPole-v1"}, "only noma-gym's own envs"),
        ({"traffic": "xr", "direction": "uplink"}, "no gnn is shipped"),
        ({"env_id": "NOMA-GrantFree-v0", "num_levels": 2}, "trained with 3 of 'level'"),
    ],
)
def test_the_shipped_gnn_is_refused_where_it_does_not_fit(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        noma_bench.evaluate(["gnn"], [0], **arguments)


def test_training_compares_with_the_baselines_that_are_given(capsys):
    noma_bench.train(slots=32, baselines=["random", "jspa-1"], **SMALL | QUICK | {"progress": True})
    assert "on jspa-1)" in capsys.readouterr().out
