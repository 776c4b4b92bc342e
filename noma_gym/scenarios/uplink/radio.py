"""The uplink as a `Radio`."""

import numpy as np

from noma_gym.model import (
    IDEAL,
    LOG2_E,
    Info,
    Packed,
    Problems,
    Radio,
    Slot,
    add_radio,
    problem_of,
    trim_to_backlog,
)
from noma_gym.scenarios.uplink.ascent import ascend, new_scratch
from noma_gym.scenarios.uplink.greedy import greedy_seats
from noma_gym.scenarios.uplink.methods import METHODS
from noma_gym.scenarios.uplink.rates import arrange_row, decode, receive, seat_rate
from noma_gym.utils import Array, falling_order, kernel


@kernel
def _arrange(env_indices: Array, weights: Array, seats: Array) -> None:
    for i in env_indices:
        own_weights, own_seats = weights[i], seats[i]
        for k in range(seats.shape[1]):
            arrange_row(own_weights, own_seats, k)


@kernel
def _match(env_indices: Array, problems: Packed, by_gain: bool, seats: Array) -> None:
    for i in env_indices:
        greedy_seats(problem_of(problems, i), by_gain, seats[i])


@kernel
def _transmit(
    env_indices: Array,
    problems: Packed,
    by_gain: bool,
    true_gains: Array,
    seats: Array,
    power: Array,
    out: tuple[Array, Array, Array],
) -> None:
    planned, actual, left = np.empty(power.shape[1:]), np.empty(power.shape[1:]), np.empty(power.shape[2])
    for i in env_indices:
        problem, own_seats, link_power, rates = problem_of(problems, i), seats[i], out[0][i], out[1][i]
        receive(problem.gains, own_seats, power[i], planned)
        receive(true_gains[i], own_seats, power[i], actual)
        link_power.fill(0.0)
        rates.fill(0.0)
        total = 0.0
        for k in range(len(own_seats)):
            decode(problem.receiver, planned, actual, own_seats, k, by_gain, left, rates)
            for s in range(own_seats.shape[1]):
                if power[i, k, s] > 0.0:
                    user = own_seats[k, s]
                    link_power[k, user] = power[i, k, s]
                    total += problem.weights[user] * rates[k, user]
        out[2][i] = trim_to_backlog(problem, rates) if len(problem.backlog) else total


@kernel
def _relaxed_bounds(gains: Array, weights: Array, budget: float) -> Array:
    """Return an upper bound for each env: the value with every user on every sub-channel, plus the gap."""
    count, num_subchannels, num_users = gains.shape
    scratch, bounds = new_scratch(num_subchannels, num_users, num_users), np.empty(count)
    seats, power, received = np.empty(gains.shape[1:], np.int64), np.empty(gains.shape[1:]), scratch.slopes
    for i in range(count):
        order = falling_order(weights[i])
        for k, s in np.ndindex(seats.shape):
            seats[k, s] = order[s]
        bounds[i] = ascend(gains[i], weights[i], seats, budget, power, scratch) * LOG2_E
        receive(gains[i], seats, power, received)
        for k, s in np.ndindex(seats.shape):
            bounds[i] += weights[i, order[s]] * seat_rate(received, k, s, False, IDEAL)
    return bounds


@add_radio
class Uplink(Radio):
    direction = "uplink"
    shares_budget, decodes_by_weight = False, True
    power_methods = METHODS

    @classmethod
    def check_slot(cls, slot: Slot) -> None:
        if np.ndim(slot.backoff_db):
            raise ValueError("a backoff_db for each user comes with HARQ, which is for the downlink alone")
        if not slot.goal.is_plain:
            raise ValueError("objective and min_rate_mbps need direction='downlink'")

    @property
    def _by_gain(self) -> bool:
        return self.options["decoding"] == "gain"

    def arrange(self, env_indices: Array, problems: Problems, seats: Array) -> None:
        _arrange(env_indices, problems.weights, seats)

    def match(self, env_indices: Array, problems: Problems, seats: Array) -> None:
        _match(env_indices, problems.packed, self._by_gain, seats)

    def transmit(
        self,
        env_indices: Array,
        problems: Problems,
        true_gains: Array,
        seats: Array,
        power: Array,
        info: Info,
    ) -> None:
        out = info["power_w"], info["rates"], info["weighted_sum_rate"]
        _transmit(env_indices, problems.packed, self._by_gain, true_gains, seats, power, out)

    def bound(self, env_indices: Array, problems: Problems) -> Array:
        """Return an upper bound on each env's weighted sum-rate.

        With backlogs, it is the smaller of the bound for the waiting users and the weighted sum of the
        backlogs.
        """
        gains, weights = problems.gains[env_indices], problems.weights[env_indices]
        if not problems.backlog.size:
            return _relaxed_bounds(gains, weights, problems.budget)
        backlog = np.where(weights > 0, problems.backlog[env_indices], 0.0)
        return np.minimum(
            _relaxed_bounds(gains, weights * (backlog > 0), problems.budget), (weights * backlog).sum(1)
        )
