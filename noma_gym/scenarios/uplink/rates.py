"""The uplink's rate formula: successive interference cancellation at the base station.

`received` is (K, S), and holds the power times the gain of each entry of `seats`. A sub-channel's users are
sorted by falling weight, and decoded from the last to the first. With `by_gain` they are decoded in falling
order of received power.
"""

from noma_gym.model import EMPTY, Problem, Receiver, layer_rate
from noma_gym.utils import Array, helper, inline


@inline
def is_heavier(weights: Array, user: int, other_user: int) -> bool:
    """Return whether `user` has a larger weight than `other_user`.

    If the weights are equal, the lower index counts as larger. `EMPTY` counts as the smallest.
    """
    if user == EMPTY or other_user == EMPTY:
        return user != EMPTY
    return weights[user] > weights[other_user] or (weights[user] == weights[other_user] and user < other_user)


@inline
def arrange_row(weights: Array, seats: Array, k: int) -> None:
    """Sort the users of sub-channel k by falling weight."""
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
    """Return the share of layer t that is still there when layer s of sub-channel k is decoded."""
    if s == t:
        return 0.0
    return 1.0 if is_decoded_before(received, k, s, t, by_gain) else receiver.sic_residual


@inline
def noise_at(received: Array, k: int, s: int, by_gain: bool, receiver: Receiver) -> float:
    """Return the noise plus interference for layer s of sub-channel k, in units of the noise."""
    noise = 1.0
    for t in range(received.shape[1]):
        noise += coupling(received, k, s, t, by_gain, receiver) * received[k, t]
    return noise


@inline
def seat_rate(received: Array, k: int, s: int, by_gain: bool, receiver: Receiver) -> float:
    """Return the rate that is chosen for layer s of sub-channel k, in bit/s/Hz.

    The back-off lowers this layer's own gain, and not the gains of the others.
    """
    if received[k, s] == 0.0:
        return 0.0
    return layer_rate(received[k, s] * receiver.margin, noise_at(received, k, s, by_gain, receiver), receiver)


@inline
def receive(gains: Array, seats: Array, power: Array, received: Array) -> None:
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            received[k, s] = power[k, s] * gains[k, seats[k, s]]  # an empty place has no power


@inline
def useful(problem: Problem, user: int, rate: float) -> float:
    """Return the user's weight times its rate, with the rate limited to its backlog."""
    return problem.weights[user] * (min(rate, problem.backlog[user]) if len(problem.backlog) else rate)


@helper
def utility(problem: Problem, seats: Array, received: Array, by_gain: bool, totals: Array) -> float:
    """Return the weighted sum-rate of an allocation, and write each user's rate into `totals`, (M,)."""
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
    """Write the rates that sub-channel k delivers, for the `planned` and the `actual` received powers.

    A layer whose SINR falls short of its rate is lost. It cannot be cancelled, so it interferes with all
    later layers. `left`, (S,), holds the share of each layer that is still there.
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
