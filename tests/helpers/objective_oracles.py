"""The objectives' programs in cvxpy, and seeded problems that are hard for a solver."""

import warnings

import cvxpy as cp
import numpy as np

from noma_gym.model import EMPTY, IDEAL, Problem
from noma_gym.solvers.objectives import Objective

LN2 = np.log(2)


def make_problem(gains, weights=None, budget=1.0, max_users=2, max_subchannels=1):
    gains = np.array(gains, float)
    weights = np.ones(gains.shape[1]) if weights is None else np.array(weights, float)
    caps = min(max_users, gains.shape[1]), min(max_subchannels, len(gains))
    return Problem(gains, weights, np.zeros(0), float(budget), *caps, IDEAL)


def draw_gains(rng, shape, kind):
    gains = 10 ** rng.uniform(0, 3, shape[1]) * rng.exponential(size=shape)
    if kind == "ties":
        return rng.choice([3.0, 40.0, 40.0, 500.0], shape)
    if kind == "flat":
        return np.tile(gains[0], (shape[0], 1))
    if kind == "dead":
        return gains * (rng.random(shape) < 0.75)
    return 10 ** rng.uniform(-2, 8, shape) if kind == "wide" else gains


def draw_case(rng, name, kind, shape=(3, 4), max_users=3, max_subchannels=3):
    """A problem, an objective whose minimums may or may not be possible, and seats."""
    weights = rng.choice([0.0, 0.5, 1.0, 1.0], shape[1]) if rng.random() < 0.4 else rng.random(shape[1])
    problem = make_problem(draw_gains(rng, shape, kind), weights, 2.0, max_users, max_subchannels)
    minimums = rng.uniform(0.1, 1, shape[1]) * rng.choice([0.3, 1.0, 3.0, 8.0])
    minimums[1:] *= rng.random(shape[1] - 1) < rng.choice([0.5, 1.0])
    if name != "min_power" and rng.random() < 0.2:
        minimums *= 0
    objective = Objective(name, minimums * 0.45, 0.4, 10 ** rng.uniform(-1, 2), 0.45)
    seats = np.full((shape[0], problem.max_users), EMPTY)
    for user in np.concatenate([rng.permutation(shape[1]) for _ in range(problem.max_subchannels)]):
        free = np.argwhere((seats == EMPTY) & (seats != user).all(axis=1, keepdims=True))
        if len(free) and rng.random() < 0.95:
            seats[tuple(rng.choice(free))] = user
    return problem, objective, seats


def user_rates(gains, seats, power):
    """Equations 2 and 3, in plain Python."""
    rates = np.zeros(gains.shape[1])
    for k, row in enumerate(seats):
        height = 0.0
        for s in sorted(np.flatnonzero(row != EMPTY), key=lambda s: (-gains[k, row[s]], row[s])):
            gain = gains[k, row[s]]
            rates[row[s]] += np.log1p(power[k, s] * gain / (1 + height * gain)) / LN2
            height += power[k, s]
    return rates


def _links(problem, seats):
    live = [(k, j) for k, j in zip(np.indices(seats.shape)[0].flat, seats.flat, strict=True) if j != EMPTY]
    live = sorted((k, 1 / problem.gains[k, j] / problem.budget, j) for k, j in live if problem.gains[k, j])
    return (np.array(column) for column in zip(*live, strict=True))


def superposed(problem, seats):
    """NOMA's users, their links' rates in nats, the power in budgets and the constraints."""
    subchannels, floors, users = _links(problem, seats)
    first = np.diff(subchannels, prepend=-1) > 0
    steps = np.where(first, floors, np.diff(floors, prepend=0.0))
    tails = np.triu(subchannels[:, None] == subchannels)[steps > 0].astype(float)
    rates, steps = cp.Variable(len(users), nonneg=True), steps[steps > 0]
    return users, rates, cp.sum(cp.exp(tails @ rates + np.log(steps))) - steps.sum(), []


def in_turns(problem, seats):
    """The same for users that take turns on their sub-channel."""
    subchannels, floors, users = _links(problem, seats)
    rates, time, energy = (cp.Variable(len(users), nonneg=True) for _ in range(3))
    carried = cp.ExpCone(rates + cp.multiply(np.log(floors), time), time, cp.multiply(floors, time) + energy)
    turns = (np.unique(subchannels)[:, None] == subchannels) @ time <= 1
    return users, rates, cp.sum(energy), [carried, turns]


