"""The built-in rules of link adaptation. To add one, write one function here.

A rule writes each user's back-off in dB, (M,). It keeps its own state in `memory`, (M, MEMORY), which is zero
when an episode starts.
"""

import math

import numpy as np

from noma_gym.model import State
from noma_gym.scenarios.harq.prediction import TAPS, learn, solve
from noma_gym.utils import Array, RuleTable, inline

LINK_RULES = RuleTable("link_adaptation", target=(0.001, 0.9), step_db=(0.0, 20.0))
_MAX_OFFSET_DB = 20.0
_SHORTEST = 0.02  # in slots of the whole band; a frame with less left gets no more margin
_DEEPEST_FADE = 0.1  # of the user's mean gain; a lower prediction is raised to this value


@LINK_RULES.add
def fixed(state: State, memory: Array, backoffs: Array, backoff_db: float = 0.0) -> None:
    backoffs.fill(backoff_db)


@LINK_RULES.add
def olla(
    state: State,
    memory: Array,
    backoffs: Array,
    target: float = 0.1,
    step_db: float = 1.0,
    start_db: float = 0.0,
) -> None:
    """Apply outer-loop link adaptation (OLLA).

    Its steps up and down balance when the share `target` of first transmissions fails.
    """
    for j, queue in enumerate(state.queues):
        offset = (memory[j, 0] if state.slots_played else start_db) + step_db * queue.nack
        offset -= step_db * target / (1.0 - target) * queue.ack
        backoffs[j] = memory[j, 0] = min(max(offset, -_MAX_OFFSET_DB), _MAX_OFFSET_DB)


@inline
def _expected_fall_db(series: Array, system: Array, selectivity: float) -> float:
    """Return the mean fall in dB from the estimated gains to the predicted gains.

    Strong links count most, since the user is likely to be assigned to those.
    """
    total = weights = 0.0
    for k in range(series.shape[1]):
        estimate, predicted = 1.0 + series[0, k], 1.0
        for age in range(TAPS):
            predicted += system[age, TAPS] * series[age, k]
        weight = (estimate + _DEEPEST_FADE) ** selectivity
        total += weight * math.log10(max(estimate, _DEEPEST_FADE) / max(predicted, _DEEPEST_FADE))
        weights += weight
    return 10.0 * total / weights


@LINK_RULES.add
def predictive(
    state: State,
    memory: Array,
    backoffs: Array,
    base_db: float = -0.16,
    trend_gain: float = 0.74,
    selectivity: float = 1.32,
    error_db: float = 3.06,
    last_chance_db: float = 3.89,
    slack_db: float = 0.23,
    crowd_db: float = 0.02,
    resent_db: float = -5.62,
    held_db: float = -5.56,
    short_db: float = 0.39,
    fading_db: float = -0.36,
) -> None:
    """Back off by the predicted fall of the gains, plus a margin that grows with the predictor's error.

    The margin is larger when no retransmission would fit before the deadline, and when little of a frame is
    left, which is cheap to protect. It also depends on the frame's slack, the user's fading and the number of
    waiting users. The receiver holds most of the bits that have failed, so a block with such bits can be
    larger than the channel's capacity.

    With the symbols of `deadline_index`, the back-off in dB is

        base_db + trend_gain * fall + error * (error_db + last_chance_db * last)
        + slack_db * max(1 - u, 0) + crowd_db * ln(the number of waiting users)
        + resent_db * (resent_bits / bits)^2 + held_db * sqrt(min(resent_bits / B, 1))
        - short_db * ln(clip(b / B, 0.02, 1)) + fading_db * ln(B / C)

    A linear predictor with four taps gives the expected `fall` of the gains in dB, and its own `error`. The
    fall is a mean over the sub-channels, whose weights are the gains raised to `selectivity`. `last` is 1 if
    no retransmission would fit before the deadline.
    """
    series, system = np.empty((len(state.past_gains) + 1, len(state.gains))), np.empty((TAPS + 1, TAPS + 1))
    waiting = 0.0
    for queue in state.queues:
        waiting += queue.bits > 0.0
    for j, queue in enumerate(state.queues):
        learn(state, j, memory[j], series)
        backoffs[j] = 0.0
        if queue.bits > 0.0:
            error = solve(memory[j], system)
            last_chance = queue.slots_left <= queue.feedback_slots
            band = queue.band_bits + 1.0
            backoffs[j] = (
                base_db
                + trend_gain * _expected_fall_db(series, system, selectivity)
                + error * (error_db + last_chance_db * last_chance)
                + slack_db * max(1.0 - queue.urgency, 0.0)
                + crowd_db * math.log(waiting)
                + resent_db * (queue.resent_bits / queue.bits) ** 2
                + held_db * math.sqrt(min(queue.resent_bits / band, 1.0))
                - short_db * math.log(min(max(queue.head_bits / band, _SHORTEST), 1.0))
                + fading_db * math.log(band / (queue.mean_band_bits + 1.0))
            )
