"""Newton's equations for the power allocation with backlogs, as a system in the users' prices.

A user with backlog to spare has the price weight * level. A full user's price is the one at which its
rates still sum to its backlog. A link's tail moves by give * (price - price below - rise), so these are
the equations of a network of resistors, in which the other users' potentials are given.
"""

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.solvers.power.links import Plan
from noma_gym.utils import Array, helper, inline

# Equal gains have no curvature between them. This minimum changes the steps, but not the optimum.
_LEAST_RISE = 1e-8
_GROUND, _OFFSET, _SLOPE = -3, -2, -1  # the system's last columns


@inline
def _connect(system: Array, users: Array, own: int, other: int, give: float, push: float) -> None:
    row, column = users[own].row, users[other].row
    if row != EMPTY:
        system[row, _OFFSET] += push
        if column != EMPTY:
            system[row, column] += give
        else:
            system[row, _GROUND] += give
            system[row, _SLOPE] += give * users[other].weight


@inline
def _eliminate(system: Array, size: int) -> None:
    """Solve the system by Gaussian elimination. Each pivot is computed as a sum, to avoid cancellation."""
    for p in range(size):
        pivot = system[p, _GROUND]
        for q in range(p + 1, size):
            pivot += system[p, q]
        system[p, p] = 1.0 / pivot
        for q in range(p + 1, size):
            if system[p, q] > 0.0:
                factor = system[p, q] * system[p, p]
                for r in range(q + 1, size):
                    system[q, r] += factor * system[p, r]
                for r in range(_GROUND, 0):
                    system[q, r] += factor * system[p, r]
    for p in range(size - 1, -1, -1):
        for r in (_OFFSET, _SLOPE):
            for q in range(p + 1, size):
                system[p, r] += system[p, q] * system[q, r]
            system[p, r] *= system[p, p]


@helper
def new_system(size: int) -> Array:
    return np.empty((size, size + 3))


@inline
def number_full_users(users: Array) -> int:
    size = 0
    for user in users:
        user.row = size if user.full else EMPTY
        size += user.full
    return size


@inline
def solve_prices(plan: Plan, system: Array, size: int) -> tuple[float, float]:
    """Set each user's offset and slope. Return a and b, where the step adds the power a + b * level."""
    links, users = plan
    for user in users:
        if user.full:
            for column in range(_GROUND, size):
                system[user.row, column] = 0.0
            system[user.row, _OFFSET] = user.room
    for link in links:
        if link.free:
            link.give = 1.0 / max(link.rise, _LEAST_RISE * link.cost)
            _connect(system, users, link.user, link.below, link.give, link.give * link.rise)
            _connect(system, users, link.below, link.user, link.give, -link.give * link.rise)
    _eliminate(system, size)
    for user in users:
        user.offset = system[user.row, _OFFSET] if user.full else 0.0
        user.slope = system[user.row, _SLOPE] if user.full else user.weight
    added = per_level = 0.0
    for link in links:
        if link.free:
            user, below = users[link.user], users[link.below]
            added += link.rise * link.give * (user.offset - below.offset - link.rise)
            per_level += link.rise * link.give * (user.slope - below.slope)
    return added, per_level
