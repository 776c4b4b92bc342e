"""Compare policies' quality and decision time on the same slots: python benchmarks/policies.py [PNG]

The slots are those of 10 test episodes under `optimal`. It also measures the certified optimum itself.
With the argument `table`, it measures only what `evaluate` adds to a policy that holds a large table.
"""

import itertools
import resource
import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from timing import machine

import agents
import baselines
from noma_bench import evaluate
from noma_bench.reports.figures import save_figure
from noma_gym import allocate_power

NAMES = "ra-noma oma usma-1 usma-2 jspa-1 jspa-2 ug-ftpc greedy optimal gnn ppo es-lookahead"
LARGE = {"num_users": 300, "num_subchannels": 25, "max_users_per_subchannel": 4}


def certify(episodes: int, time_limit_s: float = 10, **arguments: Any) -> list[tuple[Any, Any, Any]]:
    """Run `optimal`, and report on its certificates. Return each observation, slot and certificate."""
    env: Any = gym.make("NOMA-v0", **arguments).unwrapped
    env.reset(seed=0)
    baselines.solve_optimal(env.slot)  # compiles
    cases, seconds = [], []
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        for _ in range(env.config.num_slots):
            slot, started = env.slot, time.perf_counter()
            proof = baselines.solve_optimal(slot, time_limit_s)
            seconds.append(time.perf_counter() - started)
            cases.append((observation, slot, proof))
            observation = env.step(env.encode(proof.allocation.assignment))[0]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gaps = np.array([proof.gap for _, _, proof in cases])
    print(
        f"{arguments or 'default cell'}, limit {time_limit_s} s, {len(cases)} slots: gap <= 1e-4 on "
        f"{np.mean(gaps <= 1e-4):.1%}, largest {gaps.max():.1e}; median {1e3 * np.median(seconds):.1f} ms, "
        f"longest {1e3 * max(seconds):.0f} ms; peak {peak_mb:.0f} MB"
    )
    return cases


def measure(name: str, cases: list[tuple[Any, Any, Any]]) -> tuple[float, float]:
    """Return the policy's mean fraction of the optimum, and its mean seconds per decision."""
    learned = name not in baselines.NAMES
    policy = agents.load(name, gym.make("NOMA-v0")) if learned else baselines.make(name, seed=0)
    power = getattr(policy, "env_settings", {}).get("power", "optimal")
    shares, seconds = [], []
    for observation, slot, proof in cases[:1] + cases:
        started = time.perf_counter()
        answer = policy.predict(observation)[0] if learned else policy.assign(slot)
        seconds.append(time.perf_counter() - started)
        if learned:
            answer = (answer.reshape(10, 3, 1) == np.arange(30)).any(axis=1)
        shares.append(allocate_power(slot, answer, power).weighted_sum_rate / proof.upper_bound)
    return np.mean(shares[1:]), np.mean(seconds[1:])


def draw(points: dict[str, tuple[float, float]], path: Path) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, (share, seconds) in points.items():
        axes.scatter(1e3 * seconds, 100 * share, color="C1" if name not in baselines.NAMES else "C0")
        offset = (0, -13) if name in ("usma-1", "usma-2", "es-lookahead") else (0, 6)
        axes.annotate(name, (1e3 * seconds, 100 * share), offset, textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="decision time (ms)", ylabel="% of the slot's optimum")
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    save_figure(figure, path)


def table(entries: int = 100_000, episodes: int = 20) -> None:
    """Time `evaluate`, with its copies and replays, against a plain loop. Both also run the zero action."""
    env = gym.make("NOMA-Traffic-Priority-v0")
    rows = np.random.default_rng(0).uniform(-0.1, 0.1, (entries, *env.action_space.shape)).astype(np.float32)
    actions, zero = {state: row.copy() for state, row in enumerate(rows)}, np.zeros_like(rows[0])

    def look_up(observation: np.ndarray) -> np.ndarray:
        return actions[int(1e4 * observation.sum()) % entries]

    common: dict[str, Any] = {"env_id": "NOMA-Traffic-Priority-v0", "reference": None, "progress": False}
    evaluate([lambda _: zero], [0], **common)  # compiles
    started = time.process_time()
    for seed, act in itertools.product(range(episodes), (look_up, lambda _: zero)):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, _, over, _ = env.step(act(observation))
    loop, started = time.process_time() - started, time.process_time()
    evaluate([look_up], range(episodes), **common)
    scored = time.process_time() - started
    print(f"{entries:,} entries, {episodes} episodes: {scored:.2f} s in evaluate, {loop:.2f} s in a loop")


def main(path: str = "runs/quality_time.png") -> None:
    torch.set_num_threads(1)
    print(machine())
    cases = certify(10)
    certify(2, **LARGE)
    for limit in (10, 0.2):  # a harder setting, in which every user's limit d_v is binding
        certify(1, limit, **LARGE, weights="random", max_subchannels_per_user=1, num_slots=15)
    points = {name: measure(name, cases) for name in NAMES.split()}
    print("\n| policy | % of the optimum | ms a decision | times greedy's |\n| --- | --- | --- | --- |")
    for name, (share, seconds) in sorted(points.items(), key=lambda item: item[1][1]):
        print(
            f"| `{name}` | {100 * share:.3f} | {1e3 * seconds:.3f} | {seconds / points['greedy'][1]:,.1f} |"
        )
    draw(points, Path(path))


if __name__ == "__main__":
    table() if sys.argv[1:] == ["table"] else main(*sys.argv[1:])
