"""The least size of a block under link="nr", and cancellation="block" against a plain oracle."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from oracles import at_random, play, stacked, zero_action

import baselines
import noma_bench
import noma_gym

pytestmark = pytest.mark.filterwarnings("ignore:.*have no frame due")
HARQ = "NOMA-HARQ-v0"
PERFECT = {"csi_delay_slots": 0, "csi_error": 0, "link_adaptation": "fixed"}


class Still:
    """A channel with these (K, M) SNRs for each watt."""

    def __init__(self, snrs):
        self.snrs = np.array(snrs)

    def reset(self, rng, config):
        self.noise_w = config.noise_w

    def step(self, rng):
        return self.snrs * self.noise_w


def one_frame_each(*bits):
    return {"time": [0] * len(bits), "user": list(range(len(bits))), "size": bits}


def test_every_block_holds_24_bits():
    env = gym.make(HARQ, link="nr", traffic="poisson", frames_per_s=900, traffic_mbps=0.015, extra_loss_db=65)
    infos = play(env, at_random)
    bits = stacked(infos, "rates").sum(axis=1) * env.unwrapped.config.bits_per_rate
    assert np.isclose(bits, 24).any() and bits[bits > 0].min() > 24 - 1e-6


@pytest.mark.parametrize("action", ["priorities", "seats", "powers"])
@pytest.mark.parametrize("bits", [0.5, 23, 7400 + 3])
def test_a_short_frame_or_tail_is_padded_and_delivered(action, bits):
    """The sub-channel carries 7400 bits in a slot."""
    cell = {"num_subchannels": 1, "bandwidth_hz": 1e6, "num_slots": 5, "action": action} | PERFECT
    env = gym.make(HARQ, link="nr", channel=Still([[100.0]]), traffic=one_frame_each(bits), **cell)
    agent, (observation, _), infos = baselines.make("m-lwdf").as_agent(env), env.reset(seed=0), []
    for _ in range(5):
        observation, *_, info = env.step(agent.predict(observation)[0])
        infos.append(info)
    blocks = 1e3 * stacked(infos, "rates").ravel()
    assert blocks[blocks > 0] == pytest.approx([7400, 24] if bits > 24 else [24], rel=1e-4)
    assert stacked(infos, "delivered_bits").sum() == pytest.approx(bits)


@pytest.mark.parametrize(("carried", "sent"), [(23, 0), (25, 25)])
def test_a_smaller_block_is_not_sent(carried, sent):
    snr = 10**0.066 * (2 ** (carried / 920) - 1)
    cell = {"num_subchannels": 1, "bandwidth_hz": 1e6, "num_slots": 2, "power_dbm": 30} | PERFECT
    env = gym.make(HARQ, link="nr", channel=Still([[snr]]), traffic=one_frame_each(100), **cell)
    info = play(env, zero_action)[1]
    assert 1e3 * info["rates"].item() == pytest.approx(sent)
    assert bool(info["power_w"].item()) == bool(info["first_blocks"].item()) == bool(sent)


@pytest.mark.parametrize(
    ("cancellation", "elsewhere", "decoded"), [("layer", 1e-9, 1), ("block", 1e-9, 0), ("block", 5, 1)]
)
def test_a_user_must_hear_the_rest_of_a_block_to_cancel_it(cancellation, elsewhere, decoded):
    """User 1's block is on both sub-channels, and user 0 shares the first."""
    channel, power = Still([[10, 5], [elsewhere, 5]]), np.array([[1.0, 19.0], [0.0, 19.0]])
    cell = {"num_subchannels": 2, "num_slots": 2, "action": "powers", "traffic": one_frame_each(1e7, 1e7)}
    env = gym.make(HARQ, cancellation=cancellation, channel=channel, **cell | PERFECT)
    rates = play(env, lambda env: env.encode(power > 0, power))[1]["rates"].sum(axis=0)
    assert rates == pytest.approx([decoded * np.log2(11), np.log2(1 + 95 / 6) + np.log2(96)], rel=1e-4)


