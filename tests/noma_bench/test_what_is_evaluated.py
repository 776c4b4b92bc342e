"""What the user set is what is played, or the table says otherwise."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import noma_gym
from noma_bench import evaluate, record, sweep

SMALL = {"env_id": "NOMA-Small-v0", "num_slots": 3}
DEVICES = {"num_users": 6, "num_subchannels": 1, "frames_per_s": 200, "num_slots": 30}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def text_of(result):
    return " ".join(str(result).split())


def test_a_model_draws_in_random_access_and_the_table_says_how_it_was_played(tmp_path):
    envs = VecNormalize(agents.make_vec_env("NOMA-GrantFree-v0", 2, **DEVICES))
    alone = PPO(agents.PerUserPolicy, envs.venv, policy_kwargs={"pooling": False}, seed=10**9)
    policies = {"alone": alone, "joint": PPO("MlpPolicy", envs, seed=10**9)}

    def play(**more):
        return evaluate(policies, range(2), env_id="NOMA-GrantFree-v0", **DEVICES, **more)

    default, drawing, likeliest = play(), play(deterministic=False), play(deterministic=True, out=tmp_path)
    assert default.episodes["return"].equals(drawing.episodes["return"])
    assert not default.episodes["return"].equals(likeliest.episodes["return"])
    assert "alone gets raw observations; samples its actions; sees each agent's own row alone" in text_of(
        default
    )
    assert "joint gets normalised observations; takes its deterministic action; can see all" in text_of(
        likeliest
    )
    recorded = record(alone, env_id="NOMA-GrantFree-v0", **DEVICES)
    assert -recorded["frames_lost"].sum() == pytest.approx(default.episodes["return"].iloc[0])
    with pytest.warns(UserWarning, match="begun with deterministic=True"):
        assert play(out=tmp_path).episodes.equals(likeliest.episodes)


def test_the_table_names_an_interface_that_a_space_chose():
    class Scores:
        action_space = gym.spaces.Box(-1, 1, (8,))

        def predict(self, observation, deterministic):
            return np.ones(8)

    said = "Scores uses action=scores; is called with deterministic=True"
    assert said in text_of(evaluate([Scores()], [0], **SMALL))


@pytest.mark.parametrize(
    ("policy", "given", "message"),
    [
        ("link-aware", {"env_id": "NOMA-HARQ-v0", "link_adaptation": "olla"}, "its own link_adaptation"),
        ("link-aware", {"env_id": "NOMA-HARQ-v0", "power": "equal"}, "its own power"),
        ("edf", {"env_id": "NOMA-Traffic-v0", "weights": "max_weight"}, "its own weights"),
        ("ofdma", {"max_users_per_subchannel": 2}, "its own max_users_per_subchannel"),
        ("random", {"env_id": "NOMA-Power-v0", "power": "equal", "num_users": 3}, "replaces power"),
        ("greedy", {"action": "scores"}, "action=scores does nothing"),
        ("greedy", {"observation": "users"}, "observation=users does nothing"),
        ("greedy", {"deterministic": False}, "deterministic=False"),
    ],
)
def test_an_argument_that_does_not_reach_a_policy_is_named(policy, given, message):
    with pytest.warns(UserWarning, match=message):
        result = evaluate([policy], [0], reference=None, num_slots=20, **given)
    assert message in text_of(result)


def test_a_swept_setting_that_a_policy_replaces_is_named():
    with pytest.warns(UserWarning, match="At power=equal: ug-ftpc runs with its own power"):
        sweep(["ug-ftpc"], {"power": ["equal", "ftpc"]}, [0], **SMALL)


def test_a_sweep_names_the_defaults_that_move_until_they_are_held():
    def call(**held):
        over = {"bandwidth_hz": [540e3, 1080e3], "num_users": [4, 5]}
        return sweep(["aloha"], over, [0], env_id="NOMA-GrantFree-v0", reference=None, num_slots=30, **held)

    with pytest.warns(UserWarning, match=r"also differ in traffic_mbps \(0.018, 0.036\)"):
        assert "traffic_mbps" in str(call())
    assert "also differ" not in str(call(traffic_mbps=0.018))


def test_a_note_stands_only_under_its_column():
    assert "shares" not in str(sweep(["greedy"], {"power_dbm": [20]}, [0], **SMALL))
    assert "shares" in str(sweep(["greedy"], {"power_dbm": [20]}, [0], show="bound_share", **SMALL))


@pytest.mark.parametrize("reward", ["log_utility", lambda state, info: -info["power_w"].sum()])
def test_under_another_reward_the_optimum_is_said_to_be_the_weighted_sum_rates(reward):
    with pytest.warns(UserWarning, match="mean the weighted sum-rate"):
        evaluate(["optimal"], [0], reward=reward, **SMALL)
    with pytest.warns(UserWarning, match="mean the weighted sum-rate"):
        result = evaluate(["greedy"], [0], reward=reward, optimality=True, **SMALL)
    assert "% of weighted sum-rate optimum" in str(result)


def test_a_difference_is_paired_over_the_episodes_that_both_have():
    def odd(episode):
        return episode["reward"].sum() if int(1000 * episode["reward"].sum()) % 3 else np.nan

    result = evaluate(["greedy", "oma"], range(16), reference="oma", metrics={"odd": odd}, **SMALL)
    table, row = result.episodes.pivot(index="seed", columns="policy", values="odd"), result.summary.iloc[0]
    both, own = table.dropna(), table["greedy"].dropna()
    assert 2 < len(both) < len(own) < 16
    for name, values in (("odd_diff", both["greedy"] - both["oma"]), ("odd", own)):
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        assert (row[f"{name}_low"], row[f"{name}_high"]) == pytest.approx(interval)


@pytest.mark.parametrize("observation", ["flat", "users"])
def test_a_model_that_all_cells_share_scores_as_in_pettingzoos_loop(observation, tmp_path):
    cell = {"num_cells": 3, "num_slots": 3, "observation": observation}
    env, total = noma_gym.parallel_env("NOMA-Cells-v0", **cell), 0

    class OneCell(gym.Env):
        observation_space, action_space = env.observation_space("cell_0"), env.action_space("cell_0")

    model = PPO("MlpPolicy", OneCell(), seed=10**9)
    model.policy.action_net.weight.data *= 100  # so that its actions differ
    model.save(tmp_path / "m.zip")
    seen = env.reset(seed=1)[0]
    while env.agents:
        seen, rewards, *_ = env.step(
            {n: model.predict(one, deterministic=True)[0] for n, one in seen.items()}
        )
        total += sum(rewards.values())
    result = evaluate({"m": tmp_path / "m.zip"}, [1], env_id="NOMA-Cells-v0", **cell)
    assert result.summary["return"].item() == pytest.approx(total, rel=1e-5)
    assert "sees each agent's own row alone" in text_of(result)
