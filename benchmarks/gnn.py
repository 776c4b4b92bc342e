"""Measure the GNN: python benchmarks/gnn.py [decisions] [growth] [transfer] [passing]

All four parts take about ten minutes. All but `passing` use the shipped checkpoints.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from timing import repeated, seconds_each

import agents
import noma_bench
from noma_bench.benchmark.rows import RUNS, benchmarks

GEOMEAN = "geomean_rate_mbps"
LARGER = {
    "NOMA-v0": {"num_users": 300, "num_subchannels": 100},
    "NOMA-RIS-v0": {"num_elements": 320, "num_users": 60},
    "NOMA-Beams-v0": {"num_antennas": 40, "num_users": 80},
    "NOMA-Cells-v0": {"num_cells": 73, "users_per_cell": 40},
}
# For each env: its baseline, the argument that counts its users, and the arguments of another channel.
TRANSFERS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "NOMA-v0": ("greedy", "num_users", {"delay_spread_s": 3e-7, "shadowing_db": 8}),
    "NOMA-Uplink-v0": ("greedy", "num_users", {"delay_spread_s": 3e-7, "shadowing_db": 8}),
    "NOMA-RIS-v0": ("ascent", "num_users", {"rician_factor": 0}),
    "NOMA-Beams-v0": ("ascent", "num_users", {"rician_factor": 0}),
    "NOMA-Cells-v0": ("ascent", "users_per_cell", {"shadowing_db": 0}),
}


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def decisions() -> None:
    print_head("env", "`gnn`", "other baselines", "strongest baseline")
    for row in benchmarks():
        others = [name for name in (row.textbook, *row.others) if name and name != "near-far"]
        result = noma_bench.evaluate(
            ["gnn", *others, row.rival], [0], env_id=row.env_id, reference=None, progress=False
        )
        times = {name: f"{float(f'{ms:.2g}'):g}" for name, ms in result.summary["decision_ms"].items()}
        named = [f"`{name}` {times[name]}" for name in [*others, row.rival]]
        print_row(row.env_id, times["gnn"], ", ".join(named[:-1]), named[-1])


def allocated_bytes(decide: Any) -> int:
    """Return the bytes of all tensors that a decision makes, which bound its peak memory."""
    with torch.profiler.profile(profile_memory=True) as profile:
        decide()
    return sum(max(event.self_cpu_memory_usage, 0) for event in profile.key_averages())


def growth() -> None:
    print_head("env", "larger size", "time of 16 decisions, ratio", "their memory, ratio")

    def deciding(env_id: str, **arguments: int) -> Any:
        env = gym.make(env_id, **arguments)
        return partial(agents.load("gnn", env).predict, np.stack([env.reset(seed=n)[0] for n in range(16)]))

    for env_id, sizes in LARGER.items():
        for name, size in sizes.items():
            usual, larger = deciding(env_id), deciding(env_id, **{name: size})
            seconds = seconds_each({"usual": repeated(usual, 3), "larger": repeated(larger, 1)}, 5)
            ratios = seconds["larger"] / seconds["usual"], allocated_bytes(larger) / allocated_bytes(usual)
            print_row(env_id, f"`{name}={size}`", *(f"{ratio:.1f}" for ratio in ratios))


def transfer() -> None:
    print_head("env", "baseline", "half the users", "as trained", "twice the users", "another channel")
    for env_id, (baseline, users, channel) in TRANSFERS.items():
        count, cells = getattr(gym.make(env_id).get_wrapper_attr("config"), users), []
        for arguments in ({users: count // 2}, {}, {users: 2 * count}, channel):
            summary = noma_bench.evaluate(
                ["gnn", baseline], range(10), env_id=env_id, reference=baseline, progress=False, **arguments
            ).summary
            own, scale = summary.loc["gnn"], 100 / summary.loc[baseline, GEOMEAN]
            mean, high = scale * own[f"{GEOMEAN}_diff"], scale * own[f"{GEOMEAN}_diff_high"]
            cells.append(f"{mean:+.1f} ±{high - mean:.1f}")
        print_row(env_id, f"`{baseline}`", *cells)


def passing() -> None:
    """Print when short runs first pass JSPA-1 on the validation seeds."""
    print_head("seed", "slots to pass JSPA-1", "seconds")
    for seed in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            noma_bench.train(
                "NOMA-v0",
                slots=19_200,
                validations=5,
                seed=seed,
                baselines="jspa-1",
                out=folder,
                progress=False,
            )
            curve = pd.read_csv(Path(folder, "curve.csv"))
        above = curve[curve[GEOMEAN] > curve[f"jspa-1 {GEOMEAN}"]]
        print_row(seed, *(above[name].min() for name in ("slots", "seconds")))


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (decisions, growth, transfer, passing)}
    for part in sys.argv[1:] or parts:
        parts[part]()
