"""The planner where the action is a channel's control. The env schedules, under its own weights."""

from typing import Any

import numpy as np

from baselines.controllable.climb import (
    ROBUST_ITERATIONS,
    by_gradient,
    by_random_steps,
    by_steps,
    compass_calls,
)
from baselines.planner.utility import Forecast, episode_utility
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array

_RANDOM_STARTS, _CLIMBS, _ITERATIONS = 30, 3, 30
_COMPASS_CALLS, _RANDOM_STEPS = 100, 200
_FORECAST_EXPONENT = 1.0
_SCREENING_CHANNELS = 6  # of the sampled channels, on which the many starting points are compared


def _starting_points(preview: Preview, memory: dict[str, Any], rng: np.random.Generator) -> list[Array]:
    """Return the box's centre, the last control, the model's guesses and some random controls."""
    box = preview.box
    starts = [box.centre, memory.get("control", box.centre), *preview.guesses()]
    starts += preview.more_guesses(memory.get("weights", preview.weights))
    return [*starts, *rng.uniform(box.low, box.high, (_RANDOM_STARTS, len(box.low)))]


def best_control(
    preview: Preview,
    memory: dict[str, Any],
    future_share: float,
    channels: list[Any],
    rng: np.random.Generator,
) -> Array:
    """Make the forecast from what the starting points give, and climb the utility from the best of them.

    With `channels`, the utility is the mean over those.
    """
    state, starts = preview.state, _starting_points(preview, memory, rng)
    rough = preview.over(channels[:_SCREENING_CHANNELS])
    rates, alone = np.array([rough.rates(start) for start in starts]).transpose(1, 0, 2)
    mean_rate = rates[(rates @ preview.weights).argmax()].mean()
    if "forecast" not in memory:
        memory["forecast"] = Forecast(preview.config.num_slots, future_share, _FORECAST_EXPONENT)
    other_slots = memory["forecast"].other_slots(
        state.total_rates, state.slots_played, alone.max(axis=0), mean_rate
    )
    episode, copies = preview.over(channels).for_episode(other_slots), max(len(channels), 1)
    iterations = ROBUST_ITERATIONS if channels else _ITERATIONS
    order = np.argsort(-episode_utility(rates, other_slots), kind="stable")
    best = episode.best([starts[n] for n in order[: _CLIMBS * (4 if channels else 1)]], _CLIMBS)
    (top,) = episode.best([best[0], *(by_gradient(episode, start, iterations) for start in best)])
    top = by_steps(episode, top, compass_calls(preview, memory, _COMPASS_CALLS) // copies)
    top = by_random_steps(episode, top, _RANDOM_STEPS // copies, rng)
    (top,) = episode.best([top, by_gradient(episode, top, iterations)])
    memory["control"], memory["weights"] = top, 1 / (other_slots + episode.rates(top)[0])
    return top
