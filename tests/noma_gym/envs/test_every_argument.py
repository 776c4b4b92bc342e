"""An argument changes the episode, or a warning or a refusal names it."""

import itertools
import warnings
from dataclasses import fields

import gymnasium as gym
import numpy as np
import pytest

import noma_gym
from noma_gym.scenarios import IDS, SCENARIOS, scenario_for
from noma_gym.utils import IdleArgumentWarning

STEPS = 60
GAINS = 1e-11 * np.random.default_rng(0).exponential(size=(320, 3, 4))
PLACES = [[50, 0], [0, 90], [-140, 0], [0, -170]]


class Flat:
    """A channel model that reads only the sizes."""

    def reset(self, rng, config):
        self.shape = config.shape

    def step(self, rng):
        return 1e-11 * rng.exponential(size=self.shape)


class Distant(Flat):
    def reset(self, rng, config):
        super().reset(rng, config)
        self.side = config.area_side_m

    def step(self, rng):
        return super().step(rng) * 100 / self.side


class Steady:
    """A traffic model that reads `traffic_mbps`, and not `frames_per_s`."""

    def reset(self, rng, config):
        self.sizes = np.full(config.num_users, 1e3 * config.traffic_mbps)

    def step(self, rng):
        return self.sizes


def trace(unit="gain", scale=1, slots=None, **more):
    return noma_gym.load_trace(scale * GAINS[:slots], unit=unit, axes="slot,subchannel,user", **more)


# For what is no number or flag, or needs a large change to show. The first value that is new is taken.
OTHER_VALUES = {
    "max_subchannels_per_user": [1, 2],
    "min_distance_m": [150.0],
    "num_slots": [7],
    "delay_spread_s": [1e-7],
    "channel": [Flat()],
    "doppler": ["jakes", "markov"],
    "direction": ["uplink", "downlink"],
    "decoding": ["gain", "weight"],
    "power": ["optimal", "equal"],
    "link": ["cqi"],
    "cancellation": ["block"],
    "traffic": ["poisson", "xr"],
    "link_adaptation": ["fixed"],
    "weights": ["random"],
    "reward": ["log_utility", "weighted_sum_rate"],
    "action": ["scores", "seats"],
    "observation": ["users"],
    "terrain": ["suburban"],
    "objective": ["energy_efficiency", "max_min"],
}
# Arguments beside which others may be idle.
BESIDE = {
    "trace": ("NOMA-v0", {"channel": trace()}),
    "snapshot": ("NOMA-v0", {"channel": trace(slots=1)}),
    "faded trace": ("NOMA-HARQ-v0", {"channel": trace(fading=True), "traffic_mbps": 60}),
    "SNR trace": ("NOMA-Uplink-v0", {"channel": trace("snr", 1e13)}),
    "own channel": ("NOMA-v0", {"channel": Distant()}),
    "own traffic": ("NOMA-Traffic-v0", {"traffic": Steady()}),
    "positions": ("NOMA-v0", {"positions_m": PLACES}),
    "efficiency": ("NOMA-v0", {"objective": "energy_efficiency"}),
    "fixed split": ("NOMA-v0", {"power": "fixed_split"}),
    "ftpc": ("NOMA-v0", {"power": "ftpc"}),
    "ftpc in OMA": ("NOMA-v0", {"power": "ftpc", "max_users_per_subchannel": 1}),
    "fractional": ("NOMA-Uplink-v0", {"power": "fractional"}),
    "flat open loop": ("NOMA-Uplink-v0", {"power": "fractional", "pathloss_alpha": 0}),
    "uplink OMA": ("NOMA-Uplink-v0", {"power": "equal", "max_users_per_subchannel": 1}),
    "no retry": ("NOMA-HARQ-v0", {"deadline_ms": 4}),
    "one retry": ("NOMA-HARQ-v0", {"deadline_ms": 5}),
}


def arguments_of(env_id):
    arguments = scenario_for(env_id, {}).arguments
    kinds = [*(scenario.arguments.kind for scenario in reversed(SCENARIOS)), arguments.kind]
    specs = {spec.name: spec for kind in kinds for spec in fields(kind)}
    return [specs[name] for name in arguments.names]


def other_value(spec, config):
    value = getattr(config, spec.name)
    if spec.name in OTHER_VALUES:
        return next(other for other in OTHER_VALUES[spec.name] if other != value)
    if spec.name == "positions_m":
        return [[60 + j, 0] for j in range(config.num_users)]
    if isinstance(value, bool):
        return not value
    if spec.type in (int, int | None):
        return (value or 0) // 2 or (value or 0) + 1
    assert not isinstance(value, str), f"add {spec.name} to OTHER_VALUES"
    if np.any(value):
        return value / 2
    return min(3.0, 0.3 * spec.metadata["range"][1]) if spec.metadata.get("range") else 3.0


def single_episodes(env_id, **arguments):
    env = gym.make(env_id, disable_env_checker=True, **arguments)
    yield env.unwrapped.config
    env.action_space.seed(0)
    yield [env.render_mode, env.action_space]
    yield [env.reset(seed=0)[0]]
    for _ in range(STEPS):
        observation, reward, _, truncated, info = env.step(env.action_space.sample())
        yield [observation, reward, truncated, info["rates"]]
        if truncated:
            env.reset()


def parallel_episodes(env_id, **arguments):
    env = noma_gym.parallel_env(env_id, **arguments)
    yield env.config
    yield [env.render_mode, space := env.action_space(env.possible_agents[0])]
    space.seed(0)
    env.reset(seed=0)
    for _ in range(STEPS):
        rewards = env.step({agent: space.sample() for agent in env.agents})[1]
        yield [env.state(), np.array(list(rewards.values())), len(env.agents)]
        if not env.agents:
            env.reset()