def decodes(slot, gains, power, sent, listener):
    """Whether some order of decoding whole blocks ends with the listener's own."""

    def hears(user, cancelled):
        left = [0 if j == user else slot.sic_residual if j in cancelled else 1 for j in range(slot.num_users)]
        sinr = power[:, user] * gains / (1 + power @ left * gains) / 10 ** (slot.snr_gap_db / 10)
        rates = (
            np.minimum(0.92 * np.log2(1 + sinr / 10**0.066), 7.4) if slot.link == "nr" else np.log2(1 + sinr)
        )
        return rates.sum() >= sent[:, user].sum() * (1 - 1e-9)

    others = set(range(slot.num_users)) - {listener}
    orders = [(*some, listener) for n in range(len(others) + 1) for some in itertools.permutations(others, n)]
    return any(all(hears(user, order[:n]) for n, user in enumerate(order)) for order in orders)


@pytest.mark.parametrize("receiver", [{}, {"link": "nr"}, {"sic_residual": 0.003, "snr_gap_db": 2}])
def test_a_block_is_decoded_if_some_order_of_whole_blocks_leads_to_it(receiver):
    """The estimate is one slot old, so the next slot's estimate is this slot's true gains."""
    cell = {"num_subchannels": 4, "max_users_per_subchannel": 3, "action": "seats", "combining": False}
    cell |= {"traffic": one_frame_each(*[1e9] * 4), "deadline_ms": 200, "num_slots": 200, "power": "ftpc"}
    cell |= {"csi_delay_slots": 1, "csi_error": 0, "link_adaptation": "fixed,backoff_db=1"}
    env, outcomes = gym.make(HARQ, cancellation="block", **cell | receiver).unwrapped, []
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(at_random(env))
    for _ in range(150):
        slot, info = env.slot, env.step(at_random(env))[4]
        sent = noma_gym.allocate_power(slot, info["assignment"], "ftpc").rates * (info["power_w"] > 0)
        for j in np.flatnonzero(sent.any(axis=0)):
            outcomes.append(decodes(slot, env.slot.gains[:, j], info["power_w"], sent, j))
            assert info["rates"][:, j].any() == outcomes[-1]
    assert 0.2 < np.mean(outcomes) < 0.9


@pytest.mark.parametrize("receiver", [{}, {"link": "nr"}, {"link": "cqi"}, {"sic_residual": 0.003}])
@pytest.mark.parametrize("max_users", [2, 3])
def test_with_perfect_knowledge_only_a_plan_for_whole_blocks_never_fails(receiver, max_users):
    cell = (
        PERFECT | receiver | {"cancellation": "block", "num_slots": 60, "max_users_per_subchannel": max_users}
    )
    unplanned, planned = (
        play(gym.make(HARQ, power=power, **cell), zero_action) for power in ("full", "decodable")
    )
    assert (
        stacked(unplanned, "first_blocks_failed").any() and not stacked(planned, "first_blocks_failed").any()
    )
    assert ((stacked(planned, "rates") > 0).sum(axis=2) > 1).mean() > 0.2  # and users still share


def test_block_aware_loses_far_fewer_frames_than_a_rival_that_does_not_plan_for_blocks():
    cell = {"env_id": HARQ, "cancellation": "block", "num_slots": 150, "reference": None}
    losses = noma_bench.evaluate(["block-aware", "link-aware"], range(4), **cell).summary["loss_percent"]
    assert losses["block-aware"] < losses["link-aware"] / 2


def test_cancellation_is_refused_without_harq_and_idle_without_sharing():
    with pytest.raises(ValueError, match="cancellation needs feedback_slots"):
        gym.make("NOMA-Traffic-v0", cancellation="block")
    with pytest.raises(ValueError, match="cancellation must be"):
        gym.make(HARQ, cancellation="symbol")
    with pytest.warns(UserWarning, match="cancellation='block' has no effect"):
        gym.make(HARQ, cancellation="block", max_users_per_subchannel=1)
