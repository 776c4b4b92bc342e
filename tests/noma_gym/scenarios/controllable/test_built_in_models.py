"""What holds for the surface, the UAV, the beams and the cells alike."""

import copy
import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

import baselines
import noma_bench
from baselines.controllable.climb import by_gradient
from noma_bench.cli import app

RIVALS = {
    "NOMA-RIS-v0": ["align", "ascent"],
    "NOMA-UAV-v0": ["stay", "hover", "tour"],
    "NOMA-Beams-v0": ["zf", "wmmse", "ascent"],
    "NOMA-Cells-v0": ["full-power", "reuse", "ascent"],
}


def started(env_id, seed=0, **arguments):
    """A few slots in, so that the weights differ."""
    env = gym.make(env_id, **arguments).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(4):
        observation = env.step(env.action_space.sample())[0]
    return env, observation


@pytest.mark.parametrize("env_id", ["NOMA-RIS-v0", "NOMA-Beams-v0", "NOMA-Cells-v0"])
@pytest.mark.parametrize("seed", range(3))
def test_gradients_agree_with_differences(env_id, seed):
    env, _ = started(env_id, seed)
    preview, control = env.preview, 0.9 * env.action_space.sample().astype(float)
    steps = 1e-6 * np.eye(len(control))
    differences = [(preview.value(control + step) - preview.value(control - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(preview.value_and_gradient(control)[1], differences, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("env_id", ["NOMA-Steered-v0", *RIVALS])
@pytest.mark.filterwarnings("error")
def test_a_copy_of_a_model_passes_the_checks_and_gives_the_same_numbers(env_id):
    config = gym.make(env_id).unwrapped.config
    names = ("num_users", "num_subchannels", "power_dbm", "bandwidth_hz", "extra_loss_db", "reward")
    own = {"channel": config.make_model()} | {name: getattr(config, name) for name in names}
    built_in, copied = (
        noma_bench.evaluate(["random", "search,samples=2,calls=4"], [5], num_slots=2, reference=None, **given)
        for given in ({"env_id": env_id}, {"env_id": "NOMA-Steered-v0", **own})
    )
    assert copied.episodes.drop(columns="decision_ms").equals(built_in.episodes.drop(columns="decision_ms"))


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("NOMA-RIS-v0", {"weights": "random", "objective": "energy_efficiency"}),
        ("NOMA-RIS-v0", {"phase_bits": 2, "reflection": 0}),
        ("NOMA-UAV-v0", {"weights": "equal", "num_users": 1}),
        ("NOMA-UAV-v0", {"num_hot_spots": 13}),
        ("NOMA-Beams-v0", {"sector_degrees": 5, "rician_factor": 0}),
        ("NOMA-Beams-v0", {"sector_degrees": 5, "num_antennas": 1}),
        ("NOMA-Beams-v0", {"power_dbm": 170}),
        ("NOMA-Cells-v0", {"spacing_m": 900, "num_cells": 1, "width_m": 200}),
    ],
)
def test_an_argument_that_cannot_act_is_named(env_id, arguments):
    with pytest.warns(UserWarning, match=next(iter(arguments))):
        gym.make(env_id, **arguments)


@pytest.mark.parametrize("env_id", ["NOMA-Steered-v0", *RIVALS])
def test_an_infinite_argument_is_refused_by_name(env_id):
    for spec in dataclasses.fields(gym.make(env_id).unwrapped.config):
        for value in (np.inf, -np.inf, np.nan):
            with pytest.raises(ValueError, match=spec.name):
                gym.make(env_id, **{spec.name: value})


def test_reuse_says_that_one_subchannel_leaves_it_nothing_to_quieten():
    with pytest.warns(UserWarning, match="quiet_db"):
        baselines.make("reuse", quiet_db=10).as_agent(gym.make("NOMA-Cells-v0", num_subchannels=1))


def test_beams_have_the_whole_band_whatever_num_subchannels_says():
    beams = gym.make("NOMA-Beams-v0").unwrapped.config
    with pytest.warns(UserWarning, match="num_subchannels=4 has no effect"):
        env = gym.make("NOMA-Steered-v0", channel=beams.make_model(), num_subchannels=4, bandwidth_hz=1e6)
    assert env.unwrapped.config.noise_w == pytest.approx(10**-14.4, rel=1e-9, abs=0)


def test_ascent_wraps_the_phases_of_a_surface_that_does_not_accept_any_control():
    values = []
    for accepts in (True, False):
        model = gym.make("NOMA-RIS-v0", num_elements=8).unwrapped.config.make_model()
        model.accepts_any_control = accepts
        preview = started("NOMA-Steered-v0", channel=model, num_users=1, num_subchannels=1)[0].preview
        top = by_gradient(preview, -0.9 * np.sign(preview.guesses()[0]), 100)
        values.append(preview.value(top) / preview.bound())
    assert values == pytest.approx([1, 1], rel=1e-3)


def test_an_env_that_draws_its_own_channel_names_the_one_that_takes_a_model():
    with pytest.raises(TypeError, match="NOMA-Steered-v0"):
        gym.make("NOMA-RIS-v0", channel="paths.mat")


def test_the_bound_is_left_out_where_it_is_slow_or_lost_in_rounding():
    arguments = {"env_id": "NOMA-Beams-v0", "num_slots": 1, "reference": None}
    large = noma_bench.evaluate(["random"], [0], num_antennas=16, num_users=32, **arguments)
    assert "bound_share" not in large.episodes and "bound is left out" in str(large)
    with pytest.warns(UserWarning, match="power_dbm"):
        loud = noma_bench.evaluate(["wmmse"], [0], power_dbm=200, num_users=2, **arguments)
    assert "bound_share" not in loud.episodes and loud.episodes["return"].iloc[0] > 0


def from_observation(env_id, model, rows, config):
    """Overwrite all that a model has drawn with what the rows of an observation show of it."""
    count, noise_w = config.num_subchannels, config.noise_w
    unit_snr = config.power_w / count / noise_w
    if env_id == "NOMA-RIS-v0":
        best = np.sqrt((2 ** (16 * rows[:, 2 : 2 + count].T) - 1) / unit_snr)
        paths = rows[:, 2 + 2 * count :].copy().view(complex).reshape(len(rows), count, -1).swapaxes(0, 1)
        model.direct = best * rows[:, 2 + count : 2 + 2 * count].T
        model.cascaded = paths * best[..., None] / config.num_elements
        model.outgoing = np.exp(1j * np.pi * np.outer(rows[:, 1] / np.hypot(*rows[:, :2].T), range(32)))
    elif env_id == "NOMA-UAV-v0":
        way, here = (rows[:, :4].copy().view(complex) * config.area_side_m / 2).T
        model.users, model.path, model.fading = way + here, [here[0]], rows[:, 4:].T
        model.positions_m = np.column_stack([model.users.real, model.users.imag])
    elif env_id == "NOMA-Beams-v0":
        model.channels = np.sqrt((2 ** (16 * rows[:, :1]) - 1) / unit_snr) * rows[:, 1:].copy().view(complex)
    else:
        heard = ((2 ** (16 * rows) - 1) / unit_snr).reshape(len(rows), config.num_cells, count)
        links = np.stack([np.roll(row, user // 4, axis=0) for user, row in enumerate(heard)], axis=2)
        model.own, model.foreign = links * model.is_own, links * ~model.is_own / noise_w


@pytest.mark.parametrize(("env_id", "name"), [(id_, name) for id_, names in RIVALS.items() for name in names])
def test_no_rival_sees_more_than_the_agent(env_id, name):
    """A rival does as well on another episode's model, into which only the observation was written."""
    env, observation = started(env_id, 1, observation="users", num_slots=20)
    blind = copy.deepcopy(env.preview)
    blind.channel = started(env_id, 2)[0].channel
    from_observation(env_id, blind.channel, observation[:, :-3].astype(float), env.config)
    blind.weights = observation[:, -3].astype(float)
    control = env.action_space.sample().astype(float)
    np.testing.assert_allclose(blind.channel.gains(control), env.channel.gains(control), rtol=1e-3)
    seeing, guessing = (baselines.make(name, seed=0).steer(preview, {}) for preview in (env.preview, blind))
    assert env.preview.value(guessing) == pytest.approx(env.preview.value(seeing), rel=5e-3)


@pytest.mark.parametrize("env_id", ["NOMA-RIS-v0", "NOMA-Beams-v0"])
def test_no_rival_passes_the_bound_and_ascent_is_the_best(env_id):
    for seed in range(4):
        preview = started(env_id, seed)[0].preview
        names = [*RIVALS[env_id], "search"] if seed == 0 else RIVALS[env_id]
        values = {name: preview.value(baselines.make(name, seed=0).steer(preview, {})) for name in names}
        assert max(values.values()) == values["ascent"] <= preview.channel.bound(preview.weights)


@pytest.mark.parametrize("env_id", ["NOMA-Beams-v0", "NOMA-Cells-v0"])
def test_with_fixed_powers_each_subchannel_gets_its_best_pair(env_id):
    env, _ = started(env_id, 3)
    weights, control = env.preview.weights, env.action_space.sample().astype(float)
    powers, info = env.channel.powers(control), env.step(control)[4]
    np.testing.assert_allclose(info["power_w"].sum(axis=1), powers)
    for gains, power, rates in zip(info["gains"], powers, info["rates"], strict=True):
        inner, best = power * np.append(0, np.geomspace(1e-6, 1, 2000)), 0
        for strong, weak in itertools.combinations(np.argsort(-gains)[:8], 2):
            outer = np.log2((1 + power * gains[weak]) / (1 + inner * gains[weak]))
            best = max(
                best, (weights[strong] * np.log2(1 + inner * gains[strong]) + weights[weak] * outer).max()
            )
        assert weights @ rates == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("env_id", ["NOMA-RIS-v0", "NOMA-UAV-v0", "NOMA-Beams-v0"])
def test_with_the_powers_in_the_action_the_solves_own_powers_pay_the_same_and_random_ones_less(env_id):
    plain, powers = (
        gym.make(env_id, action=action, reward="weighted_sum_rate").unwrapped
        for action in ("control", "powers")
    )
    plain.reset(seed=0), powers.reset(seed=0), powers.action_space.seed(0)
    for _ in range(5):
        random = powers.action_space.sample()
        control = random[: plain.action_space.shape[0]]
        worse, _, _, info = copy.deepcopy(powers).step(random)[1:]
        reward = plain.step(control)[1]
        assert worse < reward == pytest.approx(powers.step(powers.preview.action(control))[1], rel=1e-4)
        assert info["power_w"].sum() <= plain.config.power_w * (1 + 1e-9)
        assert info["assignment"].sum(axis=1).max() <= 2


@pytest.mark.parametrize("env_id", RIVALS)
def test_every_pair_of_options_plays_in_a_batch_as_alone(env_id):
    options = {
        "action": "powers",
        "observation": "users",
        "max_users_per_subchannel": 1,
        "weights": "random",
        "reward": lambda state, info: info["rates"].max() + state.gains.max(),
    }
    for pair in map(dict, itertools.combinations(options.items(), 2)):
        if env_id == "NOMA-Cells-v0" and "action" in pair:
            with pytest.raises(ValueError, match="action='powers' is not for several cells"):
                gym.make(env_id, **pair)
            continue
        native, alone = (
            gym.make_vec(env_id, 2, mode, num_slots=2, **pair) for mode in ("vector_entry_point", "sync")
        )
        np.testing.assert_array_equal(native.reset(seed=0)[0], alone.reset(seed=0)[0])
        for step in range(4):
            actions = native.action_space.sample()
            for ours, theirs in zip(native.step(actions)[:4], alone.step(actions)[:4], strict=True):
                np.testing.assert_array_equal(ours, theirs)
            if step == 0:  # from here on, one env plays while the other resets
                for envs in (native, alone):
                    envs.reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("NOMA-RIS-v0", {"num_elements": 10**6}),
        ("NOMA-RIS-v0", {"num_elements": 4096, "num_users": 1000}),
        ("NOMA-UAV-v0", {"num_users": 10**6}),
        ("NOMA-Beams-v0", {"num_antennas": 1000}),
        ("NOMA-Beams-v0", {"num_users": 1000}),
        ("NOMA-Cells-v0", {"num_cells": 8}),
        ("NOMA-Cells-v0", {"num_cells": 127, "users_per_cell": 100}),
    ],
)
def test_a_size_beyond_its_limit_is_refused_by_name(env_id, arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))}.* must be"):
        gym.make(env_id, **arguments)


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("NOMA-RIS-v0", {"num_users": 1, "num_elements": 1, "num_subchannels": 1}),
        ("NOMA-RIS-v0", {"reflection": 0, "blockage_db": 300}),
        ("NOMA-UAV-v0", {"num_users": 1}),
        ("NOMA-UAV-v0", {"num_users": 2, "power_dbm": -200}),
        ("NOMA-Beams-v0", {"num_users": 1}),
        ("NOMA-Beams-v0", {"sector_degrees": 0, "rician_factor": 1e12, "power_dbm": 100}),
        ("NOMA-Beams-v0", {"power_dbm": -200}),
        ("NOMA-Beams-v0", {"weights": [0] * 8}),
        ("NOMA-Beams-v0", {"weights": [1] + [0] * 7}),
        ("NOMA-Cells-v0", {"num_cells": 1, "users_per_cell": 1, "num_subchannels": 1}),
        ("NOMA-Cells-v0", {"num_cells": 3, "spacing_m": 100, "shadowing_db": 0}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_rivals_and_the_corners_of_the_box_play_extreme_cells(env_id, arguments):
    env = gym.make(env_id, num_slots=10, **arguments).unwrapped
    observation, space = env.reset(seed=0)[0], env.action_space
    actions = [baselines.make(name, seed=0).as_agent(env).predict(observation)[0] for name in RIVALS[env_id]]
    for action in [*actions, space.low, space.high, 0 * space.low]:
        preview = env.preview
        bound = preview.channel.bound(preview.weights) if hasattr(preview.channel, "bound") else np.inf
        observation, _, _, _, info = env.step(action)
        assert action in space and observation in env.observation_space
        assert 0 <= info["weighted_sum_rate"] <= bound * (1 + 1e-6)


@pytest.mark.parametrize("env_id", ["NOMA-Steered-v0", *RIVALS])
def test_a_recording_and_a_picture_show_the_slot_that_was_played(env_id):
    table = noma_bench.record("random", [0], env_id=env_id, num_slots=2, reward="weighted_sum_rate")
    assert table["weight"] @ table["rate"] == pytest.approx(table.groupby("slot")["reward"].first().sum())
    printed = CliRunner().invoke(app, ["rollout", "random", "--env", env_id, "--num-slots", "2"])
    assert printed.exit_code == 0 and "users_served" in printed.output
    frames = []
    for side in (-0.5, 1.0):
        env = gym.make(env_id, render_mode="rgb_array")
        env.reset(seed=0)
        env.step(np.resize([side, 0.5, 0.5], env.action_space.shape))
        frames.append(env.render()[40:, :320])  # the control's panel
    assert (frames[0] != frames[1]).any()
