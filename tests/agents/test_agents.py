import json
import shlex
import warnings

import gymnasium as gym
import numpy as np
import oracles
import pandas as pd
import pytest
import safetensors
import torch
from gymnasium.spaces import Box, MultiDiscrete
from stable_baselines3 import PPO
from training_runs import train_directly

import agents
import noma_bench
from agents import checkpoint
from agents.loading import locate
from agents.networks.features import Limits
from agents.networks.seats import Network
from agents.shipped import SHIPPED
from agents.training.algorithms import make_settings
from noma_gym.utils import VALIDATION_SEED


def observations(count=4, **arguments):
    env = gym.make_vec("NOMA-v0", count, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.step(env.action_space.sample())[0] for _ in range(5)][-1]


@pytest.mark.parametrize("name", ["ppo", "es-lookahead"])
def test_relabelling_users_and_subchannels_relabels_the_action(name):
    env, batch = observations()
    rng = np.random.default_rng(0)
    users, subchannels = rng.permutation(30), rng.permutation(10)
    order = np.r_[(30 * subchannels[:, None] + users).ravel(), 300 + users, 330 + users, 360]
    agent = agents.load(name, env)
    relabelled = np.append(users, 30)[agent.predict(batch[:, order])[0]].reshape(4, 10, 3)
    np.testing.assert_array_equal(relabelled, agent.predict(batch)[0].reshape(4, 10, 3)[:, subchannels])
    values = [agent.network(torch.from_numpy(b), Limits(10, 30, 3, 5))[2] for b in (batch, batch[:, order])]
    torch.testing.assert_close(*values, atol=1e-4, rtol=0)


def test_samples_follow_the_log_probabilities_which_sum_to_one():
    cell = {
        "num_users": 2,
        "num_subchannels": 2,
        "max_users_per_subchannel": 2,
        "max_subchannels_per_user": 1,
    }
    env, batch = observations(**cell)
    torch.manual_seed(0)
    policy = agents.EquivariantPolicy(env.single_observation_space, env.single_action_space, lambda _: 0, 1)
    every = torch.cartesian_prod(*[torch.arange(3)] * 4)
    with torch.no_grad():
        chances = policy.evaluate_actions(torch.from_numpy(batch[[0] * 81]), every)[1].exp()
        drawn = policy(torch.from_numpy(batch[[0] * 20_000]))[0]
    assert chances.sum() == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose((drawn[:, None] == every).all(-1).float().mean(0), chances, atol=0.012)


def test_the_policy_learns_a_small_cell_and_is_saved_like_any_other(tmp_path):
    cell = {"num_users": 8, "num_subchannels": 3, "num_slots": 10}
    env = agents.make_vec_env("NOMA-v0", 32, reward="bound_ratio", **cell)
    model = PPO(
        agents.EquivariantPolicy, env, 3e-3, n_steps=10, batch_size=80, n_epochs=2, gamma=0, seed=10**9
    )

    def share(policy, **arguments):
        return (
            noma_bench.evaluate([policy], range(5), deterministic=False, **cell | arguments)
            .summary["bound_share"]
            .item()
        )

    before = share(model)
    model.learn(12_000).save(tmp_path / "model.zip")
    assert before < 0.9 and share(model) > 0.97
    assert share(tmp_path / "model.zip") == share(model)
    assert share(tmp_path / "model.zip", num_users=12, num_subchannels=4) > 0.93


def test_shipped_agents_keep_their_promises():
    summary = noma_bench.evaluate(
        ["ppo", "es-lookahead", "ppo-lookahead", "jspa-1"], range(4), optimality=True
    ).summary
    assert summary.loc["ppo", "optimal_share"] >= 0.99
    assert summary.loc["ppo", "return"] >= 1.04 * summary.loc["jspa-1", "return"]
    assert (
        summary.loc["ppo-lookahead", "return"]
        == summary.loc["es-lookahead", "return"]
        > summary.loc["ppo", "return"]
    )
    assert not summary["repaired"].any()
    assert all(locate(name).stat().st_size < 500_000 for name in SHIPPED if name != "gnn")


@pytest.mark.parametrize(("num_users", "num_subchannels"), [(10, 5), (10, 25), (100, 5), (100, 25)])
def test_the_shipped_agent_serves_other_sizes(num_users, num_subchannels):
    result = noma_bench.evaluate(["ppo"], range(4), num_users=num_users, num_subchannels=num_subchannels)
    assert result.summary.loc["ppo", "return_diff"] > 0


