"""The scheduled uplink, against plain restatements, a general solver and exhaustive search."""

import itertools
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import uplink_oracles as oracles

import baselines
import noma_bench
import noma_gym
from noma_gym import Slot, allocate_power, relaxed_bound

UPLINK = "NOMA-Uplink-v0"
SMALL = {"num_users": 5, "num_subchannels": 3, "max_users_per_subchannel": 2, "num_slots": 6}
TRAFFIC = {"traffic": "xr", "frames_per_s": 300, "extra_loss_db": 5}


def random_links(slot, seed=0):
    return baselines.make("ra-noma", seed=seed).assign(slot)


def slots_of(count, **arguments):
    env = gym.make(UPLINK, **arguments).unwrapped
    env.reset(seed=1)
    for _ in range(count):
        yield env.slot
        env.step(env.encode(baselines.make("greedy").assign(env.slot)))


def test_two_users_get_a_corner_of_the_capacity_region():
    slot, both = Slot([[15.0, 3.0]], [2, 1], 1.0, 2, 1, direction="uplink"), [[True, True]]
    assert allocate_power(slot, both).rates[0] == pytest.approx([4, np.log2(19 / 16)])
    assert allocate_power(replace(slot, weights=[1, 1]), both).rates[0, 0] == pytest.approx(4)
    by_gain = replace(slot, decoding="gain")
    assert allocate_power(by_gain, both, "equal").rates[0] == pytest.approx([np.log2(19 / 4), 2])
    dirty = allocate_power(replace(slot, sic_residual=1 / 3), both, "equal")
    assert dirty.rates[0] == pytest.approx([np.log2(1 + 15 / 2), np.log2(19 / 16)])


@pytest.mark.parametrize("decoding", ["weight", "gain"])
def test_in_any_order_the_rates_add_up_to_the_sum_capacity(decoding):
    for slot in slots_of(3, decoding=decoding):
        answer = allocate_power(slot, random_links(slot), "equal")
        total_snrs = (answer.power_w * slot.gains).sum(axis=1)
        assert answer.rates.sum(axis=1) == pytest.approx(np.log2(1 + total_snrs))
        assert answer.power_w.sum(axis=0)[answer.assignment.any(axis=0)] == pytest.approx(10**-0.7)


@pytest.mark.parametrize("seed", range(12))
def test_the_solve_and_the_bound_equal_a_general_solver(seed):
    slot = oracles.small_slot(np.random.default_rng(seed), 4, 4, max_users_per_subchannel=3)
    links = random_links(slot, seed)
    assert allocate_power(slot, links).weighted_sum_rate == pytest.approx(
        oracles.general_solver(slot, links), rel=1e-6
    )
    assert relaxed_bound(slot) == pytest.approx(oracles.general_solver(slot, links | True), rel=1e-6)


def test_with_equal_weights_the_bound_is_iterative_water_filling():
    for slot in slots_of(3, weights="equal", extra_loss_db=30, num_users=4, num_subchannels=6):
        expected = oracles.iterative_water_filling(slot.gains, slot.power_w)
        assert relaxed_bound(slot) == pytest.approx(expected, rel=1e-6)


def certified_gap(slot, power):
    """By concavity no plan on these links gains more than this share."""
    order = np.argsort(-slot.weights, kind="stable")
    gains, watts, steps = (
        slot.gains[:, order],
        power.power_w[:, order],
        -np.diff(slot.weights[order], append=0),
    )
    terms = steps / (1 + np.cumsum(watts * gains, axis=1)) / np.log(2)
    slopes = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] * gains * power.assignment[:, order]
    return (slot.power_w * slopes.max(axis=0).sum() - (slopes * watts).sum()) / power.weighted_sum_rate


def test_the_slopes_certify_the_solve_on_hard_cells():
    """Ties, outages, zero weights, nearly flat channels, and SNRs from -150 to 150 dB."""
    rng = np.random.default_rng(0)
    for _ in range(400):
        shape = rng.integers(1, 9, 2)
        fading = 1 + 10.0 ** rng.choice([-3, -1, 0, 1]) * rng.exponential(size=shape)
        gains = (
            fading * 10 ** (rng.uniform(-12, 12) + rng.uniform(-3, 3, shape[1])) * (rng.random(shape) > 0.1)
        )
        weights = rng.choice([0, 1, 1, 1 + 1e-9, *rng.random(3)], shape[1])
        slot = Slot(gains, weights, 1.0, *rng.integers(1, 9, 2), direction="uplink")
        answer = allocate_power(slot, random_links(slot))
        assert (answer.power_w.sum(axis=0) <= 1 + 1e-9).all()
        assert answer.weighted_sum_rate <= relaxed_bound(slot) * (1 + 1e-12)
        if (gains * weights)[answer.assignment].any():
            assert certified_gap(slot, answer) <= 1e-6