def maximum(value, constraints):
    program = cp.Problem(cp.Maximize(value), constraints)
    for tolerance, fraction in ((1e-11, 0.9), (1e-10, 0.7), (1e-9, 0.8), (1e-8, 0.5)):
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                program.solve(cp.CLARABEL, max_step_fraction=fraction, **options)
            except cp.SolverError:
                continue
        if program.status == cp.OPTIMAL:
            return program.value
    raise cp.SolverError(program.status)


def cvxpy_reward(problem, objective, seats, model=superposed):
    """The reward of the seats, as docs/envs/pairing.md defines it."""
    count = len(problem.weights)
    minimums = objective.minimums(count)
    users, nats, power, constraints = model(problem, seats)
    rates, served = (np.arange(count)[:, None] == users) @ nats / LN2, np.isin(np.arange(count), users)
    constraints, share, got = [*constraints, power <= 1], cp.Variable(), 1.0
    if (minimums * served).any():
        got = min(maximum(share, [*constraints, rates >= share * (minimums * served)]), 1.0)
    shortfalls = np.where(served, (1 - got) * (minimums > 0), (minimums > 0) | (objective.name == "max_min"))
    if shortfalls.any():
        return -shortfalls.mean()
    constraints.append(rates >= minimums)
    if objective.name == "weighted_sum_rate":
        return maximum(problem.weights @ rates, constraints)
    if objective.name == "max_min":
        return objective.mbps_per_rate * maximum(cp.min(rates), constraints)
    if objective.name == "min_power":
        rough = -maximum(-power, constraints)
        return -10 * np.log10(-rough * maximum(-power / rough, constraints))
    drawn = power * problem.budget / objective.amplifier_efficiency + objective.circuit_power_w
    ratio = 0.0
    while maximum(cp.sum(rates) - ratio * drawn, constraints) > 1e-7 * rates.value.sum():
        ratio = rates.value.sum() / drawn.value
    return objective.mbps_per_rate * rates.value.sum() / drawn.value


def optimality_gap(problem, objective, seats, power):
    """For any gains: how far the powers are from the Karush-Kuhn-Tucker conditions, as a share.

    A user's price is the least power that one more nat would cost it. Its links in use must cost that, and
    a user above its minimum must have the lowest price for its weight.
    """
    count, gains = len(problem.weights), problem.gains
    costs = np.full(gains.shape, np.inf)
    used = np.zeros(gains.shape, bool)
    for k, row in enumerate(seats):
        order = [s for s in np.lexsort((row, -gains[k, row])) if row[s] != EMPTY and gains[k, row[s]] > 0]
        floors, heights = 1 / gains[k, row[order]], np.cumsum(power[k, order])
        growth = (floors + heights) / (floors + np.append(0, heights)[:-1])
        costs[k, row[order]] = np.cumsum(np.diff(floors, prepend=0) * np.cumprod(growth[::-1])[::-1])
        used[k, row[order]] = power[k, order] > 0
    prices, rates = costs.min(axis=0), user_rates(gains, seats, power)
    gaps = [np.max(costs[used] / prices[np.nonzero(used)[1]], initial=1) - 1]
    minimums, served, spent = objective.minimums(count), prices < np.inf, power.sum() / problem.budget
    if objective.name == "min_power" or (rates < minimums * (1 - 1e-8)).any():
        share = min((rates / np.maximum(minimums, 1e-300))[served & (minimums > 0)], default=1)
        return max(*gaps, abs(rates - share * minimums * served).max(), min(abs(1 - share), abs(1 - spent)))
    if objective.name == "max_min" and served.any():
        wanted = np.maximum(minimums, rates[served].min())
        return max(*gaps, abs(rates - wanted)[served].max(), abs(1 - spent))
    weights = served * (problem.weights if objective.name == "weighted_sum_rate" else 1.0)
    if not weights.any():
        return gaps[0]
    level = (prices[weights > 0] / weights[weights > 0]).min()
    above = rates > minimums * (1 + 1e-7)
    gaps.append(np.max(1 - level * weights[above] / prices[above], initial=0))
    if objective.name == "weighted_sum_rate":
        return max(*gaps, abs(1 - spent))
    pays = (power.sum() + objective.circuit_power_w * objective.amplifier_efficiency) / rates.sum() / LN2
    return max(*gaps, (level / pays - 1) * above.any(), min(1 - spent, 1 - level / pays))
