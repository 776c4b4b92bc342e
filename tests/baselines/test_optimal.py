import subprocess
import sys

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from oracles import env_slots, random_slot, seeds

import baselines
from baselines.downlink.optimal import search
from noma_gym import allocate_power, relaxed_bound

CELLS = [
    ((3, 4), (2, 1)),
    ((3, 4), (2, 2)),
    ((4, 3), (2, 2)),
    ((2, 5), (3, 1)),
    ((4, 3), (1, 1)),
    ((3, 3), (3, 2)),
]


def check_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    low = rng.choice([-12, -6, -3, -2, -1, 0, 2, 6, 12])
    slot = random_slot(
        rng, *CELLS[seed % len(CELLS)], (low, low + rng.choice([0.3, 1, 3])), rng.random() < 0.4
    )
    best, proof = oracles.brute_force(slot), baselines.solve_optimal(slot)
    assert oracles.is_feasible(slot, proof.allocation.assignment)
    assert proof.allocation.weighted_sum_rate == pytest.approx(best, rel=1e-6, abs=0)
    assert proof.upper_bound >= best
    assert 0 <= proof.gap <= 1e-6


@settings(max_examples=200)
@given(seeds)
def test_equals_brute_force(seed):
    check_against_brute_force(seed)


def test_equals_brute_force_from_a_poor_incumbent(monkeypatch):
    """Greedy is nearly always optimal on tiny cells, which would hide a fault in the search."""

    def one_link(slot, weights):
        seats = np.full((slot.num_subchannels, 1), -1)
        k, user = np.unravel_index((slot.gains * weights).argmax(), slot.gains.shape)
        seats[k] = user
        return seats

    monkeypatch.setattr(search, "greedy_seats", one_link)
    for seed in range(150):
        check_against_brute_force(seed)


@given(seeds)
def test_the_bound_is_never_below_a_feasible_value(seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(
        rng, rng.integers(2, 12, 2), rng.integers(1, 5, 2), np.sort(rng.uniform(-4, 8, 2)), seed % 2
    )
    proof = baselines.solve_optimal(slot, time_limit_s=rng.choice([0, 0.002, 2]))
    rivals = [oracles.random_assignment(rng, slot), baselines.make("jspa-2", 0, iterations=5000).assign(slot)]
    assert all(allocate_power(slot, a).weighted_sum_rate <= proof.upper_bound for a in rivals)
    assert proof.upper_bound <= relaxed_bound(slot) * (1 + 1e-8)


def test_default_slots_are_certified():
    assert max(baselines.solve_optimal(slot).gap for slot in env_slots(30)) <= 1e-6


def test_with_no_time_it_reports_the_gap_that_is_left():
    slot = next(env_slots(1, num_users=300, num_subchannels=25, max_users_per_subchannel=4))
    proof = baselines.solve_optimal(slot, time_limit_s=0)
    assert proof.gap == pytest.approx(1 - proof.allocation.weighted_sum_rate / relaxed_bound(slot), abs=1e-8)
    assert baselines.solve_optimal(slot).gap < 1e-4 < proof.gap


def test_every_kernel_is_compiled_before_a_slots_clock_starts():
    code = """
import baselines, noma_gym
from baselines.downlink.optimal import chains
baselines.solve_optimal(noma_gym.Slot([[1.0]], [1.0], 1.0, 1, 1), time_limit_s=0)
kernels = [one for one in vars(chains).values() if type(one).__name__ == "Kernel"]
assert len(kernels) > 3 and all(kernel.__call__.signatures for kernel in kernels)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
