"""Logs, own column names, DataFrames, workbooks and large files."""

import numpy as np
import pandas as pd
import pytest
from channel_writers import long_frame, write_xlsx

from noma_gym import load_trace
from noma_gym.traces.tables import decoding, delimited

RNG = np.random.default_rng(0)
DB = RNG.uniform(-110, -80, (8, 4, 6)).round(2)  # slot, user, sub-channel
G = 10 ** (DB / 10)
US, TUS = "user,subchannel", "slot,user,subchannel"
LOG = long_frame(G[..., 0], ["time", "IMSI"]).rename(columns={"value": "rsrp"})
LOG = LOG.assign(time=LOG.time / 1000, cellId=1, RNTI=LOG.IMSI + 1, sinr=LOG.rsrp * 1e10)


@pytest.fixture(params=["csv", "frame"])
def read(request, tmp_path):
    """(slots, M, K), from a DataFrame or from its CSV file."""

    def read(frame, axes=US, unit="gain_db", **options):
        if request.param == "csv":
            frame.to_csv(tmp_path / "h.csv", index=any(frame.index.names))
            frame = tmp_path / "h.csv"
        return load_trace(frame, unit=unit, axes=axes, **options).gains[0].transpose(0, 2, 1)

    return read


@pytest.fixture
def text(tmp_path):
    def text(content, name="h.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return text


@pytest.mark.parametrize("labels", [None, True, False])
@pytest.mark.parametrize("axes", ["subchannel,user", US, "slot,user"])
def test_a_log_is_refused_with_its_columns(read, axes, labels):
    with pytest.raises(ValueError, match=r"'time', 'IMSI', 'rsrp', 'cellId'.*columns="):
        read(LOG, axes, "gain", labels=labels)


def test_a_log_loads_with_its_columns_named(read):
    gains = read(LOG, "slot,user", "gain", columns={"slot": "Time", "user": "IMSI"}, variable="rsrp")
    np.testing.assert_array_equal(gains, G[..., :1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"user": "IMSY"}}, "one column 'IMSY'.*it has 'time'"),
        ({"columns": {"user": "IMSI"}}, "several value columns"),
        ({"columns": {"user": "cellId"}, "variable": "rsrp"}, r"s \d and \d have the same slot, user"),
        ({"columns": {"user": "time", "slot": "time"}}, "to two axes"),
        ({"columns": {"episode": "time"}}, "one of axes"),
        ({"columns": ["time"]}, "must map axes"),
    ],
)
def test_wrong_columns(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(LOG, "slot,user", "gain", **options)


@pytest.mark.parametrize("names", ["distance h1 h2 snr_db rate", "Abstand h1 h2 Pegel Durchsatz"])
def test_a_feature_table_is_refused(read, names):
    features = RNG.uniform(0.1, 1, (8, 5)) * [1, 1e-9, 1e-9, 10, 5]
    with pytest.raises(ValueError, match=r"does not look like channel data.*'h1', 'h2'"):
        read(pd.DataFrame(features, columns=names.split()), unit="gain")


def test_a_log_with_no_header_is_refused(text):
    for log, unit in ((LOG, "gain"), (LOG.drop(columns="rsrp").assign(more=LOG.sinr), "snr_db")):
        with pytest.raises(ValueError, match="needs a header"):
            load_trace(text(log.to_csv(header=False, index=False)), unit=unit, axes="slot,user")


@pytest.mark.parametrize(
    "names",
    [
        "alice bob carol dave",
        "near mid far cell_edge",
        "w x y z",
        "rssi_ann rssi_bo rssi_cy rssi_di",
        "ue1 ue2 ue3 ue4",
    ],
)
def test_a_matrix_with_named_users_loads(read, names):
    frame = pd.DataFrame(DB[0].T, columns=names.split())
    np.testing.assert_allclose(read(frame, "subchannel,user"), G[:1])


@pytest.mark.parametrize("names", [TUS, "tti,ue,rb", "Time (s),user_id,freq_mhz", "frame,IMSI,channel"])
def test_usual_names_need_no_columns(read, names):
    frame = long_frame(DB, names.split(",")).rename(columns={"value": "gain_db"}).assign(note="ok", speed=3)
    np.testing.assert_allclose(read(frame.sample(frac=1, random_state=0), TUS), G)


def test_a_row_for_each_slot_and_user(read):
    frame = long_frame(DB[..., 0], ["slot", "user"]).drop(columns="value")
    frame[[f"rb{k}" for k in range(6)]] = DB.reshape(-1, 6)
    np.testing.assert_allclose(read(frame, TUS), G)
    np.testing.assert_allclose(read(frame, "subchannel,slot,user"), G)


def test_times_of_day_sort_by_value(read):
    frame = pd.DataFrame(
        {"time": ["9:59:59.5", "10:00:00", "9:59:59.25"], "user": 0, "value": [-80, -90, -70]}
    )
    np.testing.assert_allclose(read(frame, "slot,user").ravel(), [1e-7, 1e-8, 1e-9])


@pytest.mark.parametrize("names", ["h0_re h0_im h1_re h1_im", "Re(a) Im(a) Re(b) Im(b)", "I1 Q1 I2 Q2"])
def test_real_and_imaginary_columns(read, names):
    frame = pd.DataFrame([[3e-6, 4e-6, 0, -1e-6], [1e-6, 1e-6, -2e-6, 0]], columns=names.split())
    np.testing.assert_allclose(read(frame, unit="amplitude"), [[[25e-12, 1e-12], [2e-12, 4e-12]]])
    with pytest.raises(ValueError, match="must be 'amplitude'"):
        read(frame)


def test_parts_in_a_long_table_and_a_part_without_its_partner(read):
    frame = pd.DataFrame({"user": [1, 0], "subchannel": 0, "real": [3e-6, 0], "imag": [4e-6, 1e-6]})
    np.testing.assert_allclose(read(frame, unit="amplitude").ravel(), [1e-12, 25e-12])
    with pytest.raises(ValueError, match="half of each value"):
        read(frame, unit="amplitude", variable="real")
    with pytest.raises(ValueError, match=r"column 3.*partner"):
        read(pd.DataFrame(G[0, :, :3], columns=["h0_re", "h0_im", "h1_re"]), unit="amplitude")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(DB[0]).rename_axis("user"),
        pd.DataFrame(DB[0]).add_prefix("subchannel"),
        pd.DataFrame(DB[0], [f"ue{j}" for j in range(4)]).rename_axis("name"),
        pd.DataFrame(DB[0]).add_prefix("f").assign(user=[*"abcd"]),
    ],
    ids=["corner", "header", "labels", "labels last"],
)
def test_axes_must_agree_with_the_header(read, frame):
    np.testing.assert_allclose(read(frame), G[:1])
    with pytest.raises(ValueError, match=f"axes contradict the header.*set axes to '{US}'"):
        read(frame, "subchannel,user")


