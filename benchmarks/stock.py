"""Train off-the-shelf SB3 algorithms on five seeds: python benchmarks/stock.py METHOD ID STEPS FOLDER

METHOD is per-user (PPO with PerUserPolicy), ppo or sac (with SB3's MlpPolicy), or defaults (PPO with none of
its settings changed). Then score the runs as one policy: noma-gym compare 'FOLDER/*.zip' --env ID
"""

import argparse
import ast
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm

import agents


def make_model(method: str, env_id: str, steps: int, seed: int, arguments: dict[str, Any]) -> BaseAlgorithm:
    env = gym.make(f"noma_gym:{env_id}", **arguments)
    if method == "defaults":
        return PPO("MlpPolicy", env, seed=seed)
    has_traffic = env.get_wrapper_attr("config").has_traffic
    common: dict[str, Any] = {"seed": seed, "gamma": 0.9 if has_traffic else 0}
    if not has_traffic:  # a critic's targets should be near 1, and a weighted sum-rate is near 150
        arguments = {"reward": "bound_ratio"} | arguments
    if method == "sac":
        envs = agents.make_vec_env(env_id, 16, **arguments)
        return SAC("MlpPolicy", envs, buffer_size=steps, ent_coef="auto_0.01", **common)
    if method == "ppo":
        envs = agents.make_vec_env(env_id, 64, **arguments)
        common |= {"n_steps": 256, "batch_size": 512, "n_epochs": 3, "gae_lambda": 0.8}
        return PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -2}, **common)
    envs = agents.make_vec_env(env_id, 256, observation="users", **arguments)
    common |= {"n_steps": 16, "batch_size": 512, "n_epochs": 2, "gae_lambda": 0.3, "vf_coef": 5}
    return PPO(agents.PerUserPolicy, envs, learning_rate=lambda left: 0.006 * left, **common)


def env_argument(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def main(command: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["per-user", "ppo", "sac", "defaults"])
    parser.add_argument("env_id")
    parser.add_argument("steps", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5), help="the runs' numbers")
    parser.add_argument(
        "--set", type=env_argument, nargs="+", default=[], metavar="NAME=VALUE", help="the env's arguments"
    )
    given = parser.parse_args(command)
    given.folder.mkdir(parents=True, exist_ok=True)
    for run in given.seeds:
        started = time.process_time()
        model = make_model(given.method, given.env_id, given.steps, 10**9 + 10**6 * run, dict(given.set))
        model.learn(given.steps).save(given.folder / f"{run}.zip")
        print(f"seed {run}: {time.process_time() - started:.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()
