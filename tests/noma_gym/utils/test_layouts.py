"""Every env's named axes, and those that a user declares."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import noma_gym
from noma_gym import Field, Layout, layout_of
from noma_gym.scenarios import IDS

pytestmark = pytest.mark.filterwarnings("ignore:.*is out of date")
each_id = pytest.mark.parametrize("env_id", IDS)


@each_id
def test_the_fields_cover_the_observation_and_join_undoes_a_split(env_id):
    env = gym.make(env_id)
    layout, space = layout_of(env), env.observation_space
    numbered = np.arange(1.0, 1 + np.prod(space.shape)).reshape(space.shape)
    fields = {n: part for n, part in layout.split(numbered).items() if layout.observation[n].value is None}
    found = np.concatenate([np.r_[part.real.ravel(), part.imag.ravel()] for part in fields.values()])
    assert set(found) - {0} == set(numbered.ravel())
    for name, part in layout.split(torch.tensor(np.stack([numbered] * 3))).items():
        assert part.shape == (3, *(layout.sizes[axis] for axis in layout.observation[name].axes))
    action = env.action_space.sample()
    joined = layout.join(layout.split_action(action))
    assert np.array_equal(joined, action) and joined in env.action_space


@each_id
def test_batches_wrappers_and_copies_have_the_same_layout(env_id):
    env = gym.make(env_id)
    others = gym.make_vec(env_id, 2), agents.make_vec_env(env_id, 2), pickle.loads(pickle.dumps(env))
    assert {str(layout_of(other)) for other in others} == {str(layout_of(env))}


def test_the_fields_hold_what_the_env_holds():
    env = gym.make("NOMA-v0").unwrapped
    fields = layout_of(env).split(env.reset(seed=0)[0])
    snrs = env.slot.gains * env.config.power_w / env.config.num_subchannels
    np.testing.assert_allclose(next(iter(fields.values())), np.log2(1 + snrs) / 16, rtol=1e-5)

    env = gym.make("NOMA-Cells-v0").unwrapped
    fields, model = layout_of(env).split(env.reset(seed=0)[0]), env.channel
    snrs = model.links.transpose(2, 0, 1) * env.config.power_w / 2 / env.config.noise_w
    np.testing.assert_allclose(fields["snr"], np.log2(1 + snrs) / 16, rtol=1e-5, atol=1e-7)
    assert np.array_equal(fields["serves"].argmax(axis=1), model.cell_of)

    env = gym.make("NOMA-RIS-v0").unwrapped
    paths = layout_of(env).split(env.reset(seed=0)[0])["paths"]
    np.testing.assert_allclose(np.angle(paths / env.channel.cascaded.transpose(1, 0, 2)), 0, atol=1e-5)


@pytest.mark.parametrize("env_id", ["NOMA-v0", "NOMA-Priority-v0", "NOMA-Power-v0", "NOMA-Continuous-v0"])
def test_relabelling_users_and_sub_channels_relabels_the_outcome(env_id):
    rng = np.random.default_rng(0)
    gains, weights = rng.exponential(1e-11, (4, 3, 5)), rng.uniform(0.2, 1, 5)
    order = {"subchannel": rng.permutation(3), "user": rng.permutation(5)}

    def relabelled(array, axes):
        for n, axis in enumerate(axes):
            array = array.take(order[axis], n) if axis in order else array
        return array

    def started(gains, weights):
        trace = noma_gym.load_trace(gains, unit="gain", axes="slot,subchannel,user")
        env = gym.make(env_id, channel=trace, weights=weights, num_slots=3, max_subchannels_per_user=3)
        return env, layout_of(env).split(env.reset(seed=0)[0])

    env, seen = started(gains, weights)
    twin, twins = started(relabelled(gains, ["slot", "subchannel", "user"]), relabelled(weights, ["user"]))
    layout = layout_of(env)
    for name, field in layout.observation.items():
        np.testing.assert_allclose(twins[name], relabelled(seen[name], field.axes), rtol=1e-5)
    env.action_space.seed(0)
    ((name, part),) = layout.split_action(action := env.action_space.sample()).items()
    part = relabelled(part, layout.action[name].axes)
    part = np.append(order["user"].argsort(), 5)[part] if layout.action[name].among else part
    rates, twins_rates = env.step(action)[4]["rates"], twin.step(layout.join({name: part}))[4]["rates"]
    np.testing.assert_allclose(twins_rates, relabelled(rates, ["subchannel", "user"]), atol=1e-6)


def test_the_dict_observation_has_the_same_fields():
    flat = gym.make("NOMA-v0")
    named = noma_gym.DictObservation(gym.make("NOMA-v0"))
    one, other = (layout_of(env).split(env.reset(seed=0)[0]) for env in (flat, named))
    assert one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)


class Own(gym.Env):
    def __init__(self, layout):
        self.observation_space, self.action_space = gym.spaces.Box(0, 1, (6,)), gym.spaces.Discrete(3)
        noma_gym.attach_layout(self, layout)


@pytest.mark.parametrize(
    ("observed", "action", "cause"),
    [
        (Field("user"), Field(kind="choice", among="user"), "has 3 numbers, and the env's has 6"),
        (Field("user pair"), Field(kind="choice", among="pair"), "has the options 0 to 1"),
        (Field("user pair"), Field(), "is a real, in the space Discrete"),
        (Field("user cell"), Field(kind="choice", among="user"), "an axis of the field 'seen'"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(observed, action, cause):
    with pytest.raises(ValueError, match=cause):
        Own(Layout({"user": 3, "pair": 2}, {"seen": observed}, {"chosen": action}))


def test_an_env_without_a_layout_is_told_how_to_declare_one():
    with pytest.raises(ValueError, match="attach_layout"):
        layout_of(gym.make("CartPole-v1"))
