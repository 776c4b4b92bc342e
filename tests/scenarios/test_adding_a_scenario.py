"""A radio is a class and a row in a table."""

import ast
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import noma_gym
from noma_gym.model import EMPTY
from noma_gym.radio import Radio, base


def full_power(rows, problems, seats, power, options):
    power[rows] = problems.budget * (seats[rows] != EMPTY)


class Wires(Radio):
    """Every seat carries 1 bit/s/Hz, and the heaviest user gets each sub-channel's first."""

    direction = "wires"
    power_methods = {"optimal": full_power}  # noqa: RUF012

    def transmitters(self, num_users):
        return np.arange(num_users)

    def match(self, rows, problems, seats):
        seats[rows] = EMPTY
        seats[rows, :, 0] = problems.weights[rows].argmax(axis=1)[:, None]

    def transmit(self, rows, problems, true_gains, seats, power, info):
        links = (seats[rows, ..., None] == np.arange(true_gains.shape[2])).any(axis=2)
        info["rates"][rows], info["power_w"][rows] = links, links * problems.budget
        info["weighted_sum_rate"][rows] = (links.sum(axis=1) * problems.weights[rows]).sum(axis=1)

    def bound(self, rows, problems):
        return problems.weights[rows].sum(axis=1) * problems.gains.shape[1]


def test_a_new_radio_serves_the_envs_the_rewards_and_the_baselines(monkeypatch):
    monkeypatch.setitem(base._RADIOS, "wires", Wires)
    cell = {"direction": "wires", "weights": [1, 3, 2, 2], "num_users": 4, "max_subchannels_per_user": 10}
    batch = gym.make_vec("NOMA-Priority-v0", 2, reward="bound_ratio", **cell)
    batch.reset(seed=0)
    assert batch.step(np.array([[0, 0, 0, 0], [1, -1, -1, -1]]))[1].tolist() == [3 / 8, 1 / 8]
    slot = batch.envs[0].slot
    assert noma_gym.allocate_power(slot, baselines.make("greedy").assign(slot)).weighted_sum_rate == 30
    assert noma_gym.relaxed_bound(slot) == 80
    with pytest.raises(ValueError, match="power must be one of 'optimal'; got 'ftpc'"):
        gym.make("NOMA-v0", power="ftpc", **cell)


def test_the_simulator_takes_one_way_through_a_slot():
    tree = ast.parse((Path(noma_gym.__file__).parent / "simulation/simulator.py").read_text())
    assert not [node for node in ast.walk(tree) if isinstance(node, ast.If | ast.Match)]
