"""A local search over seats for any objective. Each change is judged by the exact solve."""

import numpy as np

from noma_gym.model import EMPTY, FAINT, Objective, Problem, Problems
from noma_gym.solvers.objectives.batch import judge, solve_seats
from noma_gym.solvers.objectives.moves import best_changes, link_costs
from noma_gym.utils import Array


def first_seats(problem: Problem, objective: Objective) -> Array:
    """(K, d_f) seats that serve as many claimants as can be, each once and where its gain is high."""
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
    """A copy in which the users that have no seat take the empty ones, in order. They must be enough."""
    filled, empty = seats.copy(), seats == EMPTY
    filled[empty] = np.setdiff1d(np.arange(num_users), seats)[: np.count_nonzero(empty)]
    return filled


def _prices(problem: Problem, objective: Objective, snrs: Array, seats: Array) -> tuple[float, Array]:
    """The seats' reward, and the power that a nat is worth to each user. Spare seats are emptied."""
    power, reward, _, _ = solve_seats(problem, objective, seats)
    costs = link_costs(snrs, seats, power / problem.budget)
    sending = np.zeros(len(costs), bool)
    sending[seats[power > 0]] = True
    seats[(power == 0) & sending[seats]] = EMPTY  # which frees the user for another sub-channel
    if reward < 0 or not objective.sums_rates:
        return reward, np.where(sending, costs, 0.0)
    weights = objective.rate_weights(problem.weights)
    worth = (weights / costs).max()  # of a budget of power. With no rate to sell, any high level will do
    level = 1 / worth if worth > 0 else 2 / max((weights * snrs).max(), FAINT)
    return reward, np.where(sending, costs, level * weights)


def improve(
    problem: Problem, objective: Objective, seats: Array, width: int = 4, full: bool = False
) -> tuple[Array, float]:
    """Change the seats until no sub-channel's `width` most promising changes gain. Gives the reward too.

    A change replaces, adds or drops a user, swaps two seats, or swaps two sub-channels' users. If `full`,
    it leaves no seat empty.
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
    """Write good (n, K, d_f) seats for the cells in `env_indices`, quickly."""
    for i in env_indices:
        seats[i] = improve(problems[i], objective, first_seats(problems[i], objective))[0]
