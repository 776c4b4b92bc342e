"""The rivals and the agent of grant-free access, and the commands on that env."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
import safetensors
import torch
from grant_free_oracles import BUSY, ID, NEAR, Fixed, decoded
from stable_baselines3 import PPO

import agents
import baselines
import noma_bench
from agents import checkpoint
from agents.networks.grant_free import action_gains
from noma_gym.scenarios.grant_free import reachable, split_rows

RIVALS = ["aloha", "noma-aloha", "deadline-aloha", "hopping-aloha", "central"]
SHORT = ["--env", ID, "--num-slots", 12]


def make_agent(name, env):
    torch.manual_seed(0)
    return agents.load(name, env) if name == "access-agent" else baselines.make(name, 0).as_agent(env)


def play(name, num_envs=16, **arguments):
    """Each slot's observations, actions and info."""
    env = gym.make_vec(ID, num_envs, **{"num_slots": 60} | arguments)
    agent, (observations, _), slots = make_agent(name, env), env.reset(seed=10**6), []
    for _ in range(env.config.num_slots):
        actions = agent.predict(observations)[0]
        following, *_, info = env.step(actions)
        slots.append((observations, actions, info))
        observations = following
    return env, slots


def test_the_ladder():
    names = ["aloha", "noma-aloha", "deadline-aloha", "access-agent", "hopping-aloha", "central"]
    lost = [sum(info["frames_lost"].sum() for *_, info in play(name, 64)[1]) for name in names]
    assert lost == sorted(set(lost), reverse=True) and lost[-1] < lost[-2] / 10


@pytest.mark.parametrize("name", [*RIVALS, "access-agent"])
def test_only_central_looks_at_the_others_rows(name):
    env, slots = play(name, num_slots=20, frames_per_s=100)
    observations, others = slots[-1][0], slots[-4][0]
    mixed = np.where(np.arange(48)[:, None] % 2, others, observations)
    mixed[..., 0] = observations[..., 0]  # the same devices draw, so the draws stay aligned
    mixed[..., 1] = np.maximum(mixed[..., 1], mixed[..., 0] > 0)
    first, second = (make_agent(name, env).predict(one)[0] for one in (observations, mixed))
    assert (first[:, ::2] == second[:, ::2]).all() == (name != "central") and (first != second).any()


@pytest.mark.parametrize("name", [*RIVALS, "access-agent"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"num_users": 1, "num_subchannels": 1, "frames_per_s": 500},
        {"num_users": 100, "num_subchannels": 5, "deadline_ms": range(1, 101), "csi_error": 0.1},
        BUSY | {"traffic": "xr", "min_sinr": 1, "level_margin_db": 0, "sic_residual": 0.01},
    ],
)
@pytest.mark.filterwarnings("error", "ignore:traffic='xr' has frames")
def test_each_plays_other_cells_and_sends_only_with_a_packet(name, arguments):
    _, slots = play(name, 2, **arguments | {"num_slots": 15})
    assert sum(info["frames_delivered"].sum() for *_, info in slots) > 0
    assert not any(info["repaired"].any() for *_, info in slots)


def test_the_plain_rivals_draw_as_their_options_say():
    env = gym.make_vec(ID, 200, traffic=Fixed([360] * 48), **NEAR)
    observations, tilt = env.reset(seed=0)[0], np.exp(0.5 * np.arange(3))
    for rule, levels in (
        (baselines.make("aloha", 0, probability=0.6), [1, 0, 0]),
        (baselines.make("noma-aloha", 0, probability=0.6, level_gain=0.5), tilt / tilt.sum()),
    ):
        counts = np.bincount(rule.as_agent(env).predict(observations)[0].ravel(), minlength=10)
        assert counts / 9600 == pytest.approx([0.4, *np.tile(levels, 3) * 0.2], abs=0.012)


def test_central_never_collides_and_serves_the_most_urgent_set():
    env, slots = play("central", 2, **BUSY | {"num_subchannels": 1, "num_slots": 15})
    for observations, actions, info in slots:
        assert (info["rates"].any(axis=1) == (actions > 0)).all()
        rows = split_rows(observations[0])
        urgency = rows.packets / np.maximum(rows.slots_left, 1)
        worth = reachable(rows, env.config)[:, 0] * urgency[:, None]
        best = max(worth[devices, range(3)].sum() for devices in itertools.permutations(range(8), 3))
        assert urgency[actions[0] > 0].sum() == pytest.approx(best)


