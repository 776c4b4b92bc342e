"""A user's own steered model: what it gets, and the errors that it may make."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench
import noma_gym


class Tilt:
    """The gains peak when the control points at the user."""

    control_space = gym.spaces.Box(-2, 2, (1,))

    def reset(self, rng, config):
        self.angles = rng.uniform(-2, 2, config.num_users)
        self.fading = rng.exponential(size=(config.num_subchannels, config.num_users))

    def gains(self, control):
        return 1e-9 * self.fading * np.exp(-3 * (self.angles - control[0]) ** 2)

    def observe(self):
        return self.angles

    def advance(self, rng, control):
        self.fading = rng.exponential(size=self.fading.shape)


def make(channel=None, **arguments):
    return gym.make("NOMA-Steered-v0", channel=channel or Tilt(), **arguments).unwrapped


def changed(**members):
    return type("Changed", (Tilt,), members)()


@pytest.mark.parametrize("quota", [1, 3])
def test_a_step_is_greedy_and_the_exact_powers_on_the_controls_gains(quota):
    env = make(num_subchannels=3, max_subchannels_per_user=quota, bandwidth_hz=3e6, power_dbm=20)
    env.reset(seed=1)
    totals = np.full(6, 0.1)
    for control in np.linspace(-2, 2, 9)[:, None]:
        slot = noma_gym.Slot(env.channel.gains(control) / 10**-14.4, totals.min() / totals, 0.1, 2, quota)
        expected = noma_gym.allocate_power(slot, baselines.make("greedy").assign(slot))
        observation, reward, _, _, info = env.step(control)
        assert reward == pytest.approx(expected.weighted_sum_rate)
        np.testing.assert_allclose(info["rates"], expected.rates, atol=1e-9)
        totals += info["rates"].sum(axis=0)
        np.testing.assert_allclose(observation[:12], [*env.channel.angles, *totals.min() / totals], 1e-6)


def test_search_finds_the_best_control_of_a_fine_grid():
    env = make()
    agent, (observation, _) = baselines.make("search", seed=0).as_agent(env), env.reset(seed=0)
    for _ in range(8):
        best = max(map(env.preview.value, np.linspace(-2, 2, 201)[:, None]))
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        assert reward > 0.995 * best


def test_each_env_has_its_own_copy_of_the_model():
    model = Tilt()
    envs = gym.make_vec("NOMA-Steered-v0", 2, channel=model)
    envs.reset(seed=0)
    first, second = envs.get_attr("channel")
    assert not vars(model) and (first.angles != second.angles).all()


def moving(self, control):
    self.angles = self.angles + 0.1
    return Tilt.gains(self, control)


def drawing(self, control):
    return Tilt.gains(self, control) * np.random.default_rng().random()


FAULTS = {
    r"must have shape \(2, 6\); got \(6, 2\)": {"gains": lambda self, control: self.fading.T},
    r"gains\(\) must be finite, from 0 .* got -": {"gains": lambda self, control: -self.fading},
    r"gains\(\) must be finite, .* got nan": {"gains": lambda self, control: self.fading * np.nan},
    r"gains\(\) must be finite, .* got inf": {"gains": lambda self, control: self.fading * np.inf},
    r"a power gain is abs\(h\) \*\* 2": {"gains": lambda self, control: self.fading * 1j},
    r"gains\(\) must be an array of real numbers": {"gains": lambda self, control: None},
    r"it changed self.angles; move that to advance": {"gains": moving},
    r"two calls with one control gave different gains": {"gains": drawing},
    r"observe\(\) must return a vector": {"observe": lambda self: self.fading},
    r"observe\(\) returns must be finite": {"observe": lambda self: self.angles * np.nan},
    r"observe\(\) returns must be real": {"observe": lambda self: self.angles * 1j},
    r"join its parts": {"observe": lambda self: [self.angles, 1.0]},
    r"Changed has no advance": {"advance": None},
    r"must be a Box .* round it in gains": {"control_space": gym.spaces.Discrete(3)},
    r"finite bounds": {"control_space": gym.spaces.Box(0, np.inf, (1,))},
    r"channel.project\(\) returns must have shape \(1,\)": {"project": lambda self, control: np.zeros(2)},
}


def test_gains_that_change_the_model_later_in_an_episode_are_refused_when_a_rival_plays():
    def advance(self, rng, control):
        self.played = getattr(self, "played", 0) + 1

    def gains(self, control):
        self.fading = self.fading * (1.1 if getattr(self, "played", 0) > 3 else 1)
        return 1e-10 * self.fading

    with pytest.raises(ValueError, match="two calls with one control gave different gains"):
        noma_bench.evaluate(
            ["search"], [0], env_id="NOMA-Steered-v0", channel=changed(gains=gains, advance=advance)
        )


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_model_is_refused_when_the_env_is_made(message):
    with pytest.raises(ValueError, match=message):
        make(changed(**FAULTS[message]))


def test_a_fault_in_a_later_slot_is_named_and_needs_a_reset():
    env = make(changed(gains=lambda self, control: self.fading * (1e-9 if control[0] < 2 else np.nan)))
    env.reset(seed=0)
    env.step([0.0])
    with pytest.raises(ValueError, match=r"gains\(\) must be finite"):
        env.step([2.0])
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.0])


def test_powers_beyond_the_budget_are_refused():
    with pytest.raises(ValueError, match=r"powers\(\) must be at most 0.01"):
        make(changed(powers=lambda self, control: np.ones(2)))


@pytest.mark.parametrize("action", [[2.1], [np.nan], [0.0, 0.0], ["a"]])
def test_an_action_outside_the_space_is_refused(action):
    env = make()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": Tilt}, "an instance"),
        ({"channel": noma_gym.load_trace([1e-9], unit="gain", axes="user")}, "Trace has no reset"),
        ({"observation": "users"}, "observe_users"),
        ({"reward": "bound_ratio"}, "reward must be one of"),
        ({"weights": "edf"}, "edf"),
        ({"action": "seats"}, "action must be one of"),
        ({"num_users": 10_000, "num_subchannels": 4000}, "at most 500,000"),
        (
            {"channel": changed(powers=lambda self, control: np.zeros(2)), "max_subchannels_per_user": 1},
            "max_subchannels_per_user cannot hold",
        ),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


def test_ascent_needs_no_gradient_and_differences_give_the_models_own():
    env = make()
    exact = make(
        changed(gradient=lambda self, control, slopes: [(slopes * 6 * (self.angles - control[0])).sum()])
    )
    observation, _ = env.reset(seed=3)
    exact.reset(seed=3)
    for control in np.array([[-2.0], [0.3], [2.0]]):
        by_differences, own = (one.preview.value_and_gradient(control)[1] for one in (env, exact))
        assert by_differences == pytest.approx(own, rel=1e-3)
    best = max(map(env.preview.value, np.linspace(-2, 2, 401)[:, None]))
    agent = baselines.make("ascent", seed=0, starts=10, calls=0).as_agent(env)
    assert env.step(agent.predict(observation)[0])[1] >= best


def test_a_gradient_of_the_wrong_shape_is_named():
    env = make(changed(gradient=lambda self, control, slopes: slopes))
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=r"gradient\(\) must return 1 finite numbers"):
        baselines.make("ascent").as_agent(env).predict(observation)
