"""The recipe of docs/architecture.md, followed for a tiny scenario with a radio of its own."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import VectorEnv

import baselines
import noma_bench
import noma_gym
from noma_gym.core import SlotEnv, SlotVectorEnv
from noma_gym.metrics import FullBufferScoring
from noma_gym.model import EMPTY, Radio
from noma_gym.model.radio import RADIOS
from noma_gym.scenarios import ANY_RADIO, IDS, SCENARIOS, Arguments, Baselines, EnvId, Scenario
from noma_gym.simulation.config import DownlinkArguments, argument

ID = "NOMA-Wires-v0"


@dataclass(frozen=True, eq=False)
class WiresConfig(DownlinkArguments):
    num_users: int = argument(4, "Users, M.")
    num_subchannels: int = argument(2, "Wires, K.")
    direction: str = argument("wires", "The radio.")
    spare_wires: int = argument(0, "Wires that carry nothing.", 0, 10)

    @classmethod
    def keywords(cls):
        return ["num_users", "num_slots", "weights", "reward", "spare_wires"]


def full_power(env_indices, problems, seats, power, options):
    power[env_indices] = problems.budget * (seats[env_indices] != EMPTY)


class Wires(Radio):
    """Every seat carries 1 bit/s/Hz, and greedy seats the heaviest user alone."""

    direction = "wires"
    power_methods = {"optimal": full_power}  # noqa: RUF012

    def match(self, env_indices, problems, seats):
        seats[env_indices] = EMPTY
        seats[env_indices, :, 0] = problems.weights[env_indices].argmax(axis=1)[:, None]

    def transmit(self, env_indices, problems, true_gains, seats, power, info):
        links = (seats[env_indices, ..., None] == np.arange(true_gains.shape[2])).any(axis=2)
        links[:, : self.options.get("spare_wires", 0)] = False
        info["rates"][env_indices], info["power_w"][env_indices] = links, links * problems.budget
        info["weighted_sum_rate"][env_indices] = (links.sum(axis=1) * problems.weights[env_indices]).sum(
            axis=1
        )

    def bound(self, env_indices, problems):
        return problems.weights[env_indices].sum(axis=1) * problems.gains.shape[1]


class WiresEnv(SlotEnv):
    def make_config(self, arguments):
        return WIRES.arguments.make(**arguments)


class WiresVectorEnv(SlotVectorEnv, VectorEnv):
    member = WiresEnv


WIRES = Scenario(
    name="wires",
    title="a cell on wires",
    ids={ID: EnvId("Every seat carries 1 bit/s/Hz.", f"{__name__}:WiresEnv", f"{__name__}:WiresVectorEnv")},
    arguments=Arguments(WiresConfig),
    baselines=Baselines("greedy", ("greedy",)),
    scoring=FullBufferScoring(),
    extends=ANY_RADIO,
)
CELL = {"weights": [1, 3, 2, 2], "num_slots": 5}


@pytest.fixture(autouse=True)
def the_line_in_the_table(monkeypatch):
    monkeypatch.setitem(RADIOS, Wires.direction, Wires)
    monkeypatch.setitem(IDS, ID, WIRES.ids[ID])
    monkeypatch.setitem(gym.registry, ID, gym.envs.registration.EnvSpec(ID, WIRES.ids[ID].entry_point))
    gym.registry[ID].vector_entry_point = WIRES.ids[ID].vector_entry_point
    SCENARIOS.append(WIRES)
    yield
    SCENARIOS.remove(WIRES)


@pytest.mark.parametrize("spare", [0, 1])
def test_evaluate_plays_it_by_its_record(spare):
    result = noma_bench.evaluate(["random"], range(3), env_id=ID, progress=False, spare_wires=spare, **CELL)
    scores = result.episodes.query("policy == 'random'")
    np.testing.assert_allclose(scores["return"] - scores["return_diff"], 5 * (2 - spare) * 3)  # greedy's
    np.testing.assert_allclose(scores["bound_share"], scores["return"] / (5 * 2 * 8))
    assert "4 users, 2 sub-channels" in str(result)


@pytest.mark.parametrize("policy", ["jspa-1", "optimal", "noma-aloha"])
def test_the_rivals_of_other_scenarios_are_refused(policy):
    with pytest.raises(ValueError, match=f"{policy}.* does not support a cell on wires.*Try greedy"):
        noma_bench.evaluate([policy], [0], env_id=ID, progress=False)


@pytest.mark.parametrize("name", ["user_power_dbm", "feedback_slots", "sic_residual"])
def test_it_takes_only_the_arguments_that_it_offers(name):
    with pytest.raises((TypeError, ValueError), match=name):
        gym.make(ID, **{name: 1})


def test_its_radio_serves_the_batch_the_rewards_and_single_slots():
    batch = gym.make_vec(ID, 2, reward="bound_ratio", **CELL)
    batch.reset(seed=0)
    assert batch.step(np.array([[1, 4, 4] * 2, [0, 4, 4] * 2]))[1].tolist() == [3 / 8, 1 / 8]
    slot = batch.envs[0].slot
    assert slot.direction == "wires" and slot.power_w == pytest.approx(10**1.6)  # not the uplink's budget
    assert noma_gym.allocate_power(slot, baselines.make("greedy").assign(slot)).weighted_sum_rate == 6
    assert noma_gym.relaxed_bound(slot) == 16
    with pytest.raises(ValueError, match="on the wires, power must be one of 'optimal'"):
        noma_gym.allocate_power(slot, np.zeros((2, 4), bool), "fractional")