def test_the_counterfactuals_are_those_of_the_plain_receiver():
    rng, levels = np.random.default_rng(0), np.array([3.8, 18.0, 86.0])
    cells, actions = np.sort(rng.integers(12, size=50)), rng.integers(7, size=50)
    reach, stakes = rng.exponential(80, (50, 2)), rng.random(50, np.float32)

    def worth(j, action):
        own, total = np.where(np.arange(50) == j, action, actions), 0.0
        for k in range(2):
            senders = np.flatnonzero((cells == cells[j]) & ((own - 1) // 3 == k))
            snrs = np.minimum(levels[(own[senders] - 1) % 3], reach[senders, k])
            total += stakes[senders[decoded(snrs, 3, 0.002)]].sum()
        return total

    expected = [[worth(j, action) - worth(j, 0) for action in range(7)] for j in range(50)]
    gains = action_gains(cells, actions, reach, stakes, levels, (3.0, 0.002))
    np.testing.assert_allclose(gains, expected, atol=1e-6)
    assert gains.min() < 0 < gains.max()


def test_each_kind_of_policy_is_refused_on_the_other_kind_of_env(cli):
    assert not set(RIVALS) & set(baselines.NAMES) and all(f"  {name} " in cli("list")[1] for name in RIVALS)
    scheduled = gym.make("NOMA-Traffic-Priority-v0", observation="users")
    model = PPO(agents.PerUserPolicy, scheduled)
    for policy in ("ppo", "traffic-agent", model, baselines.from_weights(np.ones)):
        with pytest.raises(
            ValueError, match="PPO does not fit" if policy is model else "does not support grant-free access"
        ):
            noma_bench.evaluate([policy], [0], env_id=ID)
    for env_id in ("NOMA-v0", "NOMA-HARQ-v0"):
        with pytest.raises(ValueError, match="access-agent does not support the downlink"):
            noma_bench.evaluate(["access-agent"], [0], env_id=env_id)
    uplink = gym.make("NOMA-Traffic-v0", direction="uplink")
    for call, message in {
        lambda: baselines.make("aloha").as_agent(scheduled): "Aloha does not support the downlink",
        lambda: baselines.make("aloha").assign(None): "Aloha schedules nobody",
        lambda: baselines.make("aloha", probability=2): "probability must be a number from 0 to 1",
        lambda: agents.load("access-agent", uplink): "made for grant-free access",
        lambda: agents.load("access-agent", gym.make(ID, num_levels=2)): "made for num_levels=3",
        lambda: agents.load("traffic-agent", gym.make(ID)): "grant-free access",
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    for words, message in {
        ("tune", "aloha"): "aloha does not support the downlink",
        ("tune", "m-lwdf", *SHORT): "m-lwdf does not support grant-free access",
        ("train", "--algorithm", "access"): "access does not train on",
        ("train", "--algorithm", "priority", *SHORT): "priority does not give this env's action",
        ("train", "--without", "memory"): "without is a setting of the algorithm access",
    }.items():
        code, _, errors = cli(*words)
        assert code and message in " ".join(errors.split())


@pytest.mark.filterwarnings("error")
def test_evaluate_counts_the_envs_losses_and_plays_a_users_policies():
    cell = BUSY | {"num_slots": 20}
    model = PPO(agents.PerUserPolicy, gym.make(ID, **cell), policy_kwargs={"pooling": False}, seed=10**9)
    agent = baselines.make("deadline-aloha").as_agent(gym.make(ID, **cell))
    policies = {
        "silent": lambda rows: np.zeros(8, int),
        "sb3": model,
        "made": agent,
        "named": "deadline-aloha",
    }
    result = noma_bench.evaluate(policies, range(2), env_id=ID, progress=False, **cell)
    losses = result.summary["loss_percent"]
    assert losses["silent"] == 100 and losses["made"] == losses["named"] < 100
    assert result.settings["reference"] == "noma-aloha"
    table = noma_bench.record("deadline-aloha", range(2), env_id=ID, **cell)
    assert table["frames_lost"].sum() == -2 * result.summary["return"]["named"] > 0
    assert ((table["received_snr"] > 0) >= (table["frames_delivered"] > 0)).all()


def test_compare_rollout_and_tune(cli, tmp_path):
    words = "compare", "access-agent", *RIVALS, *SHORT, "--episodes", 2, "--json"
    first, second = (json.loads(cli(*words, "--out", folder)[1])["episodes"] for folder in "ab")
    assert [one["return"] for one in first] == [one["return"] for one in second] and len(first) == 12
    head = cli(*words[:-1], "--out", "a")[1].splitlines()[0]
    assert "no grants" in head and "d_f" not in head
    assert cli("rollout", "central", *SHORT, "--out", "slots.jsonl")[0] == 0
    assert len((tmp_path / "slots.jsonl").read_text().splitlines()) == 13
    light = "--frames-per-s", 100, "--num-users", 4, "--generations", 4
    name, probability = cli("tune", "aloha", *SHORT, *light)[1].split(",probability=")
    assert name == "aloha" and float(probability) > baselines.make("aloha").settings["probability"]


def test_train_learns_and_resumes_as_if_unbroken(cli, tmp_path, monkeypatch):
    words = "train", "--env", ID, "--num-users", 16, "--num-subchannels", 1, "--num-slots", 40
    words += "--num-envs", 32, "--slots", 5120, "--validations", 2, "--validation-episodes", 8, "--width", 8
    assert cli(*words, "--out", "whole")[0] == 0
    saved = checkpoint.read(tmp_path / "whole/latest.safetensors")
    returns = [point["return"] for point in saved.training["curve"]]
    with safetensors.safe_open(tmp_path / "whole/best.safetensors", "pt") as file:
        assert json.loads(file.metadata()["noma-gym"])["format_version"] == 4
    assert returns[-1] > returns[0]

    def stop_halfway(path, network, training, optimizer):
        save(path, network, training, optimizer)
        if optimizer and len(training["curve"]) == 2:
            raise RuntimeError("stopped")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="stopped"):
        save = checkpoint.save
        patch.setattr(checkpoint, "save", stop_halfway)
        cli(*words, "--out", "broken")
    assert cli(*words, "--out", "broken", "--resume")[0] == 0
    resumed = checkpoint.read(tmp_path / "broken/latest.safetensors").network.state_dict()
    assert all(torch.equal(value, resumed[name]) for name, value in saved.network.state_dict().items())


@pytest.mark.parametrize(
    "choice",
    [("--algorithm", "mlp"), ("--start-from", "access-agent"), ("--without", "identity,central_critic")],
)
def test_trains_other_ways_also_while_no_device_has_a_packet(cli, choice):
    cell = "--env", ID, "--num-users", 2, "--num-slots", 8
    assert cli("train", *cell, *choice, "--num-envs", 2, "--slots", 16, "--validation-episodes", 1)[0] == 0
    assert cli("compare", "runs/train/best.*", *cell, "--episodes", 1)[0] == 0
