"""The four power solves, against cvxpy, the optimality conditions and closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from objective_oracles import cvxpy_reward, draw_case, make_problem, optimality_gap, user_rates

from noma_gym.model import EMPTY, IDEAL, Problems, Receiver
from noma_gym.solvers.objectives import OBJECTIVES, Objective, judge, live_links, solve_envs, solve_seats
from noma_gym.solvers.power import METHODS

each_objective = pytest.mark.parametrize("name", OBJECTIVES)
PAIR = np.array([[1, 0]])


def cases(name, kind, count, **sizes):
    return (draw_case(np.random.default_rng(seed), name, kind, **sizes) for seed in range(count))


@each_objective
@pytest.mark.parametrize("kind", ["plain", "ties", "flat", "dead", "wide"])
def test_the_reward_is_cvxpy_s(name, kind):
    for case in cases(name, kind, 6):
        reward = solve_seats(*case).reward
        if name != "min_power" or reward < 30:  # cvxpy's power is a difference, which then cancels
            assert reward == pytest.approx(cvxpy_reward(*case), rel=1e-6, abs=1e-7)


@each_objective
@pytest.mark.parametrize("kind", ["plain", "ties", "flat", "dead", "wide"])
def test_the_powers_are_optimal_and_earn_the_reward(name, kind):
    for problem, objective, seats in cases(name, kind, 25, shape=(6, 7)):
        power, reward, shortfalls, _ = solve_seats(problem, objective, seats)
        assert power.min() >= 0 and power.sum() <= problem.budget * (1 + 1e-14)
        assert optimality_gap(problem, objective, seats, power) < 1e-7
        earned, short = objective.score(problem, seats, user_rates(problem.gains, seats, power), power.sum())
        assert reward == pytest.approx(earned, abs=1e-9) and shortfalls == pytest.approx(short, abs=1e-9)
        assert -1 <= reward < 0 if shortfalls.any() else reward >= 0


@pytest.mark.parametrize("strong, weak", [(400.0, 30.0), (50.0, 50.0), (1e12, 100.0)])
def test_closed_forms_for_a_pair(strong, weak):
    problem, sinr = make_problem([[strong, weak]]), 3.0
    least = sinr / strong, sinr * (sinr / strong + 1 / weak)
    assert solve_seats(problem, Objective("min_power", 2), PAIR).power[0, ::-1] == pytest.approx(least, 1e-9)
    below = 2 * weak / (strong + weak + np.sqrt((strong + weak) ** 2 + 4 * strong * weak**2))
    assert solve_seats(problem, Objective("max_min"), PAIR).reward == pytest.approx(
        np.log2(1 + strong * below), 1e-9
    )
    below = (1 - sinr / weak) / (1 + sinr)
    assert solve_seats(problem, Objective(min_rate_mbps=2), PAIR).reward == pytest.approx(
        2 + np.log2(1 + strong * below), 1e-9
    )


def test_the_most_efficient_power_of_one_link_is_lambert_s():
    from scipy.special import lambertw

    gain, objective = 80.0, Objective("energy_efficiency", 0, 0.5, 0.2)
    best = (np.exp(1 + lambertw((0.1 * gain - 1) / np.e).real) - 1) / gain
    assert solve_seats(make_problem([[gain, 1.0]]), objective, PAIR).power[0] == pytest.approx([0, best])


@each_objective
@pytest.mark.parametrize("kind", ["plain", "ties", "wide"])
def test_minimums_on_the_edge(name, kind):
    for problem, _, seats in cases(name, kind, 5):
        edge = user_rates(problem.gains, seats, solve_seats(problem, Objective(), seats).power)
        edge += user_rates(problem.gains, seats, solve_seats(problem, Objective("max_min"), seats).power)
        edge *= 1 - solve_seats(problem, Objective("min_power", edge), seats).shortfalls.max()
        for factor in (1 - 1e-7, 1 - 1e-13, 1, 1 + 1e-13):
            outcome = solve_seats(problem, Objective(name, edge * factor), seats)
            assert np.isfinite(outcome.slopes).all()
            assert outcome.reward >= 0 and outcome.power.sum() <= problem.budget * (1 + 1e-14)
            assert (user_rates(problem.gains, seats, outcome.power) >= edge * factor * (1 - 1e-9)).all()
        assert solve_seats(problem, Objective(name, edge * (1 + 1e-7)), seats).reward == pytest.approx(
            -1e-7, 1e-3
        )


@each_objective
def test_users_that_cannot_be_served(name):
    problem, objective = make_problem([[9.0, 0.0, 5.0, 7.0]]), Objective(name, [1, 1, 1, 0])
    power, reward, shortfalls, _ = solve_seats(problem, objective, PAIR)
    assert shortfalls.tolist() == [0, 1, 1, name == "max_min"] and reward == -shortfalls.mean()
    assert power[0] == pytest.approx([0, 1 / 9])
    power, reward, *_ = solve_seats(problem, Objective(name, 1), np.full((1, 2), EMPTY))
    assert reward == -1 and not power.any()


def test_the_budget_is_spent_at_snrs_below_rounding():
    for problem, _, seats in cases("weighted_sum_rate", "plain", 300):
        faint = problem._replace(gains=problem.gains * 1e-25)
        best = (faint.weights * faint.gains)[live_links(faint, seats)].max() * faint.budget / np.log(2)
        assert solve_seats(faint, Objective(), seats).reward == pytest.approx(best, rel=1e-9, abs=0)


def test_users_without_weight_get_their_minimum_and_no_more():
    outcome = solve_seats(make_problem([[9.0, 3.0]], [0, 0]), Objective(min_rate_mbps=[1, 0]), PAIR)
    assert outcome.reward == 0 and outcome.power[0] == pytest.approx([0, 1 / 9])


def test_max_min_serves_the_seated_and_charges_for_the_others():
    whole = solve_seats(make_problem([[9.0, 3.0]]), Objective("max_min"), PAIR)
    part = solve_seats(make_problem([[9.0, 3.0, 5.0]]), Objective("max_min"), PAIR)
    assert part.reward == -1 / 3 and part.power == pytest.approx(whole.power)


@each_objective
def test_slopes_are_the_reward_s_differences(name):
    for problem, objective, seats in cases(name, "plain", 12):
        slopes = solve_seats(problem, objective, seats).slopes
        nudge = 1e-5 * problem.gains * np.random.default_rng(0).normal(size=problem.gains.shape)
        up, down = (
            solve_seats(problem._replace(gains=problem.gains + sign * nudge), objective, seats).reward
            for sign in (1, -1)
        )
        expected = (slopes * np.take_along_axis(nudge, seats, axis=1)).sum()
        assert (up - down) / 2 == pytest.approx(expected, rel=1e-4, abs=1e-11)


def test_a_batch_writes_its_rows_alone_and_the_plain_objective_is_water_filling():
    drawn = list(cases("weighted_sum_rate", "plain", 5))
    gains, weights = (np.array([case[0][field] for case in drawn]) for field in (0, 1))
    problems, rows = Problems(gains, weights, np.zeros((5, 0)), 2.0, 3, 3, IDEAL), np.array([3, 0, 4])
    seats, rewards = np.array([case[2] for case in drawn]), np.full(5, np.nan)
    power, expected = np.full((2, *seats.shape), 7.0)
    solve_envs(rows, problems, seats, power, Objective(), rewards, np.empty((5, 4)))
    METHODS["optimal"](rows, problems, seats, expected, {})
    assert power == pytest.approx(expected, abs=1e-9) and np.isnan(rewards[[1, 2]]).all()
    assert judge(problems[3], Objective(), seats)[3] == rewards[3]


@pytest.mark.parametrize(
    "arguments, named",
    [
        ({"name": "maxmin"}, "objective must be"),
        ({"name": "min_power"}, "needs a min_rate_mbps"),
        ({"name": "min_power", "min_rate_mbps": [0, 0]}, "needs a min_rate_mbps"),
        *(({"min_rate_mbps": bad}, "min_rate_mbps") for bad in (-1, np.nan, "1", [[1]], [], True, None)),
        ({"amplifier_efficiency": 38}, "amplifier_efficiency"),
        ({"circuit_power_w": 0}, "circuit_power_w"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        Objective(**arguments)


def test_what_the_programs_do_not_model_is_refused():
    problem, objective = make_problem([[9.0, 3.0]]), Objective("max_min", np.array([1, 2]))
    assert pickle.loads(pickle.dumps(objective)) in {Objective("max_min", [1.0, 2.0])}
    with pytest.raises(ValueError, match="each of the 2 users"):
        solve_seats(problem, replace(objective, min_rate_mbps=[1, 2, 3]), PAIR)
    with pytest.raises(ValueError, match="full buffers"):
        solve_seats(problem._replace(backlog=np.ones(2)), objective, PAIR)
    with pytest.raises(ValueError, match="ideal receiver"):
        solve_seats(problem._replace(receiver=Receiver(0.01)), objective, PAIR)