@pytest.mark.parametrize(
    "options", [{"backlog": True}, {"decoding": "gain"}, {"backlog": True, "sic_residual": 0.01}], ids=str
)
def test_where_it_is_not_concave_the_powers_are_near_exhaustive_search(options):
    rng, method = np.random.default_rng(1), "search" if "sic_residual" in options else "optimal"
    slots = [oracles.small_slot(rng, **options) for _ in range(8)]
    shares = [
        allocate_power(slot, links, method).weighted_sum_rate / oracles.best_power(slot, links, 6)
        for slot in slots
        for links in [random_links(slot)]
    ]
    assert np.mean(shares) > 0.985


def test_a_queue_that_can_be_emptied_is_emptied_with_the_least_power():
    slot = Slot([[100.0, 100.0]], [2, 1], 1.0, 2, 1, backlog=[2, 3], direction="uplink")
    answer = allocate_power(slot, [[True, True]])
    assert answer.rates[0] == pytest.approx([2, 3], rel=1e-12)
    assert answer.power_w[0] == pytest.approx([0.03, 0.28])
    assert relaxed_bound(slot) == 7


def test_fractional_power_is_the_open_loop_of_3gpp():
    """P = min(Pmax, P0 + alpha PL + 10 log10(sub-channels)), in dBm."""
    losses_db, noise_dbm, alpha, target_db = np.array([90.0, 120.0, 135.0]), -117.0, 0.7, 20.0
    slot = Slot(np.tile(10 ** ((30 - losses_db - noise_dbm) / 10), (2, 1)), [1, 1, 1], 0.2, 3, 2)
    slot, most_dbm = replace(slot, direction="uplink"), 10 * np.log10(200)
    power = allocate_power(slot, np.ones((2, 3)), "fractional", target_snr_db=target_db, pathloss_alpha=alpha)
    p0_dbm = alpha * (target_db + noise_dbm) + (1 - alpha) * most_dbm
    expected = np.minimum(most_dbm, p0_dbm + alpha * losses_db + 10 * np.log10(2))
    assert 30 + 10 * np.log10(power.power_w.sum(axis=0)) == pytest.approx(expected)
    assert expected[0] < most_dbm == expected[2]


@pytest.mark.parametrize("loss_db", [0, 25])
def test_greedy_has_95_percent_of_the_bound_and_leads_the_ladder(loss_db):
    slots, shares = list(slots_of(12, extra_loss_db=loss_db)), []
    for name in ("greedy", "near-far", "oma", "ra-noma"):
        plans = [allocate_power(slot, baselines.make(name, seed=0).assign(slot)) for slot in slots]
        shares.append(
            np.mean([p.weighted_sum_rate / relaxed_bound(s) for p, s in zip(plans, slots, strict=True)])
        )
    assert 0.95 < shares[0] < 1 and max(shares[1:]) < shares[0] - 0.03


@pytest.mark.parametrize("backlog", [False, True])
def test_greedy_is_near_exhaustive_search(backlog):
    rng, shares = np.random.default_rng(2), []
    for _ in range(10):
        slot = oracles.small_slot(rng, 2, 4, backlog)
        best = max(allocate_power(slot, links).weighted_sum_rate for links in oracles.assignments(slot))
        shares.append(allocate_power(slot, baselines.make("greedy").assign(slot)).weighted_sum_rate / best)
    assert np.mean(shares) > 0.96


def test_near_far_pairs_the_strongest_with_the_weakest():
    for direction in ("uplink", "downlink"):
        slot = Slot([[5, 900, 40, 2], [5, 800, 50, 2]], [1] * 4, 1.0, 2, 1, direction=direction)
        assert baselines.make("near-far").assign(slot).tolist() == [[0, 1, 0, 1], [1, 0, 1, 0]]


OPTIONS = [
    {"decoding": "gain"},
    {"action": "priorities"},
    {"action": "powers"},
    {"action": "scores"},
    {"observation": "users"},
    {"sic_residual": 0.01},
    {"link": "cqi", "snr_gap_db": 2},
    {"backoff_db": 3},
    {"power": "equal"},
    {"power": "fractional"},
    {"power": "search"},
    {"reward": "bound_ratio"},
    TRAFFIC,
]


