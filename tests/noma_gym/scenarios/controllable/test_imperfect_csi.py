"""`csi_error`, a model's own `estimate`, and the baselines that allow for the error."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_bench

IDS = ["NOMA-RIS-v0", "NOMA-Beams-v0", "NOMA-Cells-v0"]


def started(env_id, seed=0, **arguments):
    env = gym.make(env_id, **arguments).unwrapped
    env.action_space.seed(0)
    return env, env.reset(seed=seed)[0]


@pytest.mark.parametrize("env_id", IDS)
def test_the_true_channels_of_a_seed_do_not_depend_on_the_error(env_id):
    (perfect, seen), (noisy, estimated) = started(env_id), started(env_id, csi_error=0.3)
    assert not np.allclose(seen, estimated)
    for _ in range(3):
        action = perfect.action_space.sample()
        (_, reward, _, _, info), (_, other, _, _, other_info) = perfect.step(action), noisy.step(action)
        assert reward == other and np.array_equal(info["gains"], other_info["gains"])


@pytest.mark.parametrize("baseline", ["ascent", "planner", "search"])
@pytest.mark.parametrize("env_id", IDS)
def test_nothing_before_the_action_depends_on_the_hidden_channel(env_id, baseline):
    """The twin gets another true channel that has the same estimate."""
    env, observation = started(env_id, csi_error=0.5)
    twin = copy.deepcopy(env)
    vars(twin.channel).update(vars(twin.preview.channel.sample(np.random.default_rng(1))))
    options = {"calls": 20} if baseline == "search" else {"draws": 2}
    agents = [baselines.make(baseline, seed=0, **options).as_agent(one) for one in (env, twin)]
    action, twins_action = (agent.predict(observation)[0] for agent in agents)
    assert np.array_equal(action, twins_action)
    assert env.preview.value(action) == twin.preview.value(action)
    assert env.step(action)[1] != twin.step(action)[1]


@pytest.mark.parametrize("env_id", IDS)
def test_with_no_knowledge_the_observation_is_independent_of_the_fading(env_id):
    env, _ = started(env_id, csi_error=1.0)
    model, rng = env.channel, np.random.default_rng(0)
    first = model.estimate(np.random.default_rng(1)).observe()
    model.advance(rng, None)
    np.testing.assert_allclose(model.estimate(np.random.default_rng(1)).observe(), first, atol=1e-9)


def test_the_estimate_of_the_beams_channel_is_the_mmse_estimate():
    error, factor, rng = 0.3, 2.0, np.random.default_rng(0)
    model = started("NOMA-Beams-v0", csi_error=error, rician_factor=factor)[0].channel
    scattered, mean = 1 / (1 + factor), (factor / (1 + factor)) ** 0.5 * model.line_of_sight
    trials = []
    for _ in range(2000):
        model.advance(rng, None)
        known = model.estimate(rng)
        trials.append([one.channels / model.amplitudes - mean for one in (model, known, known.sample(rng))])
    true, estimate, possible = np.moveaxis(trials, 1, 0)
    assert np.mean(abs(estimate) ** 2) == pytest.approx((1 - error) * scattered, rel=0.02)
    for channel in (true, possible):
        assert np.mean(abs(channel - estimate) ** 2) == pytest.approx(error * scattered, rel=0.02)
        assert abs(np.mean((channel - estimate) * estimate.conj())) < 0.003
    assert abs(np.mean((true - estimate) * (possible - estimate).conj())) < 0.003


def test_the_estimate_of_a_cells_link_is_its_conditional_mean():
    """For Rayleigh fading, the powers of a channel and its estimate have the covariance (1 - error)^2."""
    error, rng = 0.3, np.random.default_rng(0)
    model, trials = started("NOMA-Cells-v0", csi_error=error)[0].channel, []
    for _ in range(400):
        model.advance(rng, None)
        known = model.estimate(rng)
        trials.append([one.fading.ravel() for one in (model, known, known.sample(rng))])
    powers = np.moveaxis(trials, 1, 0).reshape(3, -1)
    shared = (1 - error) ** 2
    np.testing.assert_allclose(powers.mean(axis=1), 1, atol=0.02)
    np.testing.assert_allclose(np.cov(powers), shared + (1 - shared) * np.diag([1, 0, 1]), atol=0.03)


def test_samples_of_the_surface_have_the_true_channels_mean_gain():
    rng = np.random.default_rng(0)
    model, gains = started("NOMA-RIS-v0", csi_error=0.6, num_elements=8)[0].channel, []
    for _ in range(1500):
        model.advance(rng, None)
        known = model.estimate(rng)
        control = known.guesses(None)[0]  # it is aligned with the estimate of the first link
        gains.append([one.gains(control)[0, 0] for one in (model, known.sample(rng))])
    true, possible = np.mean(gains, axis=0)
    assert possible == pytest.approx(true, rel=0.04)


def test_draws_beat_trusting_the_estimate():
    names = ["ascent", "ascent,draws=8"]
    result = noma_bench.evaluate(
        names, range(4), env_id="NOMA-Beams-ImperfectCSI-v0", num_slots=8, reference="ascent"
    )
    assert result.summary["return_diff"]["ascent,draws=8"] > 0.03 * result.summary["return"]["ascent"]


def test_the_tables_bound_uses_the_true_channel():
    (perfect, _), (noisy, _) = started("NOMA-RIS-v0"), started("NOMA-RIS-v0", csi_error=0.5)
    assert noisy.true_bound() == perfect.preview.bound() != noisy.preview.bound()


class Pointing:
    control_space = gym.spaces.Box(-1, 1, (1,))

    def reset(self, rng, config):
        self.shape = config.shape
        self.advance(rng, None)

    def advance(self, rng, control):
        self.angle = rng.uniform(-0.5, 0.5)

    def gains(self, control):
        return np.full(self.shape, 1e-10 * np.exp(-20 * (control[0] - self.angle) ** 2))

    def observe(self):
        return [self.angle]

    def estimate(self, rng):
        known = copy.copy(self)
        known.angle += 0.25
        return known


def test_a_users_estimate_is_all_that_policies_see():
    env, observation = started("NOMA-Steered-v0", channel=Pointing())
    action = baselines.make("search", seed=0).as_agent(env).predict(observation)[0]
    assert observation[0] == pytest.approx(env.channel.angle + 0.25)
    assert action[0] == pytest.approx(observation[0], abs=0.01)
    assert env.preview.value(action) > env.step(action)[1]


class ChangesItself(Pointing):
    def estimate(self, rng):
        self.angle += 0.25
        return self


class GivesAnArray(Pointing):
    def estimate(self, rng):
        return np.zeros(2)


@pytest.mark.parametrize(
    ("model", "cause"), [(ChangesItself, "channel.estimate()"), (GivesAnArray, "must return a model")]
)
def test_a_faulty_estimate_is_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("NOMA-Steered-v0", channel=model())


def test_draws_say_when_they_cannot_act():
    with pytest.warns(UserWarning, match="draws.*without csi_error"):
        baselines.make("ascent", draws=4).as_agent(gym.make("NOMA-RIS-v0"))
    env, observation = started("NOMA-Steered-v0", channel=Pointing())
    with pytest.raises(ValueError, match=r"sample\(rng\)"):
        baselines.make("ascent", draws=4).as_agent(env).predict(observation)
