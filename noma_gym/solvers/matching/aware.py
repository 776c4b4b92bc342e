"""Choose the assignment for the slot's own receiver, by annealing the users and the rates together."""

import numpy as np

from noma_gym.model import EMPTY, Problem
from noma_gym.solvers.matching.greedy import MAX_SEATS
from noma_gym.solvers.power import best_layers, make_terrain
from noma_gym.utils import Array, kernel

_EFFORT = 2.2  # the number of annealing moves, relative to that of power="search"


@kernel
def _anneal_seats(problem: Problem, seats: Array, entrants: Array, effort: float) -> Array:
    layers = best_layers(problem, make_terrain(problem, entrants), seats, seats.shape[1], effort)
    chosen = np.full(layers.shape, EMPTY)
    for k, s in np.ndindex(layers.shape):
        if layers[k, s]["rate"] > 0.0:
            chosen[k, s] = layers[k, s]["user"]
    return chosen


def aware_seats(problem: Problem, seats: Array, effort: float) -> Array:
    """Return an assignment that is no worse than `seats` under the problem's receiver.

    `effort` scales the number of annealing moves.
    """
    gains, weights, backlog = problem.gains, problem.weights, problem.backlog
    seats = seats if len(backlog) else seats[:, :MAX_SEATS].copy()
    waiting = np.flatnonzero((weights > 0) & (backlog > 0) if len(backlog) else weights)
    if not len(waiting):
        return seats
    merit = weights[waiting] * np.log1p(gains[:, waiting] * (problem.budget / len(gains)))
    entrants = waiting[np.argsort(-merit, axis=1, kind="stable")]
    return _anneal_seats(problem, seats, np.ascontiguousarray(entrants), _EFFORT * effort)
