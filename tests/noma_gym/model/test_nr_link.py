"""link="nr" against 5G NR's thresholds, and its plans against cvxpy and exhaustive search."""

from dataclasses import replace

import cvxpy as cp
import exhaustive
import gymnasium as gym
import numpy as np
import pytest
from oracles import like, play, stacked, zero_action

import baselines
import noma_bench
from noma_gym import Slot, allocate_power

GAP, TOP = 10**0.066, 7.4
TOP_SNR = GAP * (2 ** (TOP / 0.92) - 1)
# Bits a symbol, and the SNR in dB at which 10% of blocks fail, from NVIDIA's Sionna 2.2.0 (Apache-2.0).
THRESHOLDS = {0.6016: -1.65, 1.176: 1.64, 1.914: 6.02, 2.57: 8.09, 2.73: 9.48, 4.816: 16.03, 7.16: 23.89}


def lone_rate(snr_db, **fields):
    slot = Slot([[10 ** (snr_db / 10)]], [1], 1, 1, 1, link="nr", **fields)
    return allocate_power(slot, [[1]], "equal").rates.item()


def random_slot(rng, subchannels, users, max_users, **fields):
    """The SNRs reach far above the top rate's."""
    gains = 10 ** rng.uniform(0, 4.5, users) * rng.exponential(size=(subchannels, users))
    backlog = rng.uniform(0, 3, users) * subchannels if rng.random() < 0.8 else None
    return Slot(gains, rng.uniform(0.1, 1, users), 1, max_users, subchannels, backlog, link="nr", **fields)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_rate_is_within_0_7_db_of_5g_nrs_thresholds(direction):
    for bits, snr_db in THRESHOLDS.items():
        below, above = (lone_rate(snr_db + step, direction=direction) for step in (-0.7, 0.7))
        assert below < bits < above
    assert lone_rate(60, direction=direction) == TOP


def test_a_gap_adds_to_the_codes_own():
    assert lone_rate(13, snr_gap_db=3) == pytest.approx(0.92 * np.log2(1 + 10 / GAP))


@pytest.mark.parametrize("seed", range(30))
def test_with_one_user_a_sub_channel_the_powers_are_cvxpys_optimum(seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(rng, 6, 3, 1)
    links = np.eye(3, dtype=bool)[rng.integers(3, size=6)]
    power = cp.Variable(6, nonneg=True)
    floors = GAP / slot.gains[links]
    rates = cp.minimum(0.92 / np.log(2) * (cp.log(power + floors) - np.log(floors)), TOP) @ links
    useful = rates if slot.backlog is None else cp.minimum(rates, slot.backlog)
    best = cp.Problem(cp.Maximize(slot.weights @ useful), [cp.sum(power) <= 1]).solve(cp.CLARABEL)
    assert allocate_power(slot, links, "search").weighted_sum_rate == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("receiver", [{}, {"sic_residual": 0.003}, {"snr_gap_db": 3}])
def test_shared_sub_channels_are_near_exhaustive_search(receiver):
    rng, shares = np.random.default_rng(0), []
    for _ in range(40):
        slot, links = random_slot(rng, 2, 3, 2, **receiver), np.array([[1, 1, 0], [0, 1, 1]], bool)
        shares.append(
            allocate_power(slot, links, "search").weighted_sum_rate / exhaustive.best_power(slot, links)
        )
    assert min(shares) > 0.99 and np.mean(shares) > 0.999


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("seed", range(20))
def test_no_power_is_spent_above_the_top_rate(direction, seed):
    slot = random_slot(np.random.default_rng(seed), 4, 4, 1, direction=direction)
    plan = allocate_power(slot, np.eye(4), "search")
    assert (plan.power_w * slot.gains).max() <= TOP_SNR * 1.02


@pytest.mark.parametrize("max_users", [1, 2, 3])
def test_the_quick_plan_under_backlogs_is_near_the_annealed_one(max_users):
    """The least gap turns annealing on. The gains span 45 dB, so both the tops and the backlogs bind."""
    rng, powers, seats = np.random.default_rng(1), [], []
    for _ in range(40):
        slot = replace(random_slot(rng, 6, 5, max_users), backlog=rng.uniform(0, 40, 5))
        annealed, links = replace(slot, snr_gap_db=1e-9), baselines.make("greedy").assign(slot)
        plan = allocate_power(slot, links, "search")
        assert plan.power_w.sum() <= 1 + 1e-9
        for shares, chosen in ((powers, links), (seats, baselines.make("receiver-aware").assign(annealed))):
            shares.append(
                plan.weighted_sum_rate / allocate_power(annealed, chosen, "search").weighted_sum_rate
            )
    assert min(powers) > 0.99 and np.mean(seats) > 0.98


def test_ties_and_backlogs_of_whole_top_rates_are_planned_for():
    rng = np.random.default_rng(0)
    for _ in range(300):
        gains = 10.0 ** rng.choice([-9, 1, 3, 4, 6, 12], (rng.choice([1, 4]), 3)) * np.ones((4, 3))
        slot = Slot(gains, rng.choice([0.5, 1], 3), 1, 2, 4, TOP * rng.integers(6, size=3), link="nr")
        links = baselines.make("greedy").assign(slot)
        quick, annealed = (
            allocate_power(one, links, "search") for one in (slot, replace(slot, snr_gap_db=1e-9))
        )
        assert (
            quick.power_w.sum() <= 1 + 1e-9 and quick.weighted_sum_rate >= 0.98 * annealed.weighted_sum_rate
        )


def test_optimal_stays_the_ideal_receivers_plan():
    slot = replace(random_slot(np.random.default_rng(0), 4, 2, 2), backlog=[30, 30])
    ours, ideal = (allocate_power(one, np.ones((4, 2))) for one in (slot, replace(slot, link="shannon")))
    np.testing.assert_array_equal(ours.power_w, ideal.power_w)


def test_the_top_rate_survives_a_gain_below_the_estimate():
    cell = {"num_users": 1, "power_dbm": 90, "csi_delay_slots": 2, "backoff_db": 0.01, "power": "equal"}
    infos = play(gym.make("NOMA-v0", link="nr", **cell), like("greedy"))
    assert (stacked(infos, "rates")[stacked(infos, "assignment")] == TOP).all()


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_under_a_light_load_each_frame_is_sent_whole_in_its_first_slot(direction):
    cell = {"link": "nr", "direction": direction, "traffic_mbps": 0.2, "extra_loss_db": 10, "num_slots": 60}
    infos = play(gym.make("NOMA-Traffic-Priority-v0", **cell), zero_action)
    assert stacked(infos, "frames_delivered").sum() > 30 and not stacked(infos, "queued_bits").any()


def test_planning_for_the_code_wins_and_the_bound_is_called_the_ideal_receivers():
    result = noma_bench.evaluate(["receiver-aware", "greedy"], [0], link="nr", reference=None, num_slots=5)
    returns = result.summary["return"]
    assert returns["receiver-aware"] > returns["greedy"] and "ideal receiver's" in str(result)
