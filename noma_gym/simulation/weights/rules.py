"""The built-in weight rules. To add one, write one function here.

A rule writes each user's weight, in any unit. The simulator then gives empty queues no weight, and scales the
largest to 1. The settings' defaults were tuned on validation seeds; docs/envs/traffic.md has the command.
"""

import math

from noma_gym.model import State
from noma_gym.utils import Array, RuleTable, inline

RULES = RuleTable("weights")
_GIVEN_UP = 1e-3


@RULES.add
def proportional_fair(state: State, weights: Array) -> None:
    """Set user j's weight to min R / R_j, where R holds the average rates."""
    least = state.total_rates[0]
    for total in state.total_rates:
        least = total if total < least else least
    for j in range(len(weights)):
        weights[j] = least / state.total_rates[j]


@RULES.add
def equal(state: State, weights: Array) -> None:
    weights.fill(1.0)


@RULES.add_for_traffic
def max_weight(state: State, weights: Array) -> None:
    """Set each user's weight to the length of its queue, in bits."""
    for j, queue in enumerate(state.queues):
        weights[j] = queue.bits


@RULES.add_for_traffic
def edf(state: State, weights: Array) -> None:
    """Set each weight to one over the slots left until the deadline (earliest deadline first)."""
    for j, queue in enumerate(state.queues):
        weights[j] = 1.0 / queue.slots_left


@inline
def _relative_delay(state: State, j: int) -> float:
    """Return the oldest frame's delay at the end of this slot, as a share of its deadline."""
    queue = state.queues[j]
    return (queue.deadline_slots - queue.slots_left + 1.0) / queue.deadline_slots


@inline
def _fairness(state: State, j: int, throughput_exponent: float, channel_exponent: float) -> float:
    """Return minus the logarithm of the user's mean rate.

    Some publications take that rate to be the user's throughput, and others the rate of its channel. Each has
    its own exponent here.
    """
    by_throughput = throughput_exponent * math.log(state.total_rates[j] / (state.slots_played + 1))
    return -by_throughput - channel_exponent * math.log(state.queues[j].mean_band_bits + 1.0)


@inline
def _exponentiate(state: State, weights: Array) -> None:
    largest = -math.inf
    for j, queue in enumerate(state.queues):
        largest = max(largest, weights[j]) if queue.bits > 0.0 else largest
    for j, queue in enumerate(state.queues):
        weights[j] = math.exp(weights[j] - largest) if queue.bits > 0.0 else 0.0


@RULES.add_for_traffic
def m_lwdf(
    state: State,
    weights: Array,
    delay_exponent: float = 0.75,
    throughput_exponent: float = 0.0,
    channel_exponent: float = 0.08,
) -> None:
    """Apply modified largest weighted delay first: delay over deadline, divided by the mean rate."""
    for j, queue in enumerate(state.queues):
        if queue.bits > 0.0:
            delay = delay_exponent * math.log(_relative_delay(state, j))
            weights[j] = delay + _fairness(state, j, throughput_exponent, channel_exponent)
    _exponentiate(state, weights)


@RULES.add_for_traffic
def exp_pf(
    state: State,
    weights: Array,
    steepness: float = 1.89,
    throughput_exponent: float = 0.0,
    channel_exponent: float = 0.29,
) -> None:
    """Apply the exponential rule: exp((aW - mean aW) / (1 + sqrt(mean aW))), divided by the mean rate.

    W is the delay, and a is `steepness` over the deadline. The mean in the numerator cancels in the scaling.
    """
    total = waiting = 0.0
    for j, queue in enumerate(state.queues):
        if queue.bits > 0.0:
            total, waiting = total + abs(steepness) * _relative_delay(state, j), waiting + 1.0
    for j, queue in enumerate(state.queues):
        if queue.bits > 0.0:
            delay = steepness * _relative_delay(state, j) / (1.0 + math.sqrt(total / waiting))
            weights[j] = delay + _fairness(state, j, throughput_exponent, channel_exponent)
    _exponentiate(state, weights)


@inline
def _admit(state: State, work: Array, hopeless: float, sharing: float) -> None:
    """Apply Moore and Hodgson's rule: while the frames due by some deadline overrun it, give up the longest.

    `work` holds the number of slots that each frame needs with the whole band. It is set to zero for a frame
    that is given up. Frames that share the band by superposition take less time than their sum, so the work
    of all but the longest is multiplied by `sharing`.
    """
    for j, queue in enumerate(state.queues):
        work[j] = work[j] if work[j] <= hopeless * queue.slots_left else 0.0
    deadline = 0.0
    while deadline < math.inf:
        longest, most, total, following = 0, 0.0, 0.0, math.inf
        for j, queue in enumerate(state.queues):
            if work[j] > 0.0 and queue.slots_left > deadline:
                following = min(following, queue.slots_left)
            elif work[j] > 0.0:
                total += work[j]
                longest, most = (j, work[j]) if work[j] > most else (longest, most)
        if most > 0.0 and most + sharing * (total - most) > hopeless * deadline:
            work[longest] = 0.0
        else:
            deadline = following


@RULES.add_for_traffic
def deadline_index(
    state: State,
    weights: Array,
    size_exponent: float = 0.06,
    time_exponent: float = 0.45,
    channel_exponent: float = 0.85,
    fading_exponent: float = 0.45,
    urgency_gain: float = 1.0,
    hopeless: float = 0.98,
    sharing: float = 0.53,
    smoothing: float = 0.55,
) -> None:
    """Favour urgent frames on weak channels, and give up the fewest frames that let the rest arrive in time.

    The time that a frame needs is estimated from a rate between this slot's rate (at a `smoothing` of 0) and
    the user's mean rate (at a `smoothing` of 1).

    Let b, n, u, B and C be the queue's `head_bits`, `slots_left`, `urgency`, `band_bits` and
    `mean_band_bits`. The weight is

        a * exp(urgency_gain * min(u, 1))
        / (b^size_exponent * n^time_exponent * C^channel_exponent * (B / C)^fading_exponent)

    The factor a is 1, or 0.001 for a frame that Moore and Hodgson's rule gives up. While the frames that are
    due by some deadline need more than `hopeless` times that deadline, the rule gives up the longest. A frame
    needs (b / B) * (B / C)^smoothing slots. Superposed frames share the band, so all but the longest count
    `sharing` times.
    """
    for j, queue in enumerate(state.queues):
        fading = (queue.band_bits + 1.0) / (queue.mean_band_bits + 1.0)
        weights[j] = (
            queue.head_bits / (queue.band_bits + 1.0) * fading**smoothing if queue.bits > 0.0 else 0.0
        )
    _admit(state, weights, hopeless, sharing)
    for j, queue in enumerate(state.queues):
        if queue.bits > 0.0:
            weights[j] = (
                (0.0 if weights[j] > 0.0 else math.log(_GIVEN_UP))
                + urgency_gain * min(queue.urgency, 1.0)
                - size_exponent * math.log(queue.head_bits)
                - time_exponent * math.log(queue.slots_left)
                - channel_exponent * math.log(queue.mean_band_bits + 1.0)
                - fading_exponent * math.log((queue.band_bits + 1.0) / (queue.mean_band_bits + 1.0))
            )
    _exponentiate(state, weights)
