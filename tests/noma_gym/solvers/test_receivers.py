"""Real receivers, the search that plans for them, and power as the action."""

import json
from dataclasses import replace

import exhaustive
import gymnasium as gym
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from oracles import SMALL, env_slots, random_assignment, random_slot, seeds

import baselines
import noma_bench
from noma_gym import Slot, allocate_power, relaxed_bound
from noma_gym.model import CQI_EFFICIENCIES

RECEIVERS = [
    {"sic_residual": 1e-3},
    {"sic_residual": 0.05, "snr_gap_db": 3.0},
    {"link": "cqi"},
    {"link": "cqi", "sic_residual": 1e-2, "snr_gap_db": 1.5},
]
AWARE = baselines.make("receiver-aware")


def value(slot, assignment, method="search"):
    return allocate_power(slot, assignment, method).weighted_sum_rate


def test_two_layers_in_closed_form():
    slot, both = Slot([[100.0, 10.0]], [1, 1], 2.0, 2, 1), [[1, 1]]

    def rates(**receiver):
        return allocate_power(replace(slot, **receiver), both, "equal").rates[0]

    np.testing.assert_allclose(rates(), np.log2([101, 1 + 10 / 11]))
    np.testing.assert_allclose(rates(sic_residual=0.01), np.log2([1 + 100 / 2, 1 + 10 / 11]))
    np.testing.assert_allclose(rates(sic_residual=1), np.log2([1 + 100 / 101, 1 + 10 / 11]))
    np.testing.assert_allclose(rates(snr_gap_db=10), np.log2([11, 1 + 1 / 11]))
    assert rates(link="cqi").tolist() == [6.2266, 0.8770]
    assert rates(link="cqi", snr_gap_db=10).tolist() == [3.3223, 0]
    assert allocate_power(replace(slot, link="cqi"), [[1, 0]]).rates.max() == 7.4063
    np.testing.assert_array_equal(CQI_EFFICIENCIES, exhaustive.LEVELS)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Power-v0", "NOMA-Priority-v0", "NOMA-Traffic-v0"])
def test_every_env_delivers_the_receivers_rates(env_id, receiver):
    env = gym.make(env_id, **receiver).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(12):
        slot, info = env.slot, env.step(env.action_space.sample())[4]
        rates = np.array(
            [exhaustive.real_rates(slot, *row) for row in zip(slot.gains, info["power_w"], strict=True)]
        )
        limit = np.inf if slot.backlog is None else slot.backlog
        np.testing.assert_allclose(
            info["rates"].sum(0), np.minimum(rates.sum(0), limit), rtol=1e-8, atol=1e-12
        )
        assert info["power_w"].sum() <= slot.power_w * (1 + 1e-12)
        assert info["weighted_sum_rate"] <= relaxed_bound(slot) * (1 + 1e-9)


@pytest.mark.parametrize("backlog", [False, True])
@pytest.mark.parametrize("link", ["shannon", "cqi"])
@pytest.mark.parametrize("seed", [*range(12), 191, 196, 493])  # the last have deep local optima
def test_search_and_the_baseline_are_near_exhaustive_search(seed, link, backlog):
    rng = np.random.default_rng(seed)
    slot = replace(
        random_slot(rng, (2, 3), (2, 1 + (seed % 3 > 0)), [(0, 4), (2, 6), (-1, 2)][seed % 4 % 3]),
        sic_residual=rng.choice([0, 1e-3, 1e-2, 0.1]),
        link=link,
        snr_gap_db=rng.choice([0, 3.0]),
        backlog=rng.uniform(0.3, 12, 3) if backlog else None,
    )
    best = 0
    for assignment in exhaustive.full_assignments(slot):
        best = max(best, found := exhaustive.best_power(slot, assignment))
        assert value(slot, assignment) >= 0.995 * found
    assert value(slot, AWARE.assign(slot)) >= 0.995 * best


