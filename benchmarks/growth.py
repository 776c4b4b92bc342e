"""Measure time and memory at ten times the size."""

import gc
import tracemalloc
from typing import Any

import gymnasium as gym
import psutil
from steps import HARQ, TRAFFIC, UPLINK, stepping
from timing import repeated, seconds_each, show

LARGER: dict[str, dict[str, dict[str, Any]]] = {
    "NOMA-v0": {"users": {"num_users": 300}, "sub-channels": {"num_subchannels": 100}},
    TRAFFIC: {
        "users": {"num_users": 120},
        "slots": {"num_slots": 3000},
        "load": {"traffic_mbps": 80, "frames_per_s": 600},
    },
    HARQ: {"users": {"num_users": 120}, "slots": {"num_slots": 3000}},
    UPLINK: {"users": {"num_users": 300}},
}


def slots_in(env_id: str, arguments: dict[str, Any]) -> int:
    env: Any = gym.make(env_id, **arguments).unwrapped
    return env.config.num_slots


def peak_bytes(env_id: str, arguments: dict[str, Any]) -> int:
    """Return the peak memory of making an env and running an episode, including Numba's allocations."""
    slots = slots_in(env_id, arguments)
    gc.collect()
    tracemalloc.start()
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    for _ in range(slots):
        env.step(env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    for env_id, larger in LARGER.items():
        cells = {"": {}} | larger
        slots = {name: slots_in(env_id, cell) for name, cell in cells.items()}
        t = seconds_each(
            {name: stepping(env_id, max(600, slots[name]), **cell) for name, cell in cells.items()}, 7
        )
        for name, cell in larger.items():
            memory = peak_bytes(env_id, cell) / peak_bytes(env_id, {})
            time = t[name] * slots[name] / (t[""] * slots[""])
            show(
                f"{env_id}, 10 x the {name}: an episode's time", time, "<= 12", f"peak memory x {memory:.1f}"
            )


def leaks() -> None:
    work, process = stepping("NOMA-v0", 10_000), psutil.Process()
    work()
    before = process.memory_info().rss
    repeated(work, 100)()
    after = process.memory_info().rss
    show(
        "resident memory after / before 1 million steps",
        after / before,
        "<= 1.001",
        f"{after - before:+,} bytes",
    )
