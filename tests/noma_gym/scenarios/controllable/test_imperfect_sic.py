"""`sic_residual` on the controllable channels, and objectives where the control sets the powers."""

import itertools

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import baselines

IDS = ["NOMA-Steered-v0", "NOMA-RIS-v0", "NOMA-UAV-v0", "NOMA-Beams-v0", "NOMA-Cells-v0"]


def random_steps(env_id, count, **arguments):
    """Yield the config, the reward and the info of steps whose weights differ."""
    env = gym.make(env_id, **arguments).unwrapped
    env.action_space.seed(0)
    env.reset(seed=0)
    for _ in range(count):
        _, reward, _, _, info = env.step(env.action_space.sample())
        yield env.config, reward, info


def pair_values(snrs, weights, residual):
    """The best weighted sum-rate of one row, for SNRs (..., M) at its whole power, on a grid of splits."""
    shares, best = np.r_[0, np.logspace(-5, 0, 400)], 0
    for a, b in itertools.permutations(range(len(weights)), 2):
        strong, weak = snrs[..., a, None], snrs[..., b, None]
        value = weights[a] * np.log2(1 + shares * strong / (1 + residual * (1 - shares) * strong))
        value += weights[b] * np.log2(1 + (1 - shares) * weak / (1 + shares * weak))
        best = np.maximum(best, value.max(axis=-1) * (snrs[..., a] >= snrs[..., b]))
    return best


@pytest.mark.parametrize("env_id", IDS)
def test_the_rates_follow_the_equation_with_a_residual(env_id):
    residual, is_shared = 0.002, False
    for _, _, info in random_steps(env_id, 12, sic_residual=residual):
        for gains, powers, rates in zip(info["gains"], info["power_w"], info["rates"], strict=True):
            stronger, weaker = gains > gains[:, None], gains < gains[:, None]
            interference = stronger @ powers + residual * (weaker @ powers)
            np.testing.assert_allclose(
                rates, np.log2(1 + gains * powers / (1 + gains * interference)), atol=1e-9
            )
            is_shared |= np.count_nonzero(powers) == 2
    assert is_shared


@pytest.mark.parametrize("residual", [0.001, 0.05])
@pytest.mark.parametrize("antennas", [1, 4])
def test_with_fixed_powers_the_solve_is_that_of_brute_force(residual, antennas):
    for _, reward, info in random_steps("NOMA-Beams-v0", 8, sic_residual=residual, num_antennas=antennas):
        snrs = info["gains"] * info["power_w"].sum(axis=1, keepdims=True)
        best = pair_values(snrs, info["weights"], residual).sum()
        assert best - 1e-9 <= reward <= best * (1 + 1e-4)


@pytest.mark.parametrize(("residual", "power_dbm"), [(0.001, 20), (0.02, 20), (0.02, 0), (0.3, 30)])
def test_with_a_shared_budget_the_solve_is_within_a_thousandth_of_brute_force(residual, power_dbm):
    shares = np.linspace(0, 1, 101)
    for config, reward, info in random_steps("NOMA-RIS-v0", 8, sic_residual=residual, power_dbm=power_dbm):
        watts = config.power_w * np.column_stack([shares, 1 - shares])
        best = pair_values(info["gains"] * watts[..., None], info["weights"], residual).sum(axis=1).max()
        assert reward == pytest.approx(best, rel=1e-3)
        assert info["power_w"].sum() == pytest.approx(config.power_w)


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("NOMA-RIS-v0", {"max_subchannels_per_user": 1}),
        ("NOMA-RIS-v0", {"max_users_per_subchannel": 3}),
        ("NOMA-Beams-v0", {"max_users_per_subchannel": 3}),
    ],
)
def test_under_other_limits_the_solve_lies_between_oma_and_perfect_sic(env_id, arguments):
    fixed = arguments | {"weights": np.linspace(0.2, 1, 6), "num_users": 6}
    variants = fixed | {"max_users_per_subchannel": 1}, fixed | {"sic_residual": 0.01}, fixed
    for oma, real, ideal in zip(*(random_steps(env_id, 4, **one) for one in variants), strict=True):
        assert oma[1] - 1e-9 <= real[1] <= ideal[1] * 1.001
        assert real[2]["assignment"].sum(axis=0).max() <= arguments.get("max_subchannels_per_user", 4)


def best_with_minimums(snrs, weights, minimums):
    """Solve every assignment of pairs with cvxpy. In the rates, a row's budget is a convex constraint."""
    best = None
    for pairs in itertools.product(*([*itertools.combinations(np.argsort(-row), 2)] for row in snrs)):
        if not set(np.flatnonzero(minimums)) <= set(np.ravel(pairs)):
            continue
        nats, totals, budgets = cp.Variable((len(snrs), 2), nonneg=True), [0] * len(weights), []
        for k, (a, b) in enumerate(pairs):
            strong, weak = snrs[k, a], snrs[k, b]
            needed = cp.exp(cp.sum(nats[k])) / strong + (1 / weak - 1 / strong) * cp.exp(nats[k, 1])
            budgets.append(needed <= 1 + 1 / weak)
            totals[a], totals[b] = totals[a] + nats[k, 0], totals[b] + nats[k, 1]
        rates = cp.hstack(totals) / np.log(2)
        problem = cp.Problem(cp.Maximize(weights @ rates), [*budgets, rates >= minimums])
        if problem.solve(cp.CLARABEL) > (best or 0):
            best = problem.value
    return best