def test_frames_in_memory():
    series = long_frame(DB[0], US.split(",")).set_index(US.split(","))["value"]
    for source in (pd.DataFrame(DB[0]), series, series.unstack(), series.reset_index().convert_dtypes()):
        np.testing.assert_allclose(load_trace(source, unit="gain_db", axes=US).gains[0, 0].T, G[0])


def test_a_log_for_each_user(tmp_path):
    for user, log in LOG.groupby("IMSI"):
        log.to_csv(tmp_path / f"{user}.csv", index=False)
    trace = load_trace(tmp_path, unit="gain", axes="user,slot", variable="rsrp")
    np.testing.assert_array_equal(trace.gains[0, :, 0], G[..., 0])


def test_text_that_is_called_mat(text):
    rows, octave = (
        " -70 -80\n -90 -60\n",
        "# Created by Octave\n# name: H\n# type: matrix\n# rows: 2\n# columns: 2\n",
    )
    for content in (rows, octave + rows):
        trace = load_trace(text(content, "h.mat"), unit="gain_db", axes="subchannel,user")
        np.testing.assert_allclose(trace.gains[0, 0], [[1e-7, 1e-8], [1e-9, 1e-6]])
    with pytest.raises(ValueError, match="save -v7"):
        load_trace(text(2 * (octave + rows), "h.mat"), unit="gain_db", axes=US)


def test_workbooks(tmp_path):
    path, long = tmp_path / "h.xlsx", long_frame(DB[1], US.split(",")).assign(other=0)
    matrix = [["Campaign 3"], [], [None, "user", *"abcdef"], *([None, j, *DB[0, j]] for j in range(4))]
    write_xlsx(path, notes=[["no numbers"]], first=matrix)
    np.testing.assert_allclose(load_trace(path, unit="gain_db", axes=US).gains[0, 0].T, G[0])
    write_xlsx(path, first=matrix, second=[long.columns, *long.to_numpy()])
    with pytest.raises(ValueError, match=r"several sheets \('first', 'second'\)"):
        load_trace(path, unit="gain_db", axes=US)
    trace = load_trace(path, unit="gain_db", axes=US, variable="second/value")
    np.testing.assert_allclose(trace.gains[0, 0].T, G[1])


@pytest.fixture
def in_pieces(monkeypatch, text):
    """Read a small long table as a large one is read, with one line replaced."""
    monkeypatch.setattr(decoding, "PIECE", 700)
    monkeypatch.setattr(delimited, "HEAD_ROWS", 10)
    lines = long_frame(DB, TUS.split(",")).to_csv(index=False).split()

    def read(change):
        path = text("\n".join([*lines[:150], change.format(lines[150]), *lines[151:]]))
        return load_trace(path, unit="gain_db", axes=TUS).gains[0].transpose(0, 2, 1)

    return read


@pytest.mark.parametrize("line", ["{}", "\n{}\n", ",,,\n{}", "# a, b, c, d\n{}", " {} ", "{},", "{}\u00a0"])
def test_what_is_harmless_in_the_first_rows_is_so_later(in_pieces, line):
    np.testing.assert_array_equal(in_pieces(line), G)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("6,0,5", "line 151 has 3 cells"),
        ("{},1", "line 151 has 5 cells"),
        ("\n\n6,0,5,", "line 153, column 4: the value is empty"),
        ("6,0,5,True", "line 151, column 4: 'True' is not a number"),
        ("6,,5,-70", "line 151, column 2: the user is missing"),
        ("0,0,0,-70", "lines 2 and 151 have the same"),
    ],
)
def test_a_late_fault_is_located(in_pieces, line, message):
    with pytest.raises(ValueError, match=message):
        in_pieces(line)


def test_users_far_apart_or_blocked_are_still_a_matrix(text):
    for offsets in ([0, 30, 60, 90], [0, 0, 0, -150]):
        db = DB[0].T + offsets
        trace = load_trace(
            text(pd.DataFrame(db).to_csv(header=False, index=False)), unit="gain_db", axes="subchannel,user"
        )
        np.testing.assert_allclose(trace.gains[0, 0], 10 ** (db / 10))
