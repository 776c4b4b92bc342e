import itertools

import gymnasium as gym
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from oracles import env_slots, equal_power, random_slot, seeds

import baselines
from noma_gym import Slot, allocate_power


def make(name, **options):
    return baselines.make(name, seed=0, **({"iterations": 3000} if name.endswith("-2") else {}) | options)


@pytest.mark.parametrize("name", baselines.NAMES)
@settings(max_examples=40)
@given(seed=seeds)
def test_every_matching_is_feasible(name, seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(
        rng, rng.integers(1, 8, 2), rng.integers(1, 9, 2), np.sort(rng.uniform(-12, 15, 2)), seed % 2
    )
    assert oracles.is_feasible(slot, make(name).assign(slot))


@pytest.mark.parametrize("name", baselines.NAMES)
def test_scarce_quota_and_total_outage(name):
    scarce = random_slot(np.random.default_rng(0), (10, 3), (3, 2))
    for slot in (scarce, Slot(np.zeros((3, 4)), np.zeros(4), 1, 2, 2)):
        assert oracles.is_feasible(slot, make(name).assign(slot))
    assert make(name).assign(scarce).any()


@given(seeds)
def test_ra_noma_fills_as_many_seats_as_the_caps_allow(seed):
    rng = np.random.default_rng(seed)
    (k, m), (d_f, d_v) = rng.integers(1, 7, (2, 2))
    assignment = baselines.make("ra-noma", seed=seed).assign(random_slot(rng, (k, m), (d_f, d_v)))
    assert assignment.sum() == min(k * min(d_f, m), m * min(d_v, k))


def blocking_pairs(slot, assignment, forced):
    """Definition 3, with vacant seats and unmatched partners, at equal power."""
    share = slot.power_w / assignment.sum()
    before = oracles.rates(slot.gains, assignment * share)
    links = list(zip(*np.nonzero(assignment), strict=True))
    vacancies = [(q, None) for q in np.flatnonzero(assignment.sum(axis=1) < slot.max_users_per_subchannel)]
    outsiders = [(None, j) for j in np.flatnonzero(assignment.sum(axis=0) < slot.max_subchannels_per_user)]
    for (p, i), (q, j) in itertools.product(links, links + vacancies + outsiders):
        if (q is not None and assignment[q, i]) or (j is not None and assignment[p, j]):
            continue
        swapped = assignment.copy()
        for k, user, value in ((p, i, False), (q, j, False), (q, i, True), (p, j, True)):
            if k is not None and user is not None:
                swapped[k, user] = value
        change = oracles.rates(slot.gains, swapped * share) - before
        gains = [change[k] @ slot.weights for k in (p, q) if k is not None]
        if not forced:
            gains += [
                change[[k for k in (p, q) if k is not None], user].sum()
                for user in (i, j)
                if user is not None
            ]
        if min(gains) > -1e-13 and max(gains) > 1e-9:
            yield p, i, q, j


@pytest.mark.parametrize("forced", [False, True])
@pytest.mark.parametrize("start", ["rate", "gain", "random"])
def test_usma_1_leaves_no_blocking_pair(forced, start):
    rng, swaps = np.random.default_rng(0), 0
    for _ in range(25):
        slot = random_slot(rng, rng.integers(3, 7, 2), rng.integers(1, 4, 2), (-1, 3))
        report = make("usma-1", forced=forced, start=start).run(slot)
        swaps += report.swaps[0]
        assert not list(blocking_pairs(slot, report.assignment, forced))
        assert report.utilities[0] == pytest.approx(
            oracles.utility(slot, equal_power(slot, report.assignment))
        )
    assert swaps > 0


def test_the_blocking_pair_check_finds_one():
    assert list(blocking_pairs(Slot([[1, 9], [9, 1]], [1, 1], 1, 1, 1), np.eye(2, dtype=bool), False))


@pytest.mark.parametrize(
    ("name", "options"),
    [("jspa-1", {}), ("jspa-1", {"forced": True, "power_follows": "user"}), ("jspa-2", {"temperature": 5})],
)
def test_jspa_utility_never_falls(name, options):
    rises = 0
    for slot in env_slots(30):
        report = make(name, **options).run(slot)
        assert (np.diff(report.utilities) >= -1e-9).all()
        assert report.utilities[-1] == pytest.approx(
            allocate_power(slot, report.assignment).weighted_sum_rate
        )
        assert report.rounds == len(report.swaps) >= 2
        rises += report.utilities[-1] > report.utilities[0]
    assert rises or not options  # by the paper's text, later rounds seldom find a swap


@pytest.mark.parametrize(
    ("shape", "caps"), [((2, 4), (2, 1)), ((3, 4), (2, 2)), ((3, 2), (2, 2)), ((3, 3), (2, 1))]
)
def test_usma_2_finds_the_best_full_matching(shape, caps):
    rng = np.random.default_rng(0)
    for _ in range(4):
        slot = random_slot(rng, shape, caps)
        full = min(shape[0] * caps[0], shape[1] * caps[1])
        best = max(
            oracles.utility(slot, equal_power(slot, a))
            for a in oracles.all_assignments(slot)
            if a.sum() == full
        )
        found = make("usma-2", iterations=20_000).assign(slot)
        assert oracles.utility(slot, equal_power(slot, found)) == pytest.approx(best)


@pytest.mark.parametrize("quota", [1, 2, 4])
def test_oma_is_near_the_best_orthogonal_assignment(quota):
    rng = np.random.default_rng(0)
    for _ in range(5):
        slot = random_slot(rng, (4, 4), (1, quota), (1, 4))
        assert allocate_power(
            slot, make("oma").assign(slot)
        ).weighted_sum_rate >= 0.999 * oracles.brute_force(slot)


def test_ug_ftpc_takes_the_best_set_from_distinct_groups():
    rng = np.random.default_rng(0)
    for _ in range(10):
        slot = random_slot(rng, (1, 6), (3, 3), (-1, 2))
        group = np.argsort(np.argsort(-slot.gains[0])) // 2
        allowed = [a for a in oracles.all_assignments(slot) if len(set(group[a[0]])) == a.sum()]
        best = max(allowed, key=lambda a: allocate_power(slot, a, "ftpc").weighted_sum_rate)
        np.testing.assert_array_equal(make("ug-ftpc").assign(slot), best)


def test_greedy_is_near_the_optimum():
    greedy = make("greedy")
    shares = [
        allocate_power(slot, greedy.assign(slot)).weighted_sum_rate
        / baselines.solve_optimal(slot).upper_bound
        for slot in env_slots(30)
    ]
    assert np.mean(shares) >= 0.998


def test_a_weight_exponent_is_greedy_on_raised_weights():
    slot = list(env_slots(5))[-1]
    raised = Slot(slot.gains, slot.weights**3, slot.power_w, 3, 5)
    np.testing.assert_array_equal(
        make("greedy", weight_exponent=3).assign(slot), make("greedy").assign(raised)
    )
    assert (make("greedy").assign(slot) != make("greedy").assign(raised)).any()


def test_starving_users_does_not_raise_the_return():
    """It would under the two usual scalings of the weights, which docs/environment.md explains."""

    def starve(slot):
        assignment = np.zeros(slot.gains.shape, bool)
        first, second = np.argsort(-slot.weights, kind="stable")[:2]
        order = np.argsort(slot.gains[:, second] / slot.gains[:, first])
        assignment[order[:5], first] = assignment[order[5:], second] = True
        return assignment

    def mean_rewards(policy):
        env, rows = gym.make("NOMA-v0").unwrapped, []
        for seed in range(6):
            observation, _ = env.reset(seed=seed)
            for _ in range(30):
                weights, least_rate = env.slot.weights, observation[330:360].min() * 16 / 3
                observation, reward, *_ = env.step(env.encode(policy(env.slot)))
                rows.append([reward, reward / least_rate, reward / weights.mean()])
        return np.mean(rows, axis=0)

    starving, greedy = mean_rewards(starve), mean_rewards(make("greedy").assign)
    assert starving[0] < 0.95 * greedy[0]
    assert (starving[1:] > greedy[1:]).all()


def test_seeds_repeat_and_differ():
    slot = next(env_slots(1))
    first, again, other = (baselines.make("ra-noma", seed=seed).assign(slot) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_bad_names_and_options():
    assert type(baselines.make("jspa")) is type(baselines.make("jspa-1"))
    with pytest.raises(ValueError, match="did you mean 'greedy'"):
        baselines.make("gredy")
    with pytest.raises(TypeError, match="did you mean 'iterations'"):
        baselines.make("jspa-2", iteration=5)
    with pytest.raises(ValueError, match="temperature"):
        baselines.make("usma-2", temperature=float("nan"))
