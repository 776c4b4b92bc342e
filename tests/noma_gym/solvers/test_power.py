import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from oracles import random_assignment, random_slot, seeds

from noma_gym import Slot, allocate_power, relaxed_bound


@given(seeds)
def test_exact_solve_agrees_with_the_gp(seed):
    rng = np.random.default_rng(seed)
    low = rng.uniform(-1, 4)
    slot = random_slot(rng, rng.integers(1, 8, 2), rng.integers(1, 5, 2), (low, low + 3), rough=seed % 2)
    assignment = random_assignment(rng, slot)
    exact, gp = allocate_power(slot, assignment), allocate_power(slot, assignment, "gp")
    assert gp.weighted_sum_rate == pytest.approx(exact.weighted_sum_rate, rel=1e-6)
    assert gp.weighted_sum_rate <= exact.weighted_sum_rate * (1 + 1e-12)
    assert gp.power_w.sum() <= slot.power_w * (1 + 1e-12)


def test_exact_solve_agrees_with_the_gp_on_default_slots():
    rng = np.random.default_rng(0)
    for slot in oracles.env_slots(30):
        assignment = random_assignment(rng, slot)
        gp = allocate_power(slot, assignment, "gp").weighted_sum_rate
        assert gp == pytest.approx(allocate_power(slot, assignment).weighted_sum_rate, rel=1e-6)


def marginal_utilities(slot, assignment, power):
    """dU/dp of each assigned link, from equations 2 and 3."""
    result = np.zeros(power.shape)
    for k, row in enumerate(assignment):
        order = sorted(np.flatnonzero(row & (slot.gains[k] > 0)), key=lambda j: (-slot.gains[k, j], j))
        w, m, p = slot.weights[order], 1 / slot.gains[k, order], power[k, order]
        top = np.cumsum(p)
        harm = w * p / ((m + top) * (m + np.append(0, top[:-1])))
        result[k, order] = [w[i] / (m[i] + top[i]) - harm[i + 1 :].sum() for i in range(len(order))]
    return result


@settings(max_examples=300)
@given(seeds)
def test_budget_and_kkt_conditions_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    slot = random_slot(rng, rng.integers(1, 8, 2), (4, 4), np.sort(rng.uniform(-12, 15, 2)), rough=seed % 2)
    assignment = random_assignment(rng, slot)
    assignment[0] &= seed % 3 > 0
    power = allocate_power(slot, assignment).power_w
    useful = assignment & (slot.gains * slot.weights > 0)
    assert (power >= 0).all() and not power[~useful].any()
    assert power.sum() == pytest.approx(slot.power_w * useful.any(), rel=1e-12)
    if useful.any():
        marginal = marginal_utilities(slot, assignment, power)
        price = marginal.flat[power.argmax()]
        # A lower layer's marginal is a difference of terms as large as this, and carries their rounding.
        rounding = 1e-13 * slot.weights * slot.gains / (1 + slot.gains * power)
        assert (np.abs(marginal - price) <= 1e-7 * price + rounding)[power > 0].all()
        assert (marginal <= price * (1 + 1e-7) + rounding)[useful].all()


@pytest.mark.parametrize("method", ["optimal", "gp", "equal", "ftpc"])
def test_rates_follow_from_the_powers(method):
    rng = np.random.default_rng(1)
    for _ in range(20):
        slot = random_slot(rng, (3, 5), (3, 2), rough=True)
        result = allocate_power(slot, random_assignment(rng, slot), method)
        assert result.rates.any() or not (result.assignment * slot.gains * slot.weights).any()
        np.testing.assert_allclose(result.rates, oracles.rates(slot.gains, result.power_w), rtol=1e-12)
        assert result.weighted_sum_rate == pytest.approx(oracles.utility(slot, result.power_w))


def test_tied_users_do_not_escape_each_other():
    result = allocate_power(Slot([[4.0, 4.0]], [1, 1], 2, 2, 1), [[1, 1]], "equal")
    np.testing.assert_allclose(result.rates, [[np.log2(5), np.log2(9 / 5)]])


def test_ftpc_closed_form():
    slot = Slot([[1.0, 32.0], [5, 5], [1, 0]], [1, 1], 6, 2, 3)
    power = allocate_power(slot, [[1, 1], [0, 0], [1, 1]], "ftpc").power_w
    np.testing.assert_allclose(power, [[2.4, 0.6], [0, 0], [3, 0]])


@given(seeds)
def test_proposition_2_equal_weights_give_a_subchannel_to_its_best_user(seed):
    gains = 10 ** np.random.default_rng(seed).uniform(-2, 6, (1, 6))
    result = allocate_power(Slot(gains, np.ones(6), 4.0, 6, 1), np.ones((1, 6)))
    np.testing.assert_allclose(result.power_w, 4.0 * (gains == gains.max()))
    assert result.weighted_sum_rate == pytest.approx(np.log2(1 + 4 * gains.max()))


def test_relaxed_bound_is_the_gp_without_caps():
    slot = random_slot(np.random.default_rng(0), (3, 6), (6, 3))
    assert relaxed_bound(slot) == pytest.approx(allocate_power(slot, np.ones((3, 6)), "gp").weighted_sum_rate)


@pytest.mark.parametrize(
    ("assignment", "method", "message"),
    [
        ([[1, 1], [0, 0]], "optimal", "max_users_per_subchannel is 1"),
        ([[1, 0], [1, 0]], "gp", "max_subchannels_per_user is 1"),
        ([[1, 0]], "optimal", r"shape \(K, M\)"),
        ([[2, 0], [0, 0]], "optimal", "0 and 1"),
        ([[1, 0], [0, 0]], "optimum", "did you mean 'optimal'"),
    ],
)
def test_bad_requests(assignment, method, message):
    with pytest.raises(ValueError, match=message):
        allocate_power(Slot(np.ones((2, 2)), [1, 1], 1, 1, 1), assignment, method)


@pytest.mark.parametrize(
    "change",
    [
        {"gains": [[np.nan]]},
        {"gains": [1.0]},
        {"gains": [[1j]]},
        {"weights": [-1]},
        {"weights": [1, 1]},
        {"power_w": 0},
    ],
)
def test_bad_slots(change):
    good = {
        "gains": [[1]],
        "weights": [1],
        "power_w": 1,
        "max_users_per_subchannel": 1,
        "max_subchannels_per_user": 1,
    }
    with pytest.raises(ValueError, match=next(iter(change))):
        Slot(**good | change)
