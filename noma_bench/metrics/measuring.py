"""One episode's metrics: those of any env, and those of its scenario."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from baselines import solve_optimal
from noma_gym.metrics import Episode, Scoring, Step


def _optimum(slot: Any) -> float:
    return solve_optimal(slot).upper_bound


def measure(
    scoring: Scoring, steps: Iterable[Step], config: Any, common: Any, optimality: bool
) -> dict[str, float]:
    """Return one episode's metrics. `config`, `common` and `optimality` are as in `Episode`."""
    rewards, seconds = [], []

    def counted() -> Iterator[Step]:
        for step in steps:
            rewards.append(step.reward)
            seconds.append(step.seconds)
            yield step

    own = scoring.measure(Episode(counted(), config, common, _optimum if optimality else None))
    # The median leaves out the first call's compilation.
    found = {"return": np.sum(rewards), **own, "decision_ms": 1e3 * np.median(seconds)}
    return {name: float(value) for name, value in found.items()}
