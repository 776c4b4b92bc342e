"""Measure NOMA's gain over OMA on the controllable channels, with the same baseline on both sides.

python benchmarks/steered_ladders.py DIR [NAME...]

It runs the first 20 test episodes, which takes about 35 minutes, and resumes from DIR. It also prints the
further baselines that the envs' pages show.
"""

import copy
import sys
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import baselines
import noma_bench
from noma_bench.metrics.statistics import half_width
from noma_gym.scenarios.controllable import Solver

METRIC, SEEDS, FRANK_WOLFE_ROUNDS = "geomean_rate_mbps", range(20), 300


class SlowCoordination:
    """`ascent` for cells that know only the mean gains from other sites, and not their fading."""

    def as_agent(self, env: Any) -> "SlowCoordination":
        agent = SlowCoordination()
        agent.env = env.unwrapped
        return agent

    def predict(self, observation: Any) -> Any:
        preview = self.env.preview
        preview.channel = model = copy.copy(preview.channel)
        model.foreign = np.broadcast_to(model.means * ~model.is_own / model.noise_w, model.links.shape)
        return preview.action(baselines.make("ascent", seed=0).steer(preview, {}))


class Comparison(NamedTuple):
    env_id: str
    arguments: dict[str, Any]
    both: list[str]  # the baselines that run under both NOMA and OMA
    noma_only: list[str]


COMPARISONS = {
    "steered": Comparison("NOMA-Steered-v0", {}, ["planner"], []),
    "ris": Comparison("NOMA-RIS-v0", {}, ["planner"], []),
    "ris-baselines": Comparison("NOMA-RIS-v0", {}, ["ascent"], ["align,to=geometry", "search"]),
    "no-surface": Comparison("NOMA-RIS-v0", {"reflection": 0}, ["align"], []),
    "uav": Comparison("NOMA-UAV-v0", {}, ["tour", "hover"], ["stay", "search", "tour,rounds=0"]),
    "beams": Comparison("NOMA-Beams-v0", {}, ["planner", "zf"], []),
    "beams-baselines": Comparison("NOMA-Beams-v0", {}, ["ascent"], ["wmmse"]),
    "impaired": Comparison(
        "NOMA-Beams-ImperfectCSI-v0", {"sic_residual": 0.01}, ["ascent,draws=16", "zf"], []
    ),
    "rayleigh": Comparison("NOMA-Beams-v0", {"rician_factor": 0}, ["planner", "zf"], []),
    "rayleigh-baselines": Comparison("NOMA-Beams-v0", {"rician_factor": 0}, ["ascent"], ["zf", "wmmse"]),
    "cells": Comparison("NOMA-Cells-v0", {}, ["planner", "full-power"], []),
    "cells-baselines": Comparison("NOMA-Cells-v0", {}, ["ascent"], ["reuse", "reuse,quiet_db=100", "slow"]),
    "full-cells": Comparison("NOMA-Cells-v0", {"users_per_cell": 10}, ["planner", "full-power"], []),
}


def rates_to_come(env: Any, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Plan each user's total rate from each slot on, (slots, M), for the log utility of the whole flight.

    This is the Frank-Wolfe method, on fading that is drawn here. So the plan does not know the future.
    """
    model, config = env.channel, env.config
    solver, means = Solver(config, len(places)), model.mean_gains(places[:, None])[:, None] / config.noise_w
    info, rates = solver.new_info(), np.full((len(places), config.num_users), 0.5)
    for n in range(FRANK_WOLFE_ROUNDS):
        solver.gains[:] = means * model.draw_fading(rng, solver.gains.shape)
        solver.weights[:] = 1 / rates.sum(axis=0)
        solver.solve(np.arange(len(places)), info)
        rates += (info["rates"].sum(axis=1) - rates) * 2 / (n + 4)
    return rates[::-1].cumsum(axis=0)[::-1]


def planned_flight(seed: int, max_users: int) -> float:
    """Fly `tour` twice: first to learn its path, and then with weights that count the rates to come."""
    env: Any = gym.make("NOMA-UAV-v0", max_users_per_subchannel=max_users).unwrapped
    agent, observation = baselines.make("tour", rounds=0, seed=seed).as_agent(env), env.reset(seed=seed)[0]
    moves, config = [], env.config
    for _ in range(config.num_slots):
        moves.append(agent.predict(observation)[0])
        observation = env.step(moves[-1])[0]
    coming = rates_to_come(env, np.array(env.channel.path[1:]), np.random.default_rng(0))

    def weights(state: Any) -> np.ndarray:
        return 1 / (state.total_rates + coming[min(state.slots_played, len(coming) - 1)])

    env = gym.make("NOMA-UAV-v0", max_users_per_subchannel=max_users, weights=weights)
    env.reset(seed=seed)
    rates = np.mean([env.step(move)[4]["rates"].sum(axis=0) for move in moves], axis=0)
    return float(np.exp(np.log(rates * config.bandwidth_hz / config.num_subchannels / 1e6).mean()))


def table_row(name: str, baseline: str, noma: np.ndarray, oma: np.ndarray) -> str:
    gain = 100 * (noma - oma) / oma.mean()
    figures = f"{oma.mean():.3f} | {noma.mean():.3f} | {gain.mean():+.1f} ±{half_width(gain):.1f}"
    return f"| {name} | `{baseline}` | {figures} |"


def compare(name: str, folder: Path) -> list[str]:
    if name == "uav-planned":
        noma, oma = (np.array([planned_flight(seed, cap) for seed in SEEDS]) for cap in (2, 1))
        return [table_row(name, "tour,rounds=0", noma, oma)]
    env_id, arguments, both, noma_only = COMPARISONS[name]
    results = [
        noma_bench.evaluate(
            {label: SlowCoordination() if label == "slow" else label for label in labels},
            SEEDS,
            env_id=env_id,
            reference=both[0],
            out=folder / f"{name}-{cap}",
            progress=False,
            max_users_per_subchannel=cap,
            **arguments,
        )
        for cap, labels in ((2, noma_only + both[::-1]), (1, both))
    ]
    print(results[0], end="\n\n", flush=True)
    by_policy = [result.episodes.set_index("policy")[METRIC] for result in results]
    return [table_row(name, label, *(one[label].to_numpy() for one in by_policy)) for label in both]


def main(folder: Path, names: list[str]) -> None:
    rows = [row for name in names or [*COMPARISONS, "uav-planned"] for row in compare(name, folder)]
    print("| channel | baseline | OMA | NOMA | gain, % |", "| --- | --- | --- | --- | --- |", *rows, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
