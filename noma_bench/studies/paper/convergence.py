"""How many swaps USMA-1 makes, and how many rounds JSPA-1 takes."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from noma_bench.metrics.statistics import half_width
from noma_bench.policies.resolving import resolve
from noma_gym.utils import Array


def count(policy: str, num_users: int, episodes: int) -> dict[str, Array]:
    """Count the swaps in the first round (USMA-1) and the rounds, each with the shape (episodes, slots).

    The paper has d_v = 4 here.
    """
    env: Any = gym.make("NOMA-v0", num_users=num_users, max_subchannels_per_user=4).unwrapped
    jspa = resolve(f"{policy},seed=0").subject
    counts = np.zeros((2, episodes, env.config.num_slots), int)
    for seed in range(episodes):
        env.reset(seed=seed)
        for index in range(env.config.num_slots):
            report = jspa.run(env.slot)
            counts[:, seed, index] = report.swaps[0], report.rounds
            env.step(env.encode(report.assignment))
    return {"swaps": counts[0], "rounds": counts[1]}


def cdf(counts: dict[str, Array], name: str) -> pd.DataFrame:
    """Return the distribution function of each series.

    The slots of one episode are not independent, so the interval is over episodes.
    """
    values = np.arange(max(array.max() for array in counts.values()) + 2)
    tables = []
    for series, array in counts.items():
        shares = (array[..., None] <= values).mean(axis=1)
        columns = {name: values, "cdf": shares.mean(axis=0), "cdf_ci": half_width(shares)}
        tables.append(pd.DataFrame({"series": series, **columns}))
    return pd.concat(tables)