@pytest.mark.parametrize("objective", ["weighted_sum_rate", "energy_efficiency"])
def test_minimum_rates_with_beams_agree_with_cvxpy(objective):
    cell = {"num_antennas": 2, "num_users": 3, "max_loss_db": 120, "rician_factor": 0}
    minimums, ratios = np.array([0.4, 0.3, 0.5]), []
    steps = random_steps("NOMA-Beams-v0", 12, objective=objective, min_rate_mbps=minimums, **cell)
    for _, reward, info in steps:
        watts, is_efficiency = info["power_w"].sum(axis=1), objective == "energy_efficiency"
        weights = np.ones(3) if is_efficiency else info["weights"]
        best = best_with_minimums(info["gains"] * watts[:, None], weights, minimums)
        if best is None:
            assert reward < 0 and info["shortfall"].any()
        else:
            ratios.append(reward / best * (watts.sum() / 0.3 + 0.1 if is_efficiency else 1))
    assert len(ratios) >= 6 and max(ratios) < 1 + 1e-5
    assert np.median(ratios) > 1 - 1e-5 and np.mean(ratios) > 0.99


class Amplifier:
    """The control buys gain, and costs power."""

    control_space = gym.spaces.Box(0, 1, (1,))

    def reset(self, rng, config):
        self.shape = config.shape

    def advance(self, rng, control): ...

    def gains(self, control):
        return np.full(self.shape, 1e-12 * (0.01 + control[0]))

    def observe(self):
        return [0.0]

    def power_cost(self, control):
        return 2 * control[0]


class FixedAmplifier(Amplifier):
    def powers(self, control):
        return np.full(self.shape[0], 0.004)


@pytest.mark.parametrize("model", [Amplifier, FixedAmplifier])
def test_energy_efficiency_counts_the_models_cost_and_ascent_finds_its_optimum(model):
    env = gym.make("NOMA-Steered-v0", channel=model(), objective="energy_efficiency").unwrapped
    observation = env.reset(seed=0)[0]
    best = max(env.preview.value(np.array([entry])) for entry in np.linspace(0, 1, 201))
    action = baselines.make("ascent", seed=0, calls=0).as_agent(env).predict(observation)[0]
    _, reward, _, _, info = env.step(action)
    assert reward == pytest.approx(info["rates"].sum() / (info["power_w"].sum() / 0.3 + 0.1 + 2 * action[0]))
    assert 0 < action[0] < 1 and reward >= best * (1 - 1e-4)


@pytest.mark.parametrize("env_id", ["NOMA-Beams-v0", "NOMA-Cells-v0"])
def test_under_energy_efficiency_ascent_saves_power(env_id):
    env = gym.make(env_id, objective="energy_efficiency").unwrapped
    observation = env.reset(seed=0)[0]
    info = env.step(baselines.make("ascent", seed=0).as_agent(env).predict(observation)[0])[4]
    assert 0 < info["power_w"].sum() < 0.5 * env.config.power_w * env.config.sharing.num_budgets


OPTIONS = {
    "csi_error": 0.2,
    "sic_residual": 0.01,
    "objective": "energy_efficiency",
    "min_rate_mbps": 0.001,
    "action": "powers",
    "observation": "users",
    "max_users_per_subchannel": 3,
}


@pytest.mark.filterwarnings("ignore:.*need a rate in every slot")
@pytest.mark.parametrize("env_id", ["NOMA-RIS-v0", "NOMA-Beams-v0", "NOMA-Cells-v0"])
def test_each_pair_of_options_works_or_is_refused_by_name(env_id):
    for names in itertools.combinations(OPTIONS, 2):
        try:
            env = gym.make(env_id, **{name: OPTIONS[name] for name in names}).unwrapped
        except (ValueError, TypeError) as error:
            assert all(name in str(error) for name in names) or "action" in str(error), names
            continue
        env.reset(seed=0)
        control = env.preview.box.test_control()
        foreseen, reward = env.preview.value(control), env.step(env.preview.action(control))[1]
        assert np.isfinite(reward) and (
            "csi_error" in names or reward == pytest.approx(foreseen, rel=0.01)
        ), names


@pytest.mark.parametrize("objective", ["max_min", "min_power"])
def test_objectives_that_need_free_powers_are_refused_with_beams(objective):
    with pytest.raises(ValueError, match=f"objective='{objective}' is not offered"):
        gym.make("NOMA-Beams-v0", objective=objective, min_rate_mbps=0.1)