def test_a_saved_agent_gives_the_same_actions_in_a_fresh_process():
    code = "e = gym.make('NOMA-v0'); print(agents.load('ppo', e).predict(e.reset(seed=1)[0])[0].tolist())"
    env = gym.make("NOMA-v0")
    here = agents.load("ppo", env).predict(env.reset(seed=1)[0])[0].tolist()
    assert json.loads(oracles.python(f"import agents, noma_gym, gymnasium as gym; {code}")) == here


def test_damaged_and_unfit_checkpoints(tmp_path, monkeypatch):
    env, path = gym.make("NOMA-v0"), tmp_path / "agent"
    data = locate("ppo").read_bytes()
    for broken in (
        b"",
        data[:-9],
        data[:-9] + b"\1" * 9,
        data.replace(b"width", b"girth"),
        b"PK\x03\x04 no zip",
    ):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged"):
            agents.load(path, env)
    with monkeypatch.context() as patch:
        patch.setitem(checkpoint.VERSIONS, "seats", 99)
        checkpoint.save(path, Network(4, 1), {}, None)
    with pytest.raises(ValueError, match="format version 99"):
        agents.load(path, env)
    with pytest.raises(ValueError, match="assignment action"):
        agents.load("ppo", gym.make("NOMA-Continuous-v0"))
    with pytest.raises(FileNotFoundError, match="did you mean 'ppo'"):
        agents.load("pp", env)


