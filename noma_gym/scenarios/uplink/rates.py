"""The uplink's rate formula: successive interference cancellation at the base station.

`received` is (K, S), each seat's power times its gain. A sub-channel's seats are arranged by falling weight,
and decoded from the last to the first. With `by_gain` they are decoded from the strongest received down.
"""

from noma_gym.model import EMPTY, Problem, Receiver, layer_rate
from noma_gym.utils import Array, helper, inline


@inline
def is_heavier(weights: Array, user: int, rival: int) -> bool:
    """Of two equal weights, the lower index counts as the heavier. An empty seat is the lightest."""
    if user == EMPTY or rival == EMPTY:
        return user != EMPTY
    return weights[user] > weights[rival] or (weights[user] == weights[rival] and user < rival)


@inline
def arrange_row(weights: Array, seats: Array, k: int) -> None:
    """Sort the seats of sub-channel k, the heaviest user first."""
    for s in range(1, seats.shape[1]):
        user, rank = seats[k, s], s
        while rank and is_heavier(weights, user, seats[k, rank - 1]):
            seats[k, rank], rank = seats[k, rank - 1], rank - 1
        seats[k, rank] = user


@inline
def is_decoded_before(received: Array, k: int, s: int, t: int, by_gain: bool) -> bool:
    if by_gain and received[k, s] != received[k, t]:
        return received[k, s] > received[k, t]
    return s > t


@inline
def coupling(received: Array, k: int, s: int, t: int, by_gain: bool, receiver: Receiver) -> float:
    """The share of seat t's layer that is still there when seat s is decoded."""
    if s == t:
        return 0.0
    return 1.0 if is_decoded_before(received, k, s, t, by_gain) else receiver.sic_residual


@inline
def noise_at(received: Array, k: int, s: int, by_gain: bool, receiver: Receiver) -> float:
    """Noise and interference, in units of the noise."""
    noise = 1.0
    for t in range(received.shape[1]):
        noise += coupling(received, k, s, t, by_gain, receiver) * received[k, t]
    return noise


@inline
def seat_rate(received: Array, k: int, s: int, by_gain: bool, receiver: Receiver) -> float:
    """The rate chosen for a seat, in bit/s/Hz. The back-off lowers its own gain, and not the others'."""
    if received[k, s] == 0.0:
        return 0.0
    return layer_rate(received[k, s] * receiver.margin, noise_at(received, k, s, by_gain, receiver), receiver)


@inline
def receive(gains: Array, seats: Array, power: Array, received: Array) -> None:
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            received[k, s] = power[k, s] * gains[k, seats[k, s]]  # an empty seat has no power


@inline
def useful(problem: Problem, user: int, rate: float) -> float:
    """The user's weight, times as much of this rate as its backlog has use for."""
    return problem.weights[user] * (min(rate, problem.backlog[user]) if len(problem.backlog) else rate)


@helper
def utility(problem: Problem, seats: Array, received: Array, by_gain: bool, totals: Array) -> float:
    """The weighted sum-rate of a plan. `totals`, (M,), gets each user's rate."""
    totals.fill(0.0)
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            totals[seats[k, s]] += seat_rate(received, k, s, by_gain, problem.receiver)
    total = 0.0
    for user, rate in enumerate(totals):
        total += useful(problem, user, rate)
    return total


@inline
def decode(
    receiver: Receiver,
    planned: Array,
    actual: Array,
    seats: Array,
    k: int,
    by_gain: bool,
    left: Array,
    link_rates: Array,
) -> None:
    """Write the rates that sub-channel k delivers, when the plan expected `planned` and `actual` arrives.

    A layer whose SINR falls short of its rate is lost. It cannot be cancelled, so it hinders all later ones.
    `left`, (S,), holds the share of each layer that is still there.
    """
    width = seats.shape[1]
    left.fill(1.0)
    for turn in range(width):
        s = width - 1 - turn
        if by_gain:
            for t in range(width):
                earlier = 0
                for other in range(width):
                    earlier += is_decoded_before(planned, k, other, t, by_gain)
                s = t if earlier == turn else s
        rate = seat_rate(planned, k, s, by_gain, receiver)
        noise = 1.0
        for t in range(width):
            noise += 0.0 if t == s else left[t] * actual[k, t]
        expected = noise_at(planned, k, s, by_gain, receiver)
        as_planned = actual[k, s] >= planned[k, s] and noise <= expected  # saves a logarithm
        if actual[k, s] > 0.0 and (as_planned or layer_rate(actual[k, s], noise, receiver) >= rate):
            link_rates[k, seats[k, s]], left[s] = rate, receiver.sic_residual
