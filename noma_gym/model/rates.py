"""Equations 2 to 5: the downlink's rate formula, which the envs and the baselines share."""

from noma_gym.model.problem import Problem
from noma_gym.model.receiver import IDEAL, Receiver, layer_rate
from noma_gym.utils import Array, helper, inline


@inline
def is_stronger(gains: Array, k: int, user: int, other: int) -> bool:
    """Return whether `user` has a higher gain than `other` on sub-channel k. The lower index wins a tie."""
    return (gains[k, user] > gains[k, other]) | ((gains[k, user] == gains[k, other]) & (user < other))


@inline
def _decodable_rate(
    gains: Array, seats: Array, power: Array, k: int, s: int, gain: float, receiver: Receiver
) -> float:
    """Return the rate at which a listener with `gain` can decode layer s of sub-channel k.

    These are equations 2 and 3. The stronger users' layers interfere, and so does the residual that
    cancellation leaves of the weaker users' layers.
    """
    user = seats[k, s]
    interference = 0.0
    for t in range(seats.shape[1]):  # an empty place reads the last user's gain, but has no power
        interference += power[k, t] * is_stronger(gains, k, seats[k, t], user)
    if receiver.sic_residual > 0.0:
        for t in range(seats.shape[1]):
            interference += receiver.sic_residual * power[k, t] * is_stronger(gains, k, user, seats[k, t])
    return layer_rate(power[k, s] * gain, 1.0 + interference * gain, receiver)


@inline
def seat_rate(gains: Array, seats: Array, power: Array, k: int, s: int, receiver: Receiver) -> float:
    """Return the rate, in bit/s/Hz, that is chosen for the user in `seats[k, s]`. It must not be empty."""
    return _decodable_rate(gains, seats, power, k, s, gains[k, seats[k, s]] * receiver.margin, receiver)


@inline
def subchannel_utility(gains: Array, weights: Array, seats: Array, power: Array, k: int) -> float:
    """Return the weighted rate of one sub-channel for the ideal receiver (equation 4)."""
    total = 0.0
    for s in range(seats.shape[1]):
        if power[k, s] > 0.0:
            total += weights[seats[k, s]] * seat_rate(gains, seats, power, k, s, IDEAL)
    return total


@helper
def total_utility(gains: Array, weights: Array, seats: Array, power: Array) -> float:
    """Return U_total, the weighted sum-rate of all sub-channels (equation 5)."""
    total = 0.0
    for k in range(seats.shape[0]):
        total += subchannel_utility(gains, weights, seats, power, k)
    return total


@inline
def _decodes(problem: Problem, true_gain: float, seats: Array, power: Array, k: int, s: int) -> bool:
    """Return whether a user decodes its own layer and the weaker users' layers.

    The rates are those that were chosen for the known gains.

    A layer's SINR rises with the listener's gain, and the user's own layer is the hardest, so one comparison
    decides. Only a rate that was rounded down or capped can be decoded below the gain that it was chosen for.
    """
    gains, receiver, user = problem.gains, problem.receiver, seats[k, s]
    if true_gain >= receiver.margin * gains[k, user]:
        return True
    if not (receiver.cqi or receiver.nr):
        return False
    for t in range(seats.shape[1]):
        if power[k, t] > 0.0 and not is_stronger(gains, k, seats[k, t], user):
            heard = _decodable_rate(gains, seats, power, k, t, true_gain, receiver)
            if heard < seat_rate(gains, seats, power, k, t, receiver):
                return False
    return True


@inline
def trim_to_backlog(problem: Problem, link_rates: Array) -> float:
    """Scale each user's rates down to its backlog, and return U_total."""
    total = 0.0
    for user, backlog in enumerate(problem.backlog):
        rate = 0.0
        for k in range(len(link_rates)):
            rate += link_rates[k, user]
        total += problem.weights[user] * min(rate, backlog)
        if rate > backlog:
            for k in range(len(link_rates)):
                link_rates[k, user] *= backlog / rate
    return total


@inline
def transmit(
    problem: Problem, true_gains: Array, seats: Array, power: Array, link_power: Array, link_rates: Array
) -> float:
    """Write the (K, M) powers and delivered rates, and return U_total."""
    link_power.fill(0.0)
    link_rates.fill(0.0)
    total = 0.0
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            if power[k, s] > 0.0:  # an empty place has no power
                user = seats[k, s]
                link_power[k, user] = power[k, s]
                if _decodes(problem, true_gains[k, user], seats, power, k, s):
                    rate = seat_rate(problem.gains, seats, power, k, s, problem.receiver)
                    link_rates[k, user] = rate
                    total += problem.weights[user] * rate
    return trim_to_backlog(problem, link_rates) if len(problem.backlog) else total
