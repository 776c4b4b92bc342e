"""The searches over assignments against brute force, and the two simple rivals against cvxpy and a grid."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from objective_oracles import cvxpy_reward, draw_case, in_turns, make_problem, user_rates

from baselines.objectives.optimum import every_assignment, optimal_seats
from baselines.objectives.swap import swap_seats
from noma_gym.model import EMPTY, IDEAL, Problems, check_caps, to_assignment
from noma_gym.solvers.objectives import (
    OBJECTIVES,
    Objective,
    fixed_split,
    judge,
    match_envs,
    solve_seats,
    take_turns,
)

each_objective = pytest.mark.parametrize("name", OBJECTIVES)
KINDS = ["plain", "ties", "flat", "dead", "wide"]


def drawn(name, count, *sizes):
    for seed in range(count):
        yield draw_case(np.random.default_rng(seed), name, KINDS[seed % len(KINDS)], *sizes)


def reward_of(problem, objective, seats):
    assignment = to_assignment(seats, len(problem.weights))
    check_caps(assignment, problem.max_users, problem.max_subchannels)
    assert assignment.sum() == (seats != EMPTY).sum()
    return solve_seats(problem, objective, seats).reward


@pytest.mark.parametrize("caps", [(1, 1), (2, 1), (2, 2), (4, 3)])
def test_every_assignment_is_listed_once(caps):
    listed = [
        to_assignment(seats, 4) for seats in every_assignment(make_problem(np.ones((3, 4)), None, 1, *caps))
    ]
    every = np.reshape(list(itertools.product([False, True], repeat=12)), (-1, 3, 4))
    legal = every[(every.sum(axis=2).max(axis=1) <= caps[0]) & (every.sum(axis=1).max(axis=1) <= caps[1])]
    assert sorted(map(np.ndarray.tobytes, listed)) == sorted(map(np.ndarray.tobytes, legal))


@each_objective
@pytest.mark.parametrize(
    "sizes", [((3, 6), 2, 1), ((2, 6), 2, 1), ((4, 4), 2, 1), ((4, 4), 1, 1), ((2, 4), 3, 2)]
)
def test_the_optimum_is_brute_force_s(name, sizes):
    for problem, objective, _ in drawn(name, 10, *sizes):
        best = judge(problem, objective, every_assignment(problem)).max()
        assert reward_of(problem, objective, optimal_seats(problem, objective)) == pytest.approx(best, 1e-8)


@each_objective
def test_the_optimum_reaches_16_users_and_swap_comes_close(name):
    for problem, objective, _ in drawn(name, 3, (8, 16), 2, 1):
        best = reward_of(problem, objective, optimal_seats(problem, objective))
        found = reward_of(problem, objective, swap_seats(problem, objective))
        assert 0.95 * (1 + best) <= 1 + found <= 1 + best + 1e-8  # from -1, the worst reward


@pytest.mark.parametrize("sizes", [((10, 30), 3, 5), ((9, 18), 2, 1), ((2, 300), 300, 1), ((400, 2), 1, 400)])
def test_the_optimum_refuses_what_it_cannot_certify(sizes):
    with pytest.raises(ValueError, match="'swap' works at any size"):
        optimal_seats(make_problem(np.ones(sizes[0]), None, 1, *sizes[1:]), Objective("max_min"))


@each_objective
def test_swap_is_near_the_optimum_with_several_sub_channels_a_user(name):
    misses = []
    for problem, objective, _ in drawn(name, 15, (3, 4), 2, 2):
        best = reward_of(problem, objective, optimal_seats(problem, objective))
        misses.append(1 - (1 + reward_of(problem, objective, swap_seats(problem, objective))) / (1 + best))
    assert min(misses) > -1e-8 and np.median(misses) < 1e-8 and np.mean(misses) < 0.02


def test_without_weights_any_pairing_that_meets_the_minimums_is_optimal():
    problem = make_problem(np.random.default_rng(0).uniform(50, 900, (8, 16)), np.zeros(16))
    objective = Objective(min_rate_mbps=0.1)
    assert reward_of(problem, objective, optimal_seats(problem, objective)) == 0


def test_the_quick_matching_serves_everyone_in_its_rows():
    gains, seats = np.random.default_rng(0).exponential(size=(3, 4, 8)), np.full((3, 4, 2), EMPTY)
    problems = Problems(gains, np.ones((3, 8)), np.zeros((3, 0)), 100.0, 2, 1, IDEAL)
    match_envs(np.array([0, 2]), problems, seats, Objective("max_min"))
    assert (np.sort(seats[[0, 2]].reshape(2, 8)) == np.arange(8)).all() and (seats[1] == EMPTY).all()


def test_with_equal_weights_and_no_minimum_noma_gains_nothing():
    for problem, _, _ in drawn("weighted_sum_rate", 5, (3, 5), 2, 1):
        noma = problem._replace(weights=np.ones(5))
        for objective in (Objective(), Objective("energy_efficiency")):
            both = (
                reward_of(p, objective, optimal_seats(p, objective))
                for p in (noma, noma._replace(max_users=1))
            )
            assert next(both) == pytest.approx(next(both), 1e-8)


@each_objective
def test_turns_are_cvxpy_s_and_never_beat_noma(name):
    for problem, objective, seats in drawn(name, 10, (2, 5), 3, 1):
        (power, _, reward, _), time = take_turns(problem, objective, seats)
        assert power.sum() <= problem.budget * (1 + 1e-12) and time.sum(axis=1).max() <= 1 + 1e-12
        assert reward <= solve_seats(problem, objective, seats).reward + 1e-8
        if name != "min_power" or reward < 30:  # beyond that, cvxpy's tolerances are larger than the power
            assert reward == pytest.approx(cvxpy_reward(problem, objective, seats, in_turns), 1e-6, 1e-7)


def test_turns_refuse_a_user_on_two_sub_channels():
    with pytest.raises(ValueError, match="max_subchannels_per_user=1"):
        take_turns(make_problem(np.ones((2, 2))), Objective(), np.array([[0, 1], [0, EMPTY]]))


def test_the_fixed_split_gives_the_weaker_user_its_share():
    problem = make_problem([[9.0, 1.0, 4.0, 0.0], [1.0, 2.0, 3.0, 0.0], [1.0] * 4], None, 10.0, 3, 3)
    seats = np.array([[2, 0, 1], [3, 2, 0], [EMPTY] * 3])
    result = fixed_split(problem, Objective(), seats)
    assert result.power == pytest.approx(np.array([[0.8, 0.2, 4.0], [0.0, 1.0, 4.0], [0.0] * 3]))
    assert result.reward == pytest.approx(user_rates(problem.gains, seats, result.power).sum())


@pytest.mark.parametrize("name", ["energy_efficiency", "min_power"])
def test_the_fixed_split_scales_its_power_for_the_objective(name):
    for problem, objective, seats in drawn(name, 10, (3, 4), 2, 2):
        objective = replace(objective, min_rate_mbps=0.1 * np.array(objective.min_rate_mbps))
        whole = fixed_split(problem, Objective(), seats).power
        grid = [whole * scale for scale in np.logspace(-4, 0, 60)]
        best = max(
            objective.score(problem, seats, user_rates(problem.gains, seats, p), p.sum())[0] for p in grid
        )
        reward = fixed_split(problem, objective, seats).reward
        assert best - 1e-9 <= reward and (
            reward < 0 or reward <= solve_seats(problem, objective, seats).reward + 1e-9
        )
