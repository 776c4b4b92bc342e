"""Measure the gain from knowing the future under deadlines: python benchmarks/foresight.py [EPISODES]

A planner sees an episode's channels and arrivals in advance, and has no limit d_f or d_v. It gives each frame
one weight for all its slots, raises it until the frame is delivered, and gives up frames that cost more than
they are worth. It is a heuristic, and counts a frame as delivered at 98.5% of its size, so it is a guide and
not a bound. The weights of its first phase, in which parts of frames count, do give a bound.

The script also runs a scheduler that cheats at the episode's end, to show what that can gain.
"""

import sys
from typing import Any

import gymnasium as gym
import numba
import numpy as np

import noma_bench
from noma_bench.metrics.statistics import Sample, estimate
from noma_gym.model import IDEAL, all_seats, seat_rate
from noma_gym.simulation.weights import RULES, rule_weights
from noma_gym.solvers.power.exact import new_scratch, water_fill

DEADLINE, SLOTS = 10, 300
INDEX = RULES.choose("deadline_index", has_traffic=True)


@numba.njit(error_model="numpy")
def delivered(gains: Any, budget: float, starts: Any, users: Any, weights: Any) -> Any:
    """Return each frame's sum of rates, when every slot has its optimum for the frames' weights."""
    seats, rates = all_seats(gains.shape[1], gains.shape[2]), np.zeros(len(users))
    power, scratch = np.empty(seats.shape), new_scratch(seats)
    for t in range(len(gains)):
        by_user, frames = np.zeros(gains.shape[2]), np.zeros(gains.shape[2], np.int64)
        for frame in range(np.searchsorted(starts, t - DEADLINE + 1), np.searchsorted(starts, t + 1)):
            if weights[frame] > by_user[users[frame]]:
                by_user[users[frame]], frames[users[frame]] = weights[frame], frame
        water_fill(gains[t], by_user, seats, budget, power, scratch)
        for k, j in np.ndindex(power.shape):
            if power[k, j] > 0:
                rates[frames[j]] += seat_rate(gains[t], seats, power, k, j, IDEAL)
    return rates


def plan(seed: int) -> tuple[float, float]:
    """Return the lower bound on the percentage of frames lost, and the planner's percentage."""
    env: Any = gym.make("NOMA-Traffic-v0").unwrapped
    env.reset(seed=seed)
    nobody = np.full(env.config.num_seats, env.config.num_users)
    gains, bits = np.empty((SLOTS, *env.config.shape)), np.empty((SLOTS, env.config.num_users))
    for t in range(SLOTS):
        gains[t] = env.slot.gains
        bits[t] = env.step(nobody)[4]["arrived_bits"]
    starts, users = map(np.ascontiguousarray, np.nonzero(bits[: SLOTS - DEADLINE + 1]))
    sizes = bits[starts, users] / env.config.bits_per_rate
    worths, attempted, bound = np.full(len(sizes), 0.3), np.ones(len(sizes), bool), 1.0
    for step in range(750):
        shares = delivered(gains, env.config.power_w, starts, users, worths * attempted / sizes) / sizes
        if step < 150:
            bound = min(bound, np.mean(worths * shares + 1 - worths))
        pace = 0.5 * (1 - step / 160) if step < 150 else 0.25
        worths = np.clip(worths * np.exp(pace * np.clip(1 - shares, -1, 1)), 1e-9, 1)
        short = attempted & (worths == 1) & (shares < 0.985) & (step > 150 and step % 20 == 9)
        while short.any():  # one at a time, since its neighbours may then get through
            frame = np.where(short, shares, 2).argmin()
            attempted[frame] = False
            short &= abs(starts - starts[frame]) > 25
    return 100 * (1 - bound), 100 * (1 - attempted.mean())


def ignores_the_end(state: Any) -> Any:
    """Return the weights of `deadline-index`, but ignore frames that are not due within the episode."""
    queues = state.queues.copy()
    queues[queues.slots_left > SLOTS - state.slots_played] = 0
    return rule_weights(INDEX, state._replace(queues=queues))


def main(episodes: str = "50") -> None:
    seeds, cell = range(int(episodes)), {"env_id": "NOMA-Traffic-v0", "reference": None}
    losses = noma_bench.evaluate(["deadline-index", "traffic-agent"], seeds, **cell).episodes
    rows = dict(iter(losses.groupby("policy", sort=False)["loss_percent"]))
    rows["cheats at the end"] = noma_bench.evaluate(
        ["greedy"], seeds, weights=ignores_the_end, **cell
    ).episodes["loss_percent"]
    rows["bound"], rows["planner"] = np.transpose([plan(seed) for seed in seeds])
    due = losses["frames_due"].to_numpy()[None, : len(seeds)]
    samples = {name: Sample(np.asarray(values)[None], due) for name, values in rows.items()}
    for name, sample in samples.items():
        paired, _, high = estimate(sample, samples["deadline-index"])
        difference = f"{paired:+.2f} ±{high - paired:.2f}"
        print(f"{name:20}{estimate(sample).value:6.2f}% lost; minus deadline-index {difference}")


if __name__ == "__main__":
    main(*sys.argv[1:])
