"""Logs whose users report in turn, and `missing="hold"`."""

import h5py
import numpy as np
import pandas as pd
import pytest
from channel_writers import gzipped, long_frame, write_xlsx
from scipy.io import savemat

from noma_gym import load_trace

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
SNR = np.arange(36.0).reshape(12, 3) % 17 + 3  # slot, user
IN_TURN = np.where(np.arange(12)[:, None] % 3 == np.arange(3), SNR, NAN)
HELD = pd.DataFrame(IN_TURN).ffill().bfill().to_numpy()
LOG = long_frame(IN_TURN, ["time", "ue"]).dropna().rename(columns={"value": "sinr"})
WIDE = pd.DataFrame(IN_TURN, pd.RangeIndex(12, name="time"), ["ue1", "ue2", "ue3"])
NAMED = {"columns": {"slot": "time", "user": "ue"}, "variable": "sinr"}


def read(source, axes="slot,user", missing="hold", **options):
    """(slots, M), in dB."""
    gains = load_trace(source, unit="snr_db", axes=axes, missing=missing, **options).gains
    with np.errstate(divide="ignore"):
        return 10 * np.log10(gains[0, :, 0])


def test_a_link_keeps_its_last_report_and_has_its_first_before_that():
    held = read([[NAN, 5], [7, NAN], [NAN, -np.inf], [9, NAN]])
    np.testing.assert_allclose(held, [[7, 5], [7, 5], [7, -np.inf], [9, -np.inf]])


def test_every_format_holds_alike(tmp_path):
    np.save(tmp_path / "h.npy", IN_TURN)
    np.savez(tmp_path / "h.npz", h=IN_TURN)
    savemat(tmp_path / "h.mat", {"h": IN_TURN})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["h"] = IN_TURN
    np.savetxt(tmp_path / "bare.txt", IN_TURN)
    WIDE.to_csv(tmp_path / "bare.csv", header=False, index=False)
    WIDE.to_csv(tmp_path / "wide.csv")
    WIDE.to_csv(tmp_path / "dashes.txt", sep=" ", na_rep="-")
    LOG.sample(frac=1, random_state=0).to_csv(tmp_path / "log.csv", index=False)
    write_xlsx(tmp_path / "h.xlsx", log=[[*LOG], *LOG.to_numpy().tolist()])
    gzipped(tmp_path / "log.csv")
    for source in (*tmp_path.iterdir(), IN_TURN, np.ma.masked_invalid(IN_TURN), WIDE, LOG):
        np.testing.assert_allclose(read(source), HELD, err_msg=str(source))
    np.testing.assert_allclose(read(LOG, "user,slot", **NAMED), HELD)


def test_each_link_of_each_episode_is_held_apart():
    rng = np.random.default_rng(0)
    gains = np.where(rng.random((2, 3, 15, 4)) < 0.3, NAN, rng.uniform(1, 2, (2, 3, 15, 4)))
    expected = np.apply_along_axis(lambda link: pd.Series(link).ffill().bfill(), 2, gains)
    axes = ["episode", "user", "slot", "subchannel"]
    for source in (gains, long_frame(gains, axes).dropna()):
        trace = load_trace(source, unit="snr", axes=axes, missing="hold")
        np.testing.assert_array_equal(trace.gains, expected.transpose(0, 2, 3, 1))


def test_half_a_complex_value_is_no_report_and_held_values_count_in_the_mean():
    parts = [[[3, 4]], [[NAN, 1]], [[NAN, NAN]], [[0, 5 * 5**0.5]]]
    trace = load_trace(parts, unit="amplitude", axes="slot,user,part", missing="hold", mean_snr_db=0)
    np.testing.assert_allclose(trace.gains.ravel(), [0.5, 0.5, 0.5, 2.5])


@pytest.mark.parametrize(("key", "axes"), [("ue", "user,slot"), ("time", "slot,user")])
def test_files_of_one_user_or_one_slot_are_joined_by_their_labels(tmp_path, key, axes):
    for label, rows in LOG.groupby(key):
        rows.drop(columns=key).to_csv(tmp_path / f"{label}.csv", index=False)
    np.testing.assert_allclose(read(tmp_path, axes), HELD)
    with pytest.warns(UserWarning, match="joined by position.*missing='hold'"):
        read(tmp_path, axes, "error")


