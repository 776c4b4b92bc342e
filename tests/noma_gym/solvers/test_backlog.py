"""The power solve and greedy when users have backlogs."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from hypothesis import given
from oracles import random_assignment, random_slot, seeds
from scipy.optimize import linprog, minimize

import baselines
from noma_gym import Slot, allocate_power, relaxed_bound


def backlogged(rng, shape=(5, 6), caps=(3, 4), decades=(0, 4), rough=False):
    """Backlogs from far below to far above what the slot can carry; `rough` adds ties and empty queues."""
    slot = random_slot(rng, shape, caps, decades, rough)
    share = np.log2(1 + slot.gains.max() * slot.power_w / shape[0]) * shape[0] / shape[1]
    backlog = share * 10 ** (rng.uniform(-1, 0.7) + rng.uniform(-1, 1, shape[1]))
    weights = slot.weights ** rng.choice([1, 1, 6])
    return replace(slot, weights=weights, backlog=backlog * (rng.random(shape[1]) > 0.2 * rough))


def tangent_bound(slot, allocation):
    """Power is convex in the rates, so the linear program on its tangent bounds the optimum from above."""
    live = allocation.assignment & (slot.gains > 0)
    if not live.any() or not slot.weights.any():
        return 0.0
    cost = np.zeros(live.shape)
    for k in range(len(live)):
        order = sorted(np.flatnonzero(live[k]), key=lambda j: (-slot.gains[k, j], j))
        tails = 2 ** np.cumsum(allocation.rates[k, order][::-1])[::-1]
        cost[k, order] = np.cumsum(np.diff(1 / slot.gains[k, order], prepend=0) * tails) * np.log(2)
    users, unit = np.nonzero(live)[1], allocation.rates.sum() or 1.0
    room = slot.power_w - allocation.power_w.sum() + (cost * allocation.rates).sum()
    rows = np.vstack(
        [np.minimum(cost[live] * unit / room, 1e12), np.arange(slot.num_users)[:, None] == users]
    )
    scale = allocation.weighted_sum_rate / unit or 1.0
    limits = [1, *np.minimum(slot.backlog / unit, 1e12)]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return -linprog(-slot.weights[users] / scale, rows, limits, options=tight).fun * unit * scale


def assert_feasible(slot, allocation):
    assert allocation.power_w.min() >= 0 and allocation.power_w.sum() <= slot.power_w * (1 + 1e-12)
    rates = oracles.rates(slot.gains, allocation.power_w)
    assert (rates.sum(axis=0) <= slot.backlog * (1 + 1e-6)).all()
    np.testing.assert_allclose(allocation.rates, rates, rtol=1e-6)


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("decades", [(0, 4), (-4, -1), (3, 12), (-3, 6), (2, 2.001)])
@given(seed=seeds)
def test_the_capped_solve_meets_its_tangent_bound(rough, decades, seed):
    rng = np.random.default_rng(seed)
    slot = backlogged(rng, decades=decades, rough=rough)
    allocation = allocate_power(slot, random_assignment(rng, slot))
    assert_feasible(slot, allocation)
    assert allocation.weighted_sum_rate >= tangent_bound(slot, allocation) * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_capped_solve_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    slot = backlogged(rng, rough=seed % 2)
    assignment = random_assignment(rng, slot)
    exact, check = (allocate_power(slot, assignment, method) for method in ("optimal", "gp"))
    assert exact.weighted_sum_rate == pytest.approx(check.weighted_sum_rate, rel=1e-6, abs=1e-9)


def test_emptying_every_queue_takes_the_least_power():
    gains = np.array([[100.0, 4.0], [10.0, 30.0]])
    slot = Slot(gains, [1, 0.01], 50, 2, 2, backlog=[5, 3])

    def power(split):
        first, second = [split[0], 5 - split[0]], [split[1], 3 - split[1]]
        total = 0
        for row, rates in zip(gains, zip(first, second, strict=True), strict=True):
            height = 0
            for j in np.argsort(-row):
                height += (2 ** rates[j] - 1) * (1 / row[j] + height)
            total += height
        return total

    least = minimize(power, [2.5, 1.5], bounds=[(0, 5), (0, 3)], tol=1e-14).fun
    for method in ("optimal", "gp"):
        allocation = allocate_power(slot, np.ones((2, 2), bool), method)
        np.testing.assert_allclose(allocation.rates.sum(axis=0), [5, 3], rtol=1e-6)
        assert allocation.power_w.sum() == pytest.approx(least, rel=1e-5)


def test_a_full_users_power_goes_to_the_next():
    slot = Slot([[10, 0], [0, 10]], [1, 1e-3], 1.0, 1, 1, backlog=[1, np.inf])
    np.testing.assert_allclose(allocate_power(slot, np.eye(2)).power_w, [[0.1, 0], [0, 0.9]])


@given(seed=seeds)
def test_backlogs_that_do_not_bind_change_nothing(seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(rng, (4, 6), (2, 3))
    endless, assignment = replace(slot, backlog=np.full(6, 1e6)), random_assignment(rng, slot)
    np.testing.assert_array_equal(
        allocate_power(endless, assignment).rates, allocate_power(slot, assignment).rates
    )
    greedy = baselines.make("greedy")
    np.testing.assert_array_equal(greedy.assign(endless), greedy.assign(slot))


@pytest.mark.parametrize("method", ["optimal", "gp", "equal", "ftpc"])
def test_nobody_gets_more_than_their_backlog(method):
    slot = Slot(np.full((2, 3), 1e3), [1, 1, 1], 1.0, 3, 2, backlog=[0, 0.5, 2])
    allocation = allocate_power(slot, np.ones((2, 3)), method)
    assert (allocation.rates.sum(axis=0) <= slot.backlog + 1e-12).all() and allocation.rates.sum() > 1
    assert allocation.weighted_sum_rate == pytest.approx(allocation.rates.sum())
    assert not allocate_power(replace(slot, backlog=np.zeros(3)), np.ones((2, 3)), method).rates.any()


@pytest.mark.parametrize("caps", [(1, 3), (2, 3), (2, 1), (2, 2)])
def test_greedy_is_near_brute_force(caps):
    shares = []
    for seed in range(25):
        slot = backlogged(np.random.default_rng(seed), (3, 4), caps, (1, 3), rough=seed % 5 == 0)
        assignment, best = baselines.make("greedy").assign(slot), oracles.brute_force(slot)
        assert oracles.is_feasible(slot, assignment) and best <= relaxed_bound(slot) * (1 + 1e-7)
        shares.append(allocate_power(slot, assignment).weighted_sum_rate / best if best else 1)
    assert np.mean(shares) > 0.99 and min(shares) > 0.9


def test_optimal_refuses_a_backlog_and_bad_backlogs_are_named():
    with pytest.raises(ValueError, match="backlog"):
        baselines.solve_optimal(backlogged(np.random.default_rng(0)))
    for backlog in ([1, -1], [1, np.nan], [1]):
        with pytest.raises(ValueError, match="backlog must"):
            Slot(np.ones((1, 2)), [1, 1], 1, 1, 1, backlog=backlog)
