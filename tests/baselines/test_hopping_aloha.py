"""The pattern of hopping-aloha, and its losses against the older rules in cells of several sizes."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.grant_free.hopping import hop, prime_from


def positions(num_devices, prime, slots):
    """(slots, devices)."""
    return hop(*np.meshgrid(np.arange(num_devices), slots), prime)


def packets_lost(name, **arguments):
    env = gym.make_vec("NOMA-GrantFree-v0", 24, **arguments)
    agent, (observations, _), lost = baselines.make(name, 0).as_agent(env), env.reset(seed=1_008_000), 0
    for _ in range(env.config.num_slots):
        observations, rewards, *_ = env.step(agent.predict(observations)[0])
        lost -= rewards.sum()
    return lost


def test_the_pattern_has_the_fewest_positions_that_a_prime_allows():
    assert [prime_from(n) for n in (1, 2, 3, 4, 9, 11, 24, 90)] == [2, 2, 3, 5, 11, 11, 29, 97]


@pytest.mark.parametrize(
    ("num_devices", "prime", "most"), [(7, 7, 0), (48, 11, 1), (121, 11, 1), (480, 11, 2), (100, 5, 2)]
)
@pytest.mark.parametrize("first_slot", [0, 17, 10**7])
def test_two_devices_seldom_meet_and_the_positions_are_evenly_loaded(num_devices, prime, most, first_slot):
    table = positions(num_devices, prime, first_slot + np.arange(prime))
    meetings = (table[:, :, None] == table[:, None, :]).sum(axis=0)
    assert meetings[np.triu_indices(num_devices, 1)].max() == most
    assert all(np.ptp(np.bincount(row, minlength=prime)) <= 1 for row in table)


def test_every_device_has_every_position_equally_often():
    table = positions(300, 11, np.arange(121))
    assert all((np.bincount(column) == 11).all() for column in table.T)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"num_subchannels": 2, "num_users": 32},
        {"num_subchannels": 4, "num_users": 64},
        {"num_levels": 1, "num_users": 16},
        {"num_users": 240, "frames_per_s": 10},
    ],
    ids=str,
)
def test_it_loses_far_fewer_packets_than_deadline_aloha(arguments):
    assert packets_lost("hopping-aloha", **arguments) < 0.8 * packets_lost("deadline-aloha", **arguments)