def test_every_pair_of_options_delivers_the_formula_alike_in_both_envs():
    for first, second in itertools.combinations(OPTIONS, 2):
        arguments = SMALL | first | second
        if arguments.get("action") == "powers" and "power" in arguments:
            with pytest.raises(ValueError, match="the action sets the powers"):
                gym.make(UPLINK, **arguments)
            continue
        env, batch = gym.make(UPLINK, **arguments).unwrapped, gym.make_vec(UPLINK, 2, **arguments)
        env.reset(seed=4), batch.reset(seed=3), batch.action_space.seed(0)
        for _ in range(5):
            slot, actions = env.slot, batch.action_space.sample()
            observation, reward, _, _, info = env.step(actions[1])
            observations, rewards, *_ = batch.step(actions)
            assert np.array_equal(observation, observations[1]) and reward == rewards[1], arguments
            if arguments.get("action") == "priorities" and "traffic" in arguments:  # they set the order too
                slot = replace(slot, weights=slot.weights * np.exp(6.0 * actions[1].astype(float)))
            expected = oracles.rates(slot, info["power_w"]).sum(axis=0)
            expected = expected if slot.backlog is None else np.minimum(expected, slot.backlog)
            assert info["rates"].sum(axis=0) == pytest.approx(expected, rel=1e-9), arguments
            assert (info["power_w"].sum(axis=0) <= slot.power_w * (1 + 1e-9)).all(), arguments
            assert not info["power_w"][~info["assignment"]].any()


def test_a_layer_that_fails_is_not_cancelled():
    """User 1 is decoded first. The estimate is one slot old."""
    for true, expected in (
        ([90, 900], [1, 1]),
        ([40, 900], [0, 1]),
        ([120, 300], [0, 0]),
        ([1e6, 1], [1, 0]),
    ):
        trace = noma_gym.load_trace(
            np.array([[[100, 1000]], [true]], float), unit="snr", axes="slot,subchannel,user"
        )
        env = gym.make(UPLINK, channel=trace, num_slots=1, csi_delay_slots=1, backoff_db=3, weights=[2, 1])
        env.reset(seed=0)
        rates = env.step(env.unwrapped.encode([[True, True]]))[4]["rates"][0]
        assert rates == pytest.approx(
            np.log2(1 + 10**-0.3 * np.array([100, 1000 / 101])) * expected, rel=1e-6
        )


def test_the_picture_is_drawn():
    env = gym.make(UPLINK, render_mode="rgb_array", **SMALL)
    env.reset(seed=0)
    idle = env.render()
    env.step(env.unwrapped.encode(random_links(env.unwrapped.slot)))
    assert (env.render() != idle).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power": "gp"}, "on the uplink, power must be one of"),
        ({"power": "ftpc"}, "on the uplink, power must be one of"),
        ({"ftpc_decay": 0.1}, "ftpc_decay is for direction='downlink'"),
        ({"power_dbm": 30}, "user_power_dbm"),
        ({"decoding": "index"}, "decoding must be"),
        ({"traffic": "xr", "feedback_slots": 3}, "HARQ.*downlink"),
        ({"direction": "sideways"}, "direction must be"),
        ({"direction": "downlink", "decoding": "gain"}, "decoding is for direction='uplink'"),
        ({"direction": "downlink", "user_power_dbm": 20}, "user_power_dbm is for direction='uplink'"),
        ({"direction": "downlink", "power": "fractional"}, "on the downlink, power must be one of"),
    ],
)
def test_arguments_of_the_other_direction_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(UPLINK, **arguments)


@pytest.mark.parametrize("name", ["greedy", "ra-noma", "ppo", "es-lookahead", "traffic-agent"])
def test_baselines_stay_under_the_bound_and_the_downlinks_agents_are_refused(name):
    cell = SMALL | (TRAFFIC if name == "traffic-agent" else {})
    if name in baselines.NAMES:
        summary = noma_bench.evaluate([name], [0], env_id=UPLINK, progress=False, **cell).summary
        assert 0.2 < summary.loc[name, "bound_share"] <= 1
        return
    with pytest.raises(ValueError, match="does not support the uplink") as refusal:
        noma_bench.evaluate([name], [0], env_id=UPLINK, progress=False, **cell)
    assert name in " ".join([str(refusal.value), *getattr(refusal.value, "__notes__", [])])


@pytest.mark.filterwarnings("ignore:.*is only partly applied")
def test_a_scheduler_plays_alike_by_seats_priorities_and_powers():
    rates, cell = [], SMALL | TRAFFIC | {"num_slots": 40, "traffic_mbps": 20}
    for action in ("seats", "priorities", "powers"):
        agent = baselines.make("edf").as_agent(gym.make(UPLINK, action=action, **cell))
        summary = noma_bench.evaluate([agent], [0, 1], env_id=UPLINK, progress=False, **cell).summary
        rates.append(summary["throughput_mbps"].iloc[0])
    assert rates == pytest.approx([rates[0]] * 3, rel=0.02)