def same(a, b):
    if isinstance(a, np.ndarray | float):
        return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-5, atol=1e-9)
    return a == b


CASES = {env_id: (single_episodes, env_id, {}) for env_id in IDS}
CASES |= {name: (single_episodes, *case) for name, case in BESIDE.items()}
CASES |= {
    f"parallel {env_id}": (parallel_episodes, env_id, {})
    for env_id in IDS
    if scenario_for(env_id, {}).parallel_entry_point
}
HEEDED = {
    ("NOMA-Pairing-v0", "min_rate_mbps"),  # max-min gives these few slots more than the minimum tried
    ("no retry", "cancellation"),  # these few slots have no block that only one receiver decodes
    ("SNR trace", "bandwidth_hz"),  # it sets the Mbit/s of the tables
    ("NOMA-GrantFree-v0", "observation"),  # it has a row for each user already
    ("parallel NOMA-GrantFree-v0", "observation"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_every_argument_has_an_effect_or_a_message(case):
    play, env_id, base = CASES[case]
    with warnings.catch_warnings(action="error", category=IdleArgumentWarning):
        config, *usual = play(env_id, **base)
    changes = {spec.name: other_value(spec, config) for spec in arguments_of(env_id)}
    changes |= {"max_episode_steps": 5, "render_mode": "ansi"}
    if "action" in changes and IDS[env_id].interface == changes["action"]:
        changes["action"] = "seats"
    if play is parallel_episodes:
        changes["shared_reward"] = True
    if "positions_m" in base:
        changes["min_distance_m"] = 48.0
    silent, false_alarms = [], []
    for name, value in changes.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                steps = itertools.islice(play(env_id, **base | {name: value}), 1, None)
                unchanged = all(all(map(same, *pair)) for pair in zip(usual, steps, strict=True))
            except (ValueError, TypeError) as error:  # it names this argument, or one that it clashes with
                assert any(known in str(error) for known in changes)
                continue
        said = [str(one.message) for one in caught if str(one.message).startswith(name)]
        if unchanged and not said and (case, name) not in HEEDED:
            silent.append(name)
        if not unchanged and any("no effect" in text for text in said):
            false_alarms.append(name)
    assert not silent and not false_alarms


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_defaults_that_are_spelled_out_get_no_warning(env_id):
    config = gym.make(env_id).unwrapped.config
    gym.make(env_id, **{name: getattr(config, name) for name in scenario_for(env_id, {}).arguments.names})


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("NOMA-Traffic-v0", {"power": "full"}, "power='full' buys no margin without HARQ"),
        ("NOMA-GrantFree-v0", {"traffic": "xr"}, "traffic='xr' .* two transmissions"),
        ("NOMA-Traffic-v0", {"num_users": 1, "weights": "edf"}, "weights='edf' has no effect"),
        ("NOMA-v0", {"num_subchannels": 1, "delay_spread_s": 1e-6}, "delay_spread_s"),
        ("NOMA-HARQ-v0", {"link_adaptation": "olla,step_db=0,target=0.3"}, "target=0.3 has no effect"),
        ("NOMA-HARQ-v0", {"weights": "link_index,flight_gain=1", "feedback_slots": 1}, "flight_gain"),
        ("NOMA-HARQ-v0", {"link_adaptation": "predictive,held_db=1", "deadline_ms": 4}, "held_db"),
    ],
)
def test_a_value_that_misleads_is_warned_of(env_id, arguments, message):
    for make in (gym.make, gym.make_vec):
        with pytest.warns(IdleArgumentWarning, match=message):
            make(env_id, **arguments)


@pytest.mark.filterwarnings("error")
def test_arguments_that_are_needed_get_no_warning():
    gym.make("NOMA-HARQ-v0", power="full", weights="link_index,flight_gain=1")
    gym.make("NOMA-v0", positions_m=[[10, 0], [90, 0]], min_distance_m=5)


@pytest.mark.filterwarnings("error")
def test_the_advised_rate_fits_each_xr_frame_in_a_packet():
    with pytest.warns(IdleArgumentWarning) as caught:
        gym.make("NOMA-GrantFree-v0", traffic="xr")
    rate = float(str(caught[0].message).split("traffic_mbps=")[1].split()[0])
    config = gym.make("NOMA-GrantFree-v0", traffic="xr", traffic_mbps=rate).unwrapped.config
    assert 0.95 < 1.5 * 1e6 * rate / config.frames_per_s / config.packet_bits <= 1


@pytest.mark.parametrize("name", ["ftpc_decay", "target_snr_db", "pathloss_alpha"])
@pytest.mark.parametrize(
    ("direction", "method"), [("downlink", "equal"), ("downlink", "ftpc"), ("uplink", "fractional")]
)
def test_allocate_power_heeds_a_setting_or_warns(name, direction, method):
    slot = noma_gym.Slot([[1e4, 1e6]], [1, 1], 1, 2, 1, direction=direction)
    usual = noma_gym.allocate_power(slot, [[1, 1]], method).power_w
    with warnings.catch_warnings(record=True, action="always") as caught:
        changed = noma_gym.allocate_power(slot, [[1, 1]], method, **{name: 0.1}).power_w
    assert [name in str(one.message) for one in caught] == [True] * np.array_equal(usual, changed)


def test_backoff_db_under_harq_is_the_fixed_rules_back_off():
    _, *added = single_episodes("NOMA-HARQ-v0", link_adaptation="fixed", backoff_db=3)
    _, *ruled = single_episodes("NOMA-HARQ-v0", link_adaptation="fixed,backoff_db=3")
    assert all(all(map(same, *pair)) for pair in zip(added, ruled, strict=True))