def test_files_of_unequal_length_are_refused_with_the_remedy(tmp_path):
    for label, rows in LOG[:-1].groupby("ue"):
        rows.drop(columns="ue").to_csv(tmp_path / f"{label}.csv", index=False)
    with pytest.raises(ValueError, match=r"its shape is \(3,\).*missing='hold'"):
        read(tmp_path, "user,slot", "error")
    np.testing.assert_allclose(read(tmp_path, "user,slot"), HELD[:-1])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LOG, NAMED | {"missing": "error"}, r"\(no row\).*report in turn, and missing='hold'"),
        (LOG, {"missing": "error"}, "do not fill a grid.*missing='hold'"),
        (LOG[:3], NAMED | {"missing": "error"}, "report in turn"),
        ([[1, 2], [NAN, 2]], {"missing": "error"}, "missing='outage'.*missing='hold'"),
        ([[1, NAN], [1, NAN]], {"missing": "error"}, "as no signal$"),
        ([[1, NAN], [1, NAN]], {}, "slot 0, user 1: .*no report to hold"),
        (IN_TURN, {"axes": "user,subchannel"}, "axes must have slot"),
        ([[NAN, 1], [400, 1]], {}, "slot 1, user 0: 400"),
    ],
)
def test_errors_advise_what_fits(source, options, message):
    with pytest.raises(ValueError, match=message):
        read(source, **options)


@pytest.mark.parametrize(
    "empty",
    [np.isnan(IN_TURN), np.arange(12)[:, None] % [1, 1, 3] > 0, np.arange(12)[:, None] // 4 != np.arange(3)],
    ids=["in turn", "one slow user", "one after another"],
)
def test_reports_in_turn_are_not_played_as_outage_in_silence(empty):
    with pytest.warns(UserWarning, match="treated as outage.*missing='hold'"):
        read(np.where(empty, NAN, SNR), missing="outage")


def test_real_outages_get_no_warning():
    snr = np.where(np.random.default_rng(0).random((100, 3)) < 0.1, NAN, 10)
    snr[:, 0] = [10] * 20 + [NAN] * 60 + [10] * 20  # one long blockage
    np.testing.assert_array_equal(np.isinf(read(snr, missing="outage")), np.isnan(snr))


@pytest.mark.parametrize("layout", ["long", "wide", "dates"])
def test_uneven_time_stamps_are_said_to_be_one_slot_each(layout):
    log = LOG.assign(time=0.04 * (LOG.time // 3) + 0.001 * LOG.ue)
    if layout == "wide":
        log = log.pivot(index="time", columns="ue", values="sinr")
    elif layout == "dates":
        log["time"] = pd.Timestamp("2024-03-01") + pd.to_timedelta(log.time, unit="s")
    with pytest.warns(UserWarning, match="0.001 to 0.038 apart, and each is taken for one slot"):
        np.testing.assert_allclose(read(log), HELD)


def test_a_user_who_leaves_is_warned_of():
    snr = np.full((60, 2), 10.0)
    snr[5:, 1] = NAN
    with pytest.warns(UserWarning, match="slot 0, user 1: .*55 of the 60 slots"):
        read(snr)


def test_a_wrong_unit_is_noticed_among_many_empty_values():
    with pytest.warns(UserWarning, match="most links amplify"):
        load_trace(IN_TURN + 10, unit="gain_db", axes="slot,user", missing="hold")


def test_the_command_holds_and_says_so(cli):
    LOG.to_csv("log.csv", index=False)
    np.save("held.npy", HELD)
    words = ["rollout", "greedy", "--unit", "snr_db", "--axes", "slot,user", "--num-slots", 9]
    code, out, err = cli(*words, "--channel", "log.csv", "--missing", "hold")
    assert code == 0 and "keeps its last report" in err
    assert out == cli(*words, "--channel", "held.npy")[1]
