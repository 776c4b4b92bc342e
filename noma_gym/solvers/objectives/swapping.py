"""A local search over assignments for any objective. Exact power allocation evaluates each change."""

import numpy as np

from noma_gym.model import EMPTY, FAINT, Objective, Problem, Problems
from noma_gym.solvers.objectives.batch import judge, solve_seats
from noma_gym.solvers.objectives.moves import best_changes, link_costs
from noma_gym.utils import Array


def first_seats(problem: Problem, objective: Objective) -> Array:
    """Return a (K, d_f) assignment that serves as many claimants as possible.

    A claimant is a user that falls short if it is not served. Each gets one sub-channel, where its gain is
    high.
    """
    from scipy.optimize import linear_sum_assignment

    snrs = problem.gains * problem.budget
    seats = np.full((len(snrs), problem.max_users), EMPTY)
    users = np.flatnonzero(objective.claimants(snrs.shape[1]))
    merits = np.where(snrs > FAINT, 1e6 + np.log(np.maximum(snrs, FAINT)), 0.0)[:, users]
    crowding = np.arange(problem.max_users)[:, None]  # each further user of a sub-channel costs a nat
    by_seat = np.maximum(merits[:, None] - crowding, 0.0).reshape(seats.size, len(users))
    places, chosen = linear_sum_assignment(by_seat, maximize=True)
    live = by_seat[places, chosen] > 0
    seats.flat[places[live]] = users[chosen[live]]
    return seats


def with_seats_filled(seats: Array, num_users: int) -> Array:
    """Return a copy in which the unscheduled users take the empty places, in order.

    There must be enough such users to fill all places.
    """
    filled, empty = seats.copy(), seats == EMPTY
    filled[empty] = np.setdiff1d(np.arange(num_users), seats)[: np.count_nonzero(empty)]
    return filled


def _prices(problem: Problem, objective: Objective, snrs: Array, seats: Array) -> tuple[float, Array]:
    """Return the assignment's reward, and the power that one nat is worth to each user.

    A user that has power on some sub-channel is removed, in `seats` itself, from those where it has none.
    """
    power, reward, _, _ = solve_seats(problem, objective, seats)
    costs = link_costs(snrs, seats, power / problem.budget)
    sending = np.zeros(len(costs), bool)
    sending[seats[power > 0]] = True
    seats[(power == 0) & sending[seats]] = EMPTY  # this frees the user for another sub-channel
    if reward < 0 or not objective.sums_rates:
        return reward, np.where(sending, costs, 0.0)
    weights = objective.rate_weights(problem.weights)
    # This is the worth of one budget of power. If no served user has any weight, any high level will do.
    worth = (weights / costs).max()
    level = 1 / worth if worth > 0 else 2 / max((weights * snrs).max(), FAINT)
    return reward, np.where(sending, costs, level * weights)


def improve(
    problem: Problem, objective: Objective, seats: Array, width: int = 4, full: bool = False
) -> tuple[Array, float]:
    """Improve the assignment by local search, and return it with its reward.

    The search ends when, on every sub-channel, none of the `width` most promising changes raises the reward.
    A change replaces, adds or drops a user, swaps the users in two places, or swaps all users of two
    sub-channels. If `full` is true, no change may leave a place empty.
    """
    snrs, claimants = problem.gains * problem.budget, objective.claimants(len(problem.weights))
    seats, candidates = np.array(seats, np.int64, order="C"), np.empty((width, *seats.shape), np.int64)
    reward, prices = _prices(problem, objective, snrs, seats)
    k = idle = 0
    while idle < len(seats):
        count = best_changes(snrs, seats, k, prices, claimants, problem.max_subchannels, candidates)
        rewards = judge(problem, objective, candidates[:count])
        if full:
            rewards[(candidates[:count] == EMPTY).any(axis=(1, 2))] = -np.inf
        k, idle = (k + 1) % len(seats), idle + 1
        if count and rewards.max() > reward + 1e-9 * abs(reward):
            seats, idle = candidates[rewards.argmax()].copy(), 0
            reward, prices = _prices(problem, objective, snrs, seats)
    return seats, reward


def match_envs(env_indices: Array, problems: Problems, seats: Array, objective: Objective) -> None:
    """Write a good (n, K, d_f) assignment to `seats` by a quick search, for the envs in `env_indices`."""
    for i in env_indices:
        seats[i] = improve(problems[i], objective, first_seats(problems[i], objective))[0]
