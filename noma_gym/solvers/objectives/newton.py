"""Newton's method for the inner program of sweep.py, on the links in use.

Sweeps alone converge slowly where several users must move rate between sub-channels together. Here the price
of a free user is weight * level. The price of a user that is held at its target shifts so that its rates keep
their sum. Each tail moves in proportion to a difference of two prices, so the shifts are the potentials of a
network of resistors.
"""

import numpy as np

from noma_gym.model import EMPTY, log1p
from noma_gym.solvers.objectives.plan import Plan, measure, set_rate
from noma_gym.utils import Array, helper, inline

# The minimum curvature, relative to the cost. Equal gains have none. This value does not change the optimum.
_MIN_CURVATURE = 1e-9
_GROUND, _SHIFT, _DRIFT = -3, -2, -1  # the system's last columns


@inline
def _number_rows(plan: Plan, level: float) -> int:
    """Give a row of the system to each held user with several links in use, and return their number."""
    size = 0
    for user in plan.users:
        user.price, user.shift, user.drift, user.move = level * user.weight, 0.0, user.weight, 0.0
        user.row = size if user.held and user.load > 1 else EMPTY
        size += user.row != EMPTY
    for link in plan.links:
        user = plan.users[link.user]
        link.moves = link.rate > 0.0 and (user.load > 1 or not user.held)
        if link.moves and user.held:
            user.price = link.cost
    for row in range(size):
        for column in range(_GROUND, size):
            plan.system[row, column] = 0.0
    return size


@inline
def _join(system: Array, users: Array, own: int, other: int, give: float, current: float) -> None:
    """Add one end of a resistor between two users to the system. EMPTY is the ground, at price zero."""
    if own != EMPTY and users[own].row != EMPTY:
        row = users[own].row
        system[row, _SHIFT] += current
        if other != EMPTY and users[other].row != EMPTY:
            system[row, users[other].row] += give
        else:
            system[row, _GROUND] += give
            system[row, _DRIFT] += give * users[other].weight if other != EMPTY else 0.0


@inline
def _build_network(plan: Plan) -> None:
    links, users, system = plan
    below, curvature, surplus = EMPTY, 0.0, 0.0
    for n in range(len(links)):
        link = links[n]
        if n == link.start:
            below, curvature, surplus = EMPTY, 0.0, 0.0
        curvature += link.step * link.tail
        if link.moves:
            own = users[link.user].price - link.cost
            link.below, link.lead = below, own - surplus
            link.give = 1.0 / max(curvature, _MIN_CURVATURE * link.cost)
            _join(system, users, link.user, below, link.give, -link.give * link.lead)
            _join(system, users, below, link.user, link.give, link.give * link.lead)
            below, curvature, surplus = link.user, 0.0, own


@inline
def _solve_network(plan: Plan, size: int) -> None:
    """Solve the network by removing one node at a time with the star-mesh transform.

    The transform adds only positive conductances, so it loses no precision to cancellation.
    """
    system = plan.system
    for node in range(size):
        total = system[node, _GROUND]
        for other in range(node + 1, size):
            total += system[node, other]
        system[node, node] = total
        for other in range(node + 1, size):
            if system[node, other] > 0.0:
                part = system[node, other] / total
                for column in range(_GROUND, 0):
                    system[other, column] += part * system[node, column]
                for column in range(other + 1, size):
                    system[other, column] += part * system[node, column]
    for j in range(len(plan.users) - 1, -1, -1):
        user, node = plan.users[j], plan.users[j].row
        if node != EMPTY:
            shift, drift = system[node, _SHIFT], system[node, _DRIFT]
            for other in range(node + 1, size):
                shift += system[node, other] * system[other, _SHIFT]
                drift += system[node, other] * system[other, _DRIFT]
            user.shift = system[node, _SHIFT] = shift / system[node, node]
            user.drift = system[node, _DRIFT] = drift / system[node, node]


@inline
def _set_moves(plan: Plan) -> tuple[float, float]:
    """Set Newton's change in each rate.

    Return the largest growth of a tail, and the power's derivative with respect to the level.
    """
    links, users, _ = plan
    growth = slope = above = 0.0
    for n in range(len(links) - 1, -1, -1):
        link, user = links[n], users[links[n].user]
        above = 0.0 if n + 1 == link.end else above
        if link.moves:
            shift = user.shift - (users[link.below].shift if link.below != EMPTY else 0.0)
            tail = link.give * (link.lead + shift)
            link.move, above, growth = tail - above, tail, max(growth, tail)
            user.move += link.move
            slope += user.drift - (users[link.below].drift if link.below != EMPTY else 0.0)
    return growth, slope


@inline
def _step(plan: Plan, length: float) -> bool:
    """Take a step of this length, or stop at the first bound and hold it. Return whether one was reached."""
    links, users, _ = plan
    zeroed = bound = EMPTY
    for n in range(len(links)):
        if links[n].moves and links[n].rate < -length * links[n].move:
            zeroed, length = n, -links[n].rate / links[n].move
    for j in range(len(users)):
        spare = max(users[j].rate - users[j].target, 0.0)
        if not users[j].held and users[j].target > 0.0 and spare < -length * users[j].move:
            zeroed, bound, length = EMPTY, j, -spare / users[j].move
    for n in range(len(links)):
        link = links[n]
        if link.moves:
            rate = 0.0 if n == zeroed else max(link.rate + length * link.move, 0.0)
            users[link.user].rate += rate - link.rate
            users[link.user].load -= rate == 0.0
            set_rate(link, rate)
    if bound != EMPTY:
        users[bound].held = True
    return zeroed != EMPTY or bound != EMPTY


@helper
def newton(plan: Plan, level: float, steps: int) -> tuple[float, float]:
    """Take Newton steps until one reaches no bound, but at most `steps` of them.

    `measure` must have been called on the present rates. Return the power, and its derivative with respect to
    the level.
    """
    power, slope, blocked = np.nan, 0.0, True
    while blocked and steps:
        size = _number_rows(plan, level)
        _build_network(plan)
        _solve_network(plan, size)
        growth, slope = _set_moves(plan)
        blocked = _step(plan, log1p(growth) / growth if growth > 0.0 else 1.0)  # this length always improves
        power, steps = measure(plan.links), steps - 1
    return power, slope
