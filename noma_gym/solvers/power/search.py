"""Power allocation for the slot's own receiver.

The problem is not convex, so it is solved by simulated annealing. A walk, which is one annealing run, starts
from the ideal receiver's plan or from one user on each sub-channel. It never ends below its start.

Under link="nr" it spends no power above the top rate. With traffic, no residual and no further gap, the
downlink needs no annealing. It solves the convex problem in which the code's gap acts on the noise alone, and
lowers that budget until the true powers fit. That is exact for OMA, and otherwise within 2% of exhaustive
search in the tests.
"""

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Problem, Receiver, log1p, seat_rate, top_rate, transmit
from noma_gym.solvers.power.anneal import USER, Schedule, Terrain, anneal, copy_layers, tally
from noma_gym.solvers.power.capped import capped_fill, nr_fill
from noma_gym.solvers.power.exact import new_scratch, water_fill
from noma_gym.solvers.power.layers import LAYER, layer_powers, reorder, set_rate
from noma_gym.utils import Array, helper

_FAINT = 1e-100  # an SNR below this counts as none
# The moves for each place, in total and in one walk. With more moves than one walk takes, several are run.
_MOVES_PER_SEAT, _WALK_PER_SEAT = 100, 150
_FEW_SUBCHANNELS, _LEAST_MOVES = 4, 12_000  # with few sub-channels, one wrong rate costs much of the sum
_HEAT = 0.15  # the initial temperature, relative to a sub-channel's weighted rate


@helper
def _ideal_plan(problem: Problem, seats: Array, margin: float) -> Array:
    """Return the optimal powers for an ideal receiver whose gains are `margin` times the slot's."""
    gains, weights, backlog, budget, max_users, max_subchannels, _ = problem
    power = np.empty(seats.shape)
    if len(backlog):
        ideal = Receiver(0.0, 1.0, False, margin, False)
        capped_fill(Problem(gains, weights, backlog, budget, max_users, max_subchannels, ideal), seats, power)
    else:
        water_fill(gains, weights, seats, budget * margin, power, new_scratch(seats))
        for k, s in np.ndindex(power.shape):
            power[k, s] /= margin
    return power


@helper
def _convex_plan(problem: Problem, seats: Array, margin: float) -> Array:
    """Return `_ideal_plan` or, under link="nr", powers that allow for the code but not the SIC residual."""
    gains, weights, backlog, budget, max_users, max_subchannels, receiver = problem
    if not receiver.nr:
        return _ideal_plan(problem, seats, margin)
    power, backlog = np.empty(seats.shape), backlog if len(backlog) else np.full(len(weights), np.inf)
    nr_fill(Problem(gains, weights, backlog, budget, max_users, max_subchannels, receiver), seats, power)
    return power


@helper
def make_terrain(problem: Problem, entrants: Array) -> Terrain:
    num_subchannels, num_users = problem.gains.shape
    users, floors = np.zeros(num_users + 1, USER), np.zeros((num_subchannels, num_users + 1))
    for j in range(num_users):
        users[j].weight = problem.weights[j]
        users[j].backlog = problem.backlog[j] if len(problem.backlog) else np.inf
        for k in range(num_subchannels):
            snr = problem.gains[k, j] * problem.receiver.margin * problem.budget
            if snr > _FAINT and users[j].weight > 0.0 and users[j].backlog > 0.0:
                floors[k, j] = 1.0 / snr
    return Terrain(users, floors, entrants, problem.receiver)


@helper
def _as_layers(problem: Problem, terrain: Terrain, seats: Array, power: Array, width: int) -> Array:
    """Return layers with the rates that the receiver gets from `power`. They need no more than that power."""
    layers = np.zeros((len(seats), width), LAYER)
    for k in range(len(seats)):
        taken = 0
        for s in range(seats.shape[1]):
            if terrain.floors[k, seats[k, s]] > 0.0:
                layer = layers[k, taken]
                layer.user, layer.floor = seats[k, s], terrain.floors[k, seats[k, s]]
                rate = seat_rate(problem.gains, seats, power, k, s, problem.receiver)
                set_rate(layer, rate * (1 - 1e-12), problem.receiver)
                taken += 1
        for s in range(taken, width):
            layers[k, s].user = EMPTY
        reorder(layers, k)
    return layers


@helper
def _one_user_plan(problem: Problem, terrain: Terrain, seats: Array) -> Array:
    """Return powers for one user on each sub-channel: the one that gains most from an even power share."""
    alone, sent = np.full(seats.shape, EMPTY), np.zeros(len(terrain.users))
    for k in range(len(seats)):
        best, most, carried = 0, 0.0, 0.0
        for s, j in enumerate(seats[k]):
            if terrain.floors[k, j] > 0.0:
                rate = log1p(1.0 / (terrain.floors[k, j] * len(seats) * problem.receiver.gap)) * LOG2_E
                worth = terrain.users[j].weight * max(
                    min(rate, terrain.users[j].backlog - sent[j]), 1e-6 * rate
                )
                if worth > most:
                    best, most, carried = s, worth, rate
        alone[k, best] = seats[k, best]
        sent[seats[k, best]] += carried
    return _convex_plan(problem, alone, problem.receiver.margin / problem.receiver.gap)