@pytest.mark.parametrize(
    "choice",
    [
        {"mixed": True},
        {"algorithm": "mlp", "training_reward": "weighted_sum_rate"},
        {"algorithm": "maskable"},
        {"algorithm": "lookahead", "start_from": "ppo"},
        {"algorithm": "power", "mixed": True},
        {"algorithm": "priority", "es_share": 0.75, "mixed": True},
        {"algorithm": "priority", "es_share": 0.5},  # with HARQ
        {"algorithm": "mlp", "interface": "priorities"},
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, choice, monkeypatch):
    monkeypatch.setattr("agents.training.priority._ES_SPREAD", 1.0)  # else its few trials all tie
    settings = make_settings(slots=48, num_envs=4, validations=4, validation_episodes=2, **choice)

    def train(folder, resume=False, stop_at=None):
        def report(done, total, curve):
            if done == stop_at:
                raise KeyboardInterrupt

        busy = {"traffic": "poisson", "deadline_ms": 1, "frames_per_s": 1000, "traffic_mbps": 30}
        traffic = busy if choice.get("algorithm") == "priority" else {}
        if choice.get("es_share") == 0.5:
            traffic |= {"deadline_ms": 2, "feedback_slots": 1, "frames_per_s": 600}
        train_directly(
            settings, oracles.SMALL | traffic | {"num_slots": 3}, tmp_path / folder, resume, report
        )
        return agents.loading.read(next((tmp_path / folder).glob("latest.*"))).weights.state_dict()

    with pytest.raises(KeyboardInterrupt):
        train("broken", stop_at=0)
    with pytest.raises(KeyboardInterrupt):
        train("broken", resume=True, stop_at=24)
    halfway = agents.loading.read(next((tmp_path / "broken").glob("latest.*"))).weights.state_dict()
    with pytest.raises(ValueError, match="--resume"):
        train("broken")
    torch.testing.assert_close(resumed := train("broken", resume=True), train("whole"), rtol=0, atol=0)
    assert any((resumed[name] != halfway[name]).any() for name in halfway)


def test_the_train_command(cli, tmp_path):
    words = ["train", "--env", "NOMA-Small-v0", "--out", "run"]
    code, out, _ = cli(*words, "--slots", 480, "--num-envs", 4, "--validation-episodes", 2)
    assert code == 0 and "% on planner" in out
    assert (tmp_path / "run/curve.png").stat().st_size and list((tmp_path / "run/tensorboard").iterdir())
    curve = pd.read_csv("run/curve.csv")
    assert curve["slots"].tolist() == [0, 120, 240, 360, 480]
    best = noma_bench.evaluate(
        ["run/best.safetensors"], [VALIDATION_SEED, VALIDATION_SEED + 1], env_id="NOMA-Small-v0"
    )
    assert best.summary["return"].item() == pytest.approx(curve["return"].max())
    with safetensors.safe_open("run/best.safetensors", "pt") as file:
        assert json.loads(file.metadata()["noma-gym"])["training"]["settings"]["num_envs"] == 4
    assert cli(*words, "--resume")[0] == 0
    code, _, errors = cli(*words, "--resume", "--gamma", 0.5)
    assert code == 2 and "settings.gamma is 0.0 there and 0.5 here" in errors


@pytest.mark.parametrize(
    ("words", "rival"),
    [
        (["--env", "NOMA-Traffic-v0", "--num-slots", 60, "--slots", 92_160, "--num-envs", 64], "edf"),
        (["--env", "NOMA-Power-v0", "--num-users", 6, "--num-subchannels", 2, "--slots", 9600], "ra-noma"),
    ],
)
def test_the_env_picks_an_algorithm_that_learns(cli, words, rival):
    assert cli("train", *words, "--out", "run", "--validations", 2, "--validation-episodes", 8)[0] == 0
    curve = pd.read_csv("run/curve.csv")["return"]
    rows = json.loads(
        cli(
            "compare",
            "run/best.safetensors",
            *words[: words.index("--slots")],
            "--reference",
            rival,
            "--json",
        )[1]
    )
    assert curve.iloc[-1] > curve[0] and rows["summary"][0]["return_diff"] > 0
    code, _, errors = cli("train", *words, "--algorithm", "lookahead", "--start-from", "ppo")
    assert code == 2 and "the algorithm lookahead" in errors


def test_the_traffic_agent_shares_its_weights_and_ignores_the_envs_rule():
    env = gym.make_vec("NOMA-Traffic-Priority-v0", 4)
    agent, batch = agents.load("traffic-agent", env), env.reset(seed=0)[0]
    for _ in range(25):
        batch = env.step(agent.predict(batch)[0])[0]
    users, actions = np.random.default_rng(0).permutation(12), agent.predict(batch)[0]
    relabelled = batch.reshape(4, -1, 12)[:, :, users].reshape(batch.shape)
    np.testing.assert_allclose(agent.predict(relabelled)[0], actions[:, users], atol=1e-5)
    cell = {"env_id": "NOMA-Traffic-v0", "num_slots": 25, "reference": None}
    sent = [
        noma_bench.evaluate(["traffic-agent"], [0], weights=rule, **cell).summary["throughput_mbps"].item()
        for rule in ("equal", "edf")
    ]
    assert sent[0] == pytest.approx(sent[1], rel=1e-3)


def test_training_seeds_are_disjoint():
    firsts = sorted(make_settings(seed=seed).round_seed(index) for seed in range(3) for index in range(50))
    assert firsts[0] > VALIDATION_SEED + 10_000 and min(np.diff(np.array(firsts, object))) > 4096


@pytest.mark.parametrize("algorithm", ["equivariant", "mlp"])
def test_trains_hint_scores_the_run_as_trained_even_without_its_best(cli, tmp_path, algorithm):
    np.save("my h.npy", np.full((2, 4), 1e-10))
    words = ["train", "--out", "a run", "--algorithm", algorithm, "--slots", 6, "--num-envs", 2]
    words += ["--validations", 1, "--validation-episodes", 2, "--num-slots", 3, "--power", "equal"]
    words += ["--channel", "my h.npy", "--unit", "gain", "--axes", "user,subchannel", "--fading"]
    assert cli(*words)[0] == 0
    next(tmp_path.glob("a run/best.*")).unlink()
    code, out, _ = cli(*words, "--resume")
    hint = shlex.split(out.rpartition("Test it with: noma-gym ")[2])
    assert code == 0 and {"my h.npy", "--fading", "equal"} <= set(hint)
    code, _, errors = cli(*hint, "--episodes", 1)
    assert code == 0 and "trained with" not in errors
    del hint[hint.index("--power") : hint.index("--power") + 2]
    assert "runs with power=equal" in cli(*hint, "--episodes", 1)[1]


@pytest.mark.parametrize(
    "ignored", [{"net_arch": [8]}, {"activation_fn": torch.nn.ELU}, {"ortho_init": False}]
)
def test_the_equivariant_policy_names_an_option_that_it_ignores(ignored, tmp_path):
    spaces = Box(0, 1, (7,)), MultiDiscrete([3, 3])
    with pytest.warns(UserWarning, match=f"ignores {next(iter(ignored))} in"):
        agents.EquivariantPolicy(*spaces, lambda _: 0, **ignored)
    with warnings.catch_warnings(action="error"):
        agents.EquivariantPolicy(*spaces, lambda _: 0, use_sde=False, optimizer_kwargs={}).save(
            tmp_path / "p"
        )
        agents.EquivariantPolicy.load(tmp_path / "p")
