"""A user's model cannot change the results, or weaken the baselines, in silence."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench


class Array3:
    """Three settings, each from -1 to 1. Every user has its own best ones."""

    control_space = gym.spaces.Box(-1, 1, (3,))

    def reset(self, rng, config):
        self.config, self.slot, self.charge = config, 0, 1.0
        self.peaks = rng.uniform(-0.5, 0.5, (config.num_users, 3))
        self.fading = rng.exponential(size=config.shape)

    def gains(self, control):
        return 1e-10 * self.charge * self.fading * np.exp(-2 * ((self.peaks - control) ** 2).sum(axis=1))

    def observe(self):
        return self.peaks.ravel()

    def advance(self, rng, control):
        self.slot, self.fading = self.slot + 1, rng.exponential(size=self.fading.shape)


def model(**members):
    return type("Changed", (Array3,), members)()


def make(channel, **arguments):
    return gym.make("NOMA-Steered-v0", channel=channel, **{"num_users": 3} | arguments).unwrapped


def evaluate(channel, policy="random", num_slots=5):
    arguments = {"env_id": "NOMA-Steered-v0", "num_users": 3, "num_slots": num_slots}
    return noma_bench.evaluate([policy], range(2), channel=channel, reference=None, **arguments)


def first_rewards(channel, name, seeds=range(2), **options):
    """Of each seed's first slot. Each equals what the baseline previewed."""
    env, rewards = make(channel), []
    for seed in seeds:
        env.reset(seed=seed)
        preview = env.preview
        control = baselines.make(name, seed=0, **options).steer(preview, {})
        previewed, action = preview.value(control), preview.action(control)
        rewards.append(env.step(action)[1])
        assert action in env.action_space and rewards[-1] == pytest.approx(previewed, rel=1e-6)
    return np.array(rewards)


HONEST = {
    "powers": lambda self, control: np.full(2, self.config.power_w / 2),
    "project": lambda self, control: np.clip(control, -1, 1),
    "gradient": lambda self, control, slopes: 4 * slopes.sum(axis=0) @ (self.peaks - control),
    "guesses": lambda self, weights: list(self.peaks),
    "bound": lambda self, weights: 1e3,
}


@pytest.mark.filterwarnings("error")
def test_an_honest_model_with_every_method_gets_no_warning():
    assert evaluate(model(**HONEST), "ascent,starts=1,calls=4", 2).summary["bound_share"].iloc[0] > 0


@pytest.mark.parametrize("from_slot", [0, 3])
@pytest.mark.parametrize("method", HONEST)
def test_a_method_that_changes_the_channel_is_refused_by_name(method, from_slot):
    def draining(self, *arguments):
        self.charge *= 0.999 if self.slot >= from_slot else 1
        return HONEST[method](self, *arguments)

    named = rf"channel.{method}\(\).* must change nothing|channel.{method}\(\) must"
    with pytest.raises(ValueError, match=named), warnings.catch_warnings(action="ignore"):
        evaluate(model(**{method: draining}), "ascent,starts=1,calls=0")


def test_state_that_may_be_a_cache_gets_a_warning():
    def guesses(self, weights):
        self.last_weights = weights
        return []

    with pytest.warns(UserWarning, match="it changed self.last_weights"):
        evaluate(model(guesses=guesses), "ascent,starts=1,calls=0", 1)


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        ("powers", np.array([-1e-3, 1e-3])),
        ("powers", np.array([np.nan, 0])),
        ("bound", None),
        ("bound", [1.0, 2.0]),
        ("guesses", None),
        ("guesses", [np.zeros(2)]),
        ("guesses", [np.full(3, np.nan)]),
        ("project", np.full(3, np.nan)),
    ],
)
def test_a_wrong_answer_is_refused_by_the_methods_name(method, answer):
    with pytest.raises(ValueError, match=rf"channel.{method}\(\)"):
        evaluate(model(**{method: lambda *_: answer}), "ascent")


def late_powers(self, control):
    return np.full(2, self.config.power_w * (0.5 if self.slot < 3 else 0.51))


def test_a_budget_that_is_exceeded_later_is_reported_in_a_batch_and_under_the_table():
    envs = gym.make_vec("NOMA-Steered-v0", 2, channel=model(powers=late_powers))
    envs.reset(seed=0)
    with warnings.catch_warnings(action="error"):
        for _ in range(3):
            envs.step(envs.action_space.sample())
    with pytest.warns(UserWarning, match="more than the budget"):
        envs.step(envs.action_space.sample())
    with pytest.warns(UserWarning, match="more than the budget"):
        assert "more than the budget" in str(evaluate(model(powers=late_powers)))
    with warnings.catch_warnings(action="error"):
        evaluate(model(powers=late_powers, num_budgets=2))