@pytest.mark.parametrize("receiver", RECEIVERS)
@settings(max_examples=25)
@given(seed=seeds)
def test_never_below_the_ideal_plan_or_one_user_a_subchannel(receiver, seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(
        rng, (5, 6), (3, int(rng.integers(1, 6))), [(-3, 2), (0, 4), (3, 14)][seed % 3], seed % 4 == 0
    )
    slot = replace(slot, backlog=rng.uniform(0, 20, 6).round() if seed % 2 else None, **receiver)
    given_one, chosen = random_assignment(rng, slot), AWARE.assign(slot)
    assert value(slot, given_one) >= value(slot, given_one, "optimal") * (1 - 1e-9)
    allocation, alone = allocate_power(slot, chosen, "search"), replace(slot, max_users_per_subchannel=1)
    assert oracles.is_feasible(slot, chosen)
    assert allocation.power_w.min() >= 0 and allocation.power_w.sum() <= slot.power_w * (1 + 1e-12)
    greedy = baselines.make("greedy")
    for rival in (
        greedy.assign(slot),
        baselines.make("oma").assign(slot),
        greedy.assign(alone),
        AWARE.assign(alone),
    ):
        assert allocation.weighted_sum_rate >= max(value(slot, rival), value(slot, rival, "optimal")) * (
            1 - 1e-9
        )


def test_with_an_ideal_receiver_it_is_the_certified_optimum():
    slots = [random_slot(np.random.default_rng(seed), (4, 6), (2, 1 + seed % 2)) for seed in range(20)]
    for slot in [*slots, *env_slots(10)]:
        assert value(slot, AWARE.assign(slot)) >= 0.999 * baselines.solve_optimal(slot).upper_bound


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_frames_get_through_under_a_real_receiver(receiver):
    env = gym.make("NOMA-Traffic-Priority-v0", num_users=4, num_slots=60, extra_loss_db=10, **receiver)
    infos = oracles.play(env, oracles.zero_action)
    assert (
        oracles.stacked(infos, "frames_delivered").sum() >= 12
        and not oracles.stacked(infos, "frames_lost").any()
    )
    with pytest.warns(UserWarning, match="power='search'"):
        gym.make("NOMA-Traffic-v0", power="optimal", **receiver)


def test_shares_are_labelled_as_the_ideal_receivers(cli):
    words = ["compare", "receiver-aware", "--env", "NOMA-Small-v0", "--episodes", 2, "--optimality"]
    assert "% of ideal receiver's optimum" in cli(*words, "--sic-residual", 0.01)[1]
    assert "ideal receiver's" not in cli(*words)[1]
    ideal, real = (
        json.loads(cli(*words, *link, "--json")[1])["summary"][0] for link in ([], ["--link", "cqi"])
    )
    assert real["optimal_share"] < 0.9 < 0.99 < ideal["optimal_share"]
    code, _, errors = cli("compare", "greedy", "--env", "NOMA-Traffic-v0", "--optimality")
    assert code == 2 and "needs the downlink with full buffers" in errors


@pytest.mark.parametrize(
    "arguments", [{"sic_residual": -0.1}, {"sic_residual": 2}, {"link": "mcs"}, {"snr_gap_db": -1}]
)
def test_bad_receivers(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        gym.make("NOMA-v0", **arguments)


@given(seed=seeds)
def test_every_power_action_is_feasible(seed):
    env, rng = gym.make("NOMA-Power-v0", **SMALL).unwrapped, np.random.default_rng(seed)
    env.reset(seed=seed)
    action = rng.choice([-1, 1, *rng.uniform(-1, 1, 5)], 15)
    slot, (_, reward, _, _, info) = env.slot, env.step(action)
    assert oracles.is_feasible(slot, info["assignment"]) and not info["power_w"][~info["assignment"]].any()
    assert info["power_w"].sum() <= slot.power_w * (1 + 1e-12)
    assert info["assignment"].sum() + info["repaired"] == (action > -1).sum()
    assert reward == pytest.approx(oracles.utility(slot, info["power_w"]))


@pytest.mark.parametrize("method", ["optimal", "equal", "ftpc", "search"])
@pytest.mark.parametrize(
    "cell", [{}, {"power_dbm": -40}, {"power_dbm": 100}, {"link": "cqi", "sic_residual": 1e-3}]
)
def test_any_allocation_can_be_encoded(method, cell):
    env, rng = gym.make("NOMA-Power-v0", **cell).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(10):
        allocation = allocate_power(env.slot, random_assignment(rng, env.slot), method)
        action = env.encode(allocation.assignment, allocation.power_w)
        assert action in env.action_space
        assert env.step(action)[1] == pytest.approx(allocation.weighted_sum_rate, rel=1e-4)
    with pytest.raises(ValueError, match="sum to at most"):
        env.encode(np.eye(10, 30), np.eye(10, 30) * env.config.power_w)


@pytest.mark.filterwarnings("ignore:The action of .* replaces power")
def test_a_policy_of_powers_is_scored_against_the_optimum():
    optimal = baselines.make("optimal").as_agent(gym.make("NOMA-Power-v0", **SMALL))
    policies = {"optimal": optimal, "silent": lambda observation: np.full(15, -1.0), "equal": "greedy"}
    summary = noma_bench.evaluate(policies, [0], env_id="NOMA-Power-v0", power="equal", **SMALL).summary
    assert summary["optimal_share"].tolist()[:2] == pytest.approx([1, 0], abs=1e-4)
    assert summary.loc["equal", "optimal_share"] < 0.99