@helper
def _scales(terrain: Terrain, layers: Array) -> tuple[float, float, float]:
    """Return three scales of the problem.

    They are a sub-channel's typical weighted rate, the highest rate of any link, and the weighted sum of all
    backlogs.
    """
    worth = reach = backlog_value = 0.0
    top = top_rate(terrain.receiver) if terrain.receiver.nr else np.inf
    for k in range(len(layers)):
        best = 0.0
        for j in range(len(terrain.users) - 1):
            if terrain.floors[k, j] > 0.0 and (
                terrain.entrants.shape[1] or terrain.users[j].spare < len(layers)
            ):
                rate = log1p(1.0 / (terrain.floors[k, j] * terrain.receiver.gap)) * LOG2_E
                rate = min(rate, terrain.users[j].backlog, top)
                best, reach = max(best, terrain.users[j].weight * rate), max(reach, rate)
        worth += best / len(layers)
    for user in terrain.users:
        if user.weight > 0.0 and (terrain.entrants.shape[1] or user.spare < len(layers)):
            backlog_value += user.weight * user.backlog
    return worth, reach, backlog_value


@helper
def best_layers(problem: Problem, terrain: Terrain, seats: Array, width: int, effort: float) -> Array:
    """Return the best state that one or several walks find. `effort` scales their number of moves."""
    moves = int(effort * _MOVES_PER_SEAT * width * len(seats))
    moves = max(moves, int(effort * _LEAST_MOVES)) if len(seats) <= _FEW_SUBCHANNELS else moves
    quota, power = problem.max_subchannels, np.empty(len(seats))
    plans = _convex_plan(problem, seats, problem.receiver.margin), _one_user_plan(problem, terrain, seats)
    starts = [_as_layers(problem, terrain, seats, plan, width) for plan in plans]
    # `tally` also sets `spare`, from which `_scales` tells which users are scheduled.
    values = [tally(terrain, start, len(seats), power)[0] for start in starts]
    worth, reach, backlog_value = _scales(terrain, starts[0])
    first = int(values[1] > values[0])
    best, most = starts[first].copy(), values[first]
    walks = max(1, min(16, moves // (_WALK_PER_SEAT * best.size)))
    for walk in range(walks):
        if most >= backlog_value * (1 - 1e-9) and walk:
            break
        layers = starts[(first + walk) % 2].copy()
        heat = _HEAT * min(worth, max(most / len(seats), 1e-3 * worth) if most > 0.0 else worth)
        heat *= 1 + walk // 2  # moving a whole backlog to another sub-channel can need this temperature
        value = anneal(terrain, layers, quota, Schedule(moves // walks, heat, reach, walk + 1))
        if value > most or not walk:
            most = value
            copy_layers(layers, best)
    return best


@helper
def _by_seat(problem: Problem, seats: Array, layers: Array) -> Array:
    shares, power, total = layer_powers(layers, problem.receiver.sic_residual), np.zeros(seats.shape), 0.0
    for share in shares.flat:
        total += share
    for k, s in np.ndindex(power.shape):
        for t in range(layers.shape[1]):
            if layers[k, t].user == seats[k, s]:
                power[k, s] = shares[k, t] * problem.budget / max(total, 1.0)
    return power


@helper
def _value(problem: Problem, seats: Array, power: Array) -> float:
    shape = problem.gains.shape
    return transmit(problem, problem.gains, seats, power, np.empty(shape), np.empty(shape))


@helper
def search_power(problem: Problem, seats: Array, power: Array) -> None:
    """Write the powers for the slot's receiver, in the layout of `seats`."""
    receiver, terrain = problem.receiver, make_terrain(problem, np.empty((len(seats), 0), np.int64))
    width = 1
    for k in range(len(seats)):
        taken = 0
        for j in seats[k]:
            taken += terrain.floors[k, j] > 0.0
        width = max(width, taken)
    if not receiver.cqi and (width == 1 or (receiver.sic_residual == 0.0 and receiver.gap == 1.0)):
        best = _convex_plan(problem, seats, receiver.margin / receiver.gap)  # the convex plan is optimal here
    else:
        best = _by_seat(problem, seats, best_layers(problem, terrain, seats, width, 1.0))
        ideal = _ideal_plan(problem, seats, receiver.margin)
        if _value(problem, seats, ideal) > _value(problem, seats, best):  # from rounding or a CQI threshold
            best = ideal
    for k, s in np.ndindex(power.shape):
        power[k, s] = best[k, s]
