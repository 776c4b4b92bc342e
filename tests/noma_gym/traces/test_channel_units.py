import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

import noma_bench
from noma_gym import load_trace
from noma_gym.model import CQI_EFFICIENCIES
from noma_gym.utils.storage import digest

US = "user,subchannel"


@pytest.mark.parametrize(
    ("fading", "whole", "rest"),
    [
        (
            False,
            "a3258205b92adee9950b344c0b160b49653ae3a4e7cc73eec45da338b24b777f",
            "ce22bf6b8fbbed54e83a8b2bb64915120cce1b4ebb366961820ed952ee150aa1",
        ),
        (
            True,
            "58c3ebf12ce3892e4bb393968b8bb85c7e4f480e57df08adfd9d19cbe5ef8c95",
            "468560e6a33b2214f1659547fce85160ca61155b04f337459b05c792c0cd3c7d",
        ),
    ],
)
def test_digests_in_old_run_folders_still_match(fading, whole, rest):
    h = (np.arange(24).reshape(4, 3, 2) + 1) * 2.0**-20
    trace = load_trace(h, unit="amplitude", axes="slot,user,subchannel", fading=fading)
    gym.make("NOMA-v0", channel=trace, num_slots=2)
    assert repr(trace) == "Trace(episodes=1, slots=4, subchannels=2, users=3)"
    assert digest(trace) == digest(pickle.loads(pickle.dumps(trace))) == whole
    assert digest(trace.split(0.5)[1]) == rest


def test_an_old_pickle_loads():
    state = pickle.dumps({"gains": np.full((1, 1, 2, 3), 1e-9), "fading": True}, 2)[2:-1]
    old = pickle.loads(b"\x80\x02cnoma_gym.traces.trace\nTrace\n)\x81" + state + b"b.")
    assert digest(old) == digest(load_trace(np.full((3, 2), 1e-9), unit="gain", axes=US, fading=True))
    assert gym.make("NOMA-v0", channel=old).unwrapped.config.shape == (2, 3)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (np.ones((3, 2)), r"mean SNR is 153 dB.*mean_snr_db.*'snr_db'"),
        (np.full((3, 2), 1e-20), "mean SNR is -47 dB, too low"),
        (np.full((3, 64), 1e-9), "only 15 of the 64; set num_subchannels"),
    ],
)
def test_a_misfit_gets_one_warning_for_a_whole_evaluation(gains, message):
    trace = load_trace(gains, unit="gain", axes=US)
    with pytest.warns(UserWarning, match=message) as caught:
        noma_bench.evaluate(["oma"], range(3), reference=None, progress=False, channel=trace, num_slots=2)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):  # as a worker gets it
        gym.make("NOMA-v0", channel=pickle.loads(pickle.dumps(trace)))


def test_a_normalised_channel_under_a_fitting_budget_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        env = gym.make("NOMA-v0", channel=load_trace(np.ones((3, 2)), unit="gain", axes=US), power_dbm=-80)
    assert env.unwrapped.config.shape == (2, 3)


def played_snr(trace, **arguments):
    """(K, M), in the first slot, with the budget spread evenly."""
    env = gym.make("NOMA-v0", channel=trace, **arguments).unwrapped
    env.reset(seed=0)
    return env.slot.gains * env.config.power_w / env.config.num_subchannels


@pytest.mark.parametrize("arguments", [{}, {"power_dbm": 10, "noise_dbm_per_hz": -150, "bandwidth_hz": 1e8}])
@pytest.mark.filterwarnings("ignore:.*changes no rate")
def test_snr_values_are_reproduced_whatever_the_budget(arguments):
    db = np.array([[25.0, -3], [12, 18], [0, 31]])
    np.testing.assert_allclose(
        played_snr(load_trace(db, unit="snr_db", axes=US), **arguments).T, 10 ** (db / 10)
    )


def test_cqi_indices_come_back():
    rates = np.log2(1 + played_snr(load_trace([range(16)] * 4, unit="cqi", axes=US))[:, 0])
    np.testing.assert_allclose(rates, CQI_EFFICIENCIES, atol=1e-5)
    assert (np.searchsorted(CQI_EFFICIENCIES, rates, side="right") - 1).tolist() == list(range(16))
    for index in (16, -1, 2.5):
        with pytest.raises(ValueError, match="no CQI index"):
            load_trace([[index]], unit="cqi", axes=US)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-9, 1, 1e7])
def test_rescaling_keeps_the_links_ratios(scale):
    h = np.random.default_rng(0).normal(size=(2, 3, 4, 5)) * scale
    power = (h**2).sum(axis=0).mean(axis=0).T
    trace = load_trace(h, unit="amplitude", axes=f"part,antenna,{US}", mean_snr_db=20)
    np.testing.assert_allclose(played_snr(trace), 100 * power / power.mean())


@pytest.mark.parametrize(("arguments", "subchannels"), [({}, 10), ({"num_subchannels": 3}, 3)])
def test_a_flat_trace_fills_any_band(arguments, subchannels):
    _, trace = load_trace([[10, 20]] * 80, unit="snr_db", axes="slot,user").split(0.5)
    np.testing.assert_allclose(played_snr(trace, **arguments), [[10, 100]] * subchannels)


def test_the_digest_tells_the_kinds_of_trace_apart():
    ways = [("gain_db", US), ("snr_db", US), ("gain_db", "user,antenna")]
    assert len({digest(load_trace([[1.0]], unit=unit, axes=axes)) for unit, axes in ways}) == 3


@pytest.mark.parametrize(
    ("values", "unit", "message"),
    [
        ([[0, 0]], "gain", "all gains are zero"),
        ([[-90, -80], [0, 0]], "gain_db", "user 1, subchannel 0: 0 gives an SNR 80 dB above.*outage"),
        ([[12, 99], [20, 7]], "snr_db", "99 gives an SNR 79 dB above"),
        ([[25, 18]], "gain_db", "'snr_db'"),
    ],
)
def test_doubtful_values_get_a_warning(values, unit, message):
    with pytest.warns(UserWarning, match=message):
        load_trace(values, unit=unit, axes=US)


@pytest.mark.parametrize("unit", ["gain_db", "loss_db", "snr_db"])
def test_the_unit_given_is_never_suggested(unit):
    with pytest.raises(ValueError, match="over 120 dB") as caught:
        load_trace([[3500, -3500]], unit=unit, axes=US)
    assert str(caught.value).count(repr(unit)) == 1


def test_the_command_says_what_it_read(cli, tmp_path):
    (tmp_path / "log.csv").write_text("n,who,h\n" + "".join(f"{n},a,1\n{n},b,3\n" for n in range(3)))
    file = ["--channel", "log.csv", "--unit", "gain", "--axes", "slot,user", "--columns", "slot=n,user=who"]
    command = ["compare", "oma", "--episodes", 2, "--num-slots", 2, *file]
    code, _, errors = cli(*command, "--mean-snr-db", 20)
    assert code == 0 and "warning" not in errors
    assert (
        "2 users, flat over 10 sub-channels, 3 slots, 1 episode; SNR from 17.0 to 21.8 dB, mean 20.0"
        in errors
    )
    assert cli(*command)[2].count("warning: the channel's mean SNR is 156 dB") == 1
