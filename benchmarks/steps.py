"""Time the envs' steps against CartPole's."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Work, repeated, seconds_each, show, us

import noma_gym  # noqa: F401

BATCH = 256
TRAFFIC, PRIORITY = "NOMA-Traffic-v0", "NOMA-Traffic-Priority-v0"
HARQ, NR, UPLINK = "NOMA-HARQ-v0", "NOMA-HARQ-v1", "NOMA-Uplink-v0"


def stepping(env_id: str, steps: int = 3000, **arguments: Any) -> Work:
    """Return work that steps random actions through gym.make's usual wrappers, resets included."""
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def batch_stepping(env_id: str = "NOMA-v0", threads: int = 1, scale: int = 1, count: int = BATCH) -> Work:
    """Return work of 62 vector steps, which is two episodes with full buffers.

    Steps that only reset are timed, but not counted.
    """
    env = gym.make_vec(env_id, count, num_threads=threads)
    env.reset(seed=0)
    actions = [scale * env.action_space.sample() for _ in range(62)]

    def work() -> int:
        resets = sum(env.step(action)[3][0] for action in actions)
        return (len(actions) - resets) * count

    return work


def drawing(threads: int) -> Work:
    """Return work that samples with NumPy in independent threads, to show what a second thread can gain."""
    pool = ThreadPoolExecutor(threads)
    jobs = [(np.random.default_rng(i), np.empty(100_000)) for i in range(threads)]

    def draw(job: tuple[np.random.Generator, np.ndarray]) -> int:
        rng, out = job
        return repeated(lambda: rng.standard_exponential(out=out), 160 // threads)()

    return lambda: sum(pool.map(draw, jobs))


def steps() -> None:
    targets = {
        "NOMA-v0": (stepping("NOMA-v0"), 3),
        "NOMA-v0, vector": (batch_stepping(), 1),
        "NOMA-Mobile-v0, vector": (batch_stepping("NOMA-Mobile-v0"), 2),
        f"{TRAFFIC}, random actions": (stepping(TRAFFIC, 900), 7),
        f"{TRAFFIC}, vector, random actions": (batch_stepping(TRAFFIC), 5),
        f"{PRIORITY}, random actions": (stepping(PRIORITY, 900), 10),
        f"{PRIORITY}, vector, random actions": (batch_stepping(PRIORITY), 5),
        f"{PRIORITY}, vector, the zero action": (batch_stepping(PRIORITY, scale=0), 5),
    }
    work = {name: one for name, (one, _) in targets.items()}
    t = seconds_each(work | {"CartPole": stepping("CartPole-v1")}, 9)
    for name, (_, target) in targets.items():
        show(f"{name} / CartPole-v1", t[name] / t["CartPole"], f"<= {target}", us(t[name]))


def radios() -> None:
    """Time the vector steps of the HARQ and uplink envs against those of the envs that they build on."""
    for env_id, base, target in ((HARQ, PRIORITY, 2), (NR, HARQ, 2), (UPLINK, "NOMA-v0", 5)):
        t = seconds_each({name: batch_stepping(name) for name in (env_id, base)}, 5)
        detail = f"{us(t[env_id])}, {us(t[base])}"
        show(f"{env_id} / {base}, vector", t[env_id] / t[base], f"<= {target}", detail)


def threads() -> None:
    work = {f"env {n}": batch_stepping(threads=n) for n in (1, 2)} | {
        f"NumPy {n}": drawing(n) for n in (1, 2)
    }
    t = seconds_each(work, 30)
    ours, control = t["env 1"] / t["env 2"], t["NumPy 1"] / t["NumPy 2"]
    show("a second thread's gain / NumPy's", ours / control, ">= 0.9", f"{ours:.2f}, {control:.2f}")
