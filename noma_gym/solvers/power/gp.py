"""The paper's geometric program (Proposition 3), in cvxpy. It shares no code with the exact solver.

The paper's sums "to d_f" run over the users present, and Appendix C's inner sum runs from i to t. The powers
come from the program's rates and are clipped to the budget, and the rates are then computed again. It loses
accuracy when 1 / gain is far above the budget, and raises an error if the solver fails.
"""

import threading
import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse

from noma_gym.model import EMPTY, LOG2_E, Problem
from noma_gym.utils import Array

# Clarabel sometimes stalls on exponential cones; shorter steps get it through.
_STEP_FRACTIONS = (0.95, 0.8, 0.5)
_TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
IN_USE = threading.Lock()  # cvxpy keeps global state, so only one thread may use it at a time


def decoding_orders(gains: Array, weights: Array, seats: Array) -> list[list[int]]:
    """Return, for each sub-channel, the places of the users that can earn anything, the strongest first."""
    return [
        sorted(
            (s for s, j in enumerate(row) if j != EMPTY and gains[k, j] > 0 and weights[j] > 0),
            key=lambda s: (-gains[k, row[s]], row[s]),
        )
        for k, row in enumerate(seats)
    ]


def build_problem(floors: list[Array], weights: Array, users: Array, backlog: Array) -> cp.Problem:
    """Build program (8), in nats, with a linear constraint for each backlog.

    `floors` holds each sub-channel's m = 1 / gain, in rising order and as fractions of the budget. `weights`
    and `users` have one entry for each link.
    """
    steps = np.concatenate([np.diff(m, prepend=0.0) for m in floors])
    tails = scipy.sparse.block_diag([np.triu(np.ones((len(m), len(m)))) for m in floors], format="csr")
    scale = 1.0 + sum(m[-1] for m in floors)
    terms = np.flatnonzero(steps > 0)  # a tie adds nothing to the sum
    rates = cp.Variable(len(steps), nonneg=True)
    constraints = [cp.log_sum_exp(np.log(steps[terms] / scale) + tails[terms] @ rates) <= 0]
    if len(capped := np.intersect1d(users, np.flatnonzero(np.isfinite(backlog)))):
        constraints.append((capped[:, None] == users) @ rates <= backlog[capped] / LOG2_E)
    return cp.Problem(cp.Maximize(weights / weights.max() @ rates), constraints)


def solve(problem: cp.Problem) -> Array:
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings():  # the status is checked below
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, max_step_fraction=fraction, **_TOLERANCES)
        except cp.SolverError:
            continue
        if problem.status == cp.OPTIMAL:
            return np.maximum(problem.variables()[0].value, 0.0)
    raise RuntimeError(
        f"the GP solver did not converge (status: {problem.status}); "
        "the power method 'optimal' solves the same program exactly at any scale"
    )


def _least_power(program: cp.Problem, rates: Array) -> Array:
    """Return the rates that empty every queue with the minimum power."""
    within_budget, within_backlog = program.constraints
    emptied = within_backlog.args[0] == within_backlog.args[1]
    try:
        return solve(cp.Problem(cp.Minimize(within_budget.args[0]), [emptied]))
    except RuntimeError:  # the given rates maximise the weighted sum-rate too
        return rates


def gp_power(problem: Problem, seats: Array) -> Array:
    """Return the powers in the layout of `seats`, from the program's rates and clipped to the budget."""
    gains, weights, backlog, budget = problem.gains, problem.weights, problem.backlog, problem.budget
    if len(backlog):
        gains, weights = gains * problem.receiver.margin, weights * (backlog > 0)
    power = np.zeros(seats.shape)
    orders = [(k, order) for k, order in enumerate(decoding_orders(gains, weights, seats)) if order]
    if not orders:
        return power
    floors = [1 / (gains[k, seats[k, order]] * budget) for k, order in orders]
    users = np.concatenate([seats[k, order] for k, order in orders])
    program = build_problem(floors, weights[users], users, backlog)
    solution = solve(program)
    if len(backlog) and (np.bincount(users, solution)[users] * LOG2_E > backlog[users] * (1 - 1e-6)).all():
        solution = _least_power(program, solution)
    rates = iter(solution)
    for (k, order), floor in zip(orders, floors, strict=True):
        below = 0.0
        for s, m in zip(order, floor, strict=True):
            power[k, s] = np.expm1(next(rates)) * (m + below)
            below += power[k, s]
    return power * (budget / max(1.0, power.sum()))