def test_a_bound_that_is_exceeded_in_one_slot_is_reported_under_the_table():
    with pytest.warns(UserWarning, match="no bound"):
        result = evaluate(model(bound=lambda self, weights: 1e-9 if self.slot == 4 else 1e3))
    assert "exceeds channel.bound()" in " ".join(str(result).split())


def test_a_gradient_in_the_wrong_unit_gets_a_warning():
    with pytest.warns(UserWarning, match=r"gradient\(\) disagrees"):
        first_rewards(model(gradient=lambda *given: np.radians(HONEST["gradient"](*given))), "ascent", [0])


def drawing_from(generator, layout_too):
    class Drawing(Array3):
        def __init__(self):
            self.own = np.random.default_rng(1)

        def reset(self, rng, config):
            super().reset(generator(self) if layout_too else rng, config)

        def advance(self, rng, control):
            super().advance(generator(self), control)

    return Drawing()


@pytest.mark.parametrize(
    ("generator", "layout_too", "caveat"),
    [
        (lambda self: self.own, True, "have no intervals"),
        (lambda self: self.own, False, "only some of its draws"),
        (lambda self: np.random, False, "global generator"),
        (lambda self: np.random.default_rng(), False, "do not repeat"),
    ],
)
def test_draws_from_another_generator_are_reported(generator, layout_too, caveat):
    with pytest.warns(UserWarning, match="ignores its seed"):
        make(drawing_from(generator, layout_too))
    with pytest.warns(UserWarning) as said:
        evaluate(drawing_from(generator, layout_too), num_slots=2)
    assert any(caveat in str(one.message) for one in said)


def in_units(low, high, project=None):
    """The same channel, with each setting in a unit of its own. An entry with equal bounds does nothing."""
    space = gym.spaces.Box(np.float32(low), np.float32(high))
    low, width = space.low.astype(float), space.high.astype(float) - space.low

    def gains(self, control):
        assert (space.low <= control).all() and (control <= space.high).all()
        return Array3.gains(self, 2 * (control - low)[:3] / width[:3] - 1)

    return model(control_space=space, gains=gains, **{"project": project} if project else {})


@pytest.mark.parametrize(("name", "options"), [("ascent", {"calls": 0}), ("search", {"samples": 0})])
@pytest.mark.filterwarnings("ignore:.*maximum and minimum values are equal")
def test_a_baseline_is_as_strong_in_any_unit(name, options):
    standard = first_rewards(Array3(), name, **options)
    for low, high in [([0] * 3, [1e5] * 3), ([-1e-6] * 3, [1e-6] * 3), ([0, 2.4e9, 0], [1e-3, 2.5e9, 360])]:
        np.testing.assert_allclose(first_rewards(in_units(low, high), name, **options), standard, rtol=1e-4)
    assert (first_rewards(in_units([0, 0, 5, 0.3], [1, 90, 6, 0.3]), name, **options) > 0.99 * standard).all()


@pytest.mark.parametrize("name", ["ascent", "search"])
@pytest.mark.parametrize(
    "project",
    [
        lambda control: 0.6 * np.tanh(control),
        lambda control: np.round(8 * control) / 8,
        lambda control: control / max(1, np.linalg.norm(control) / 0.2),
    ],
    ids=["tanh", "rounding", "ball"],
)
def test_with_a_projection_a_baseline_stays_in_the_box_and_loses_nothing(name, project):
    options = {"calls": 0} if name == "ascent" else {}
    outer = in_units([-1] * 3, [1] * 3, lambda self, control: project(control))
    inner = model(gains=lambda self, control: Array3.gains(self, project(control)))
    assert (first_rewards(outer, name, **options) > 0.995 * first_rewards(inner, name, **options)).all()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"num_budgets": 2}, r"needs powers\(\)"),
        ({"num_budgets": 3, "powers": HONEST["powers"]}, "must divide the 2 rows"),
        ({"rows_per_subchannel": 0}, "rows_per_subchannel must be"),
        ({"accepts_any_control": True}, r"needs a channel.project\(\)"),
        ({"gains": lambda self, control: np.ones((4, 3))}, "rows_per_subchannel"),
    ],
)
def test_a_statement_that_cannot_hold_is_refused(members, message):
    with pytest.raises(ValueError, match=message):
        make(model(**members))
