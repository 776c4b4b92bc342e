"""Ids that repeat across cells, and names that are spelled in two ways."""

import numpy as np
import pandas as pd
import pytest

from noma_gym import load_arrivals, load_trace
from noma_gym.traces import read_arrivals

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAMES = pd.DataFrame(
    {"time": range(6), "cellId": [10, 9, 9] * 2, "rnti": [1, 1, 2] * 2, "size": [3, 1, 2] * 2}
)
REPORTS = FRAMES.rename(columns={"size": "sinr"})
SPELLINGS = [
    ("headset", "Headset"),
    ("cam\u00e9ra", "came\u0301ra"),
    ("CAM\u00c9RA", "came\u0301ra"),
    ("ue1", "\uff55\uff45\uff11"),
    ("headset", "head\u00adset\u2060"),
    ("headset", "\x1b[32mheadset\x1b[0m"),
    ("ue 1", "ue\u00a01"),
]


def snrs(source, axes="slot,user", **options):
    return load_trace(source, unit="snr", axes=axes, **options).gains[0, :, 0]


@pytest.mark.parametrize("cell", ["cellId", "Cell ID", "cell", "PCI", "gNB_id", "servingCellId", "nodeId"])
def test_an_id_in_two_cells_is_warned_of_or_is_two_users(cell):
    frames, reports = (table.rename(columns={"cellId": cell}) for table in (FRAMES, REPORTS))
    with pytest.warns(UserWarning, match=f"row 1, column 3: .*'cell': '{cell}'"):
        assert load_arrivals(frames, columns={"user": "rnti"}).names == ["1", "2"]
    arrivals = load_arrivals(frames, columns={"user": "rnti", "cell": cell})
    assert arrivals.names == ["9/1", "9/2", "10/1"]
    assert np.bincount(arrivals.user, arrivals.bits).tolist() == [2, 4, 6]

    options = {"variable": "sinr", "missing": "hold"}
    with pytest.warns(UserWarning, match=f"'cell': '{cell}'"):
        assert snrs(reports, columns={"user": "rnti"}, **options).shape == (6, 2)
    assert snrs(reports, columns={"user": "rnti", "cell": cell}, **options).tolist() == [[1, 2, 3]] * 6


def test_a_table_given_straight_to_an_env_is_warned_of_too():
    with pytest.warns(UserWarning, match="'cell': 'cellId'.*load_arrivals"):
        read_arrivals(FRAMES.rename(columns={"rnti": "user"}))


def test_reports_of_two_cells_at_one_time_are_refused_with_the_remedy():
    reports = REPORTS.assign(time=REPORTS.time // 3)
    with pytest.raises(ValueError, match=r"rows 1 and 2 .*differ in 'cellId'"):
        snrs(reports, variable="sinr")
    assert snrs(reports, columns={"cell": "cellId"}).tolist() == [[1, 2, 3]] * 2


@pytest.mark.parametrize(
    ("frames", "user"),
    [
        (FRAMES.assign(rnti=[3, 1, 2] * 2), "rnti"),
        (FRAMES.assign(cellId=[9, "9.0", None] * 2), "rnti"),
        (FRAMES.rename(columns={"rnti": "IMSI"}), "IMSI"),
        (FRAMES.assign(IMSI=FRAMES.rnti + 70), "rnti"),
        (FRAMES.rename(columns={"cellId": "cell_load"}), "rnti"),
    ],
    ids=["own ids", "one cell", "a handover", "two carriers", "no cell column"],
)
def test_ids_that_are_one_user_get_no_warning(frames, user):
    assert load_arrivals(frames, columns={"user": user}).num_users == frames[user].nunique()


def test_an_rnti_that_is_given_out_again_is_warned_of():
    with pytest.warns(UserWarning, match="'user': 'IMSI'"):
        load_arrivals(FRAMES.assign(cellId=1, IMSI=range(6)), columns={"user": "rnti"})


def test_a_column_of_subscribers_that_was_never_filled_hides_nothing():
    with pytest.warns(UserWarning, match="'cell': 'cellId'"):
        load_arrivals(FRAMES.assign(IMSI=0), columns={"user": "rnti"})


def test_a_cell_needs_a_column_of_users():
    with pytest.raises(ValueError, match="needs a column of users"):
        load_arrivals(FRAMES, columns={"cell": "cellId"})
    with pytest.raises(ValueError, match="needs a column of users"):
        snrs(pd.DataFrame({"time": [0, 1], "pci": 4, "ue1": 2, "ue2": 3}), columns={"cell": "pci"})


def test_the_command_takes_the_cell(cli):
    FRAMES.assign(time=FRAMES.time / 1000).to_csv("log.csv", index=False)
    words = ["--env", "NOMA-Traffic-v0", "--traffic", "log.csv", "--num-slots", 40]
    code, _, err = cli("rollout", "edf", *words, "--traffic-columns", "user=rnti,cell=cellId")
    assert code == 0 and "3 users (9/1, 9/2, 10/1)" in err


@pytest.mark.parametrize(("first", "second"), SPELLINGS)
def test_two_spellings_in_a_column_are_one_user(first, second, tmp_path):
    table = pd.DataFrame({"time": [0, 0, 1, 1], "user": [first, "zoo", second, "zoo"], "size": [1, 2, 3, 4]})
    table.to_csv(tmp_path / "t.csv", index=False)
    for source in (table, tmp_path / "t.csv"):
        with pytest.warns(UserWarning, match=f"'{first}' and .*taken for one user"):
            arrivals = load_arrivals(source)
        assert (arrivals.names, arrivals.user.tolist()) == ([first, "zoo"], [0, 1, 0, 1])
        with pytest.warns(UserWarning, match="taken for one user"):
            assert snrs(source).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("first", "second"), SPELLINGS)
def test_two_spellings_that_name_columns_rows_or_files_are_warned_of(first, second, tmp_path):
    wide = pd.DataFrame([[1.5, 2.5, 3.25], [4.5, 2.25, 1.5]], columns=[first, second, "zoo"])
    for source, axes in ((wide, "slot,user"), (wide.T, "user,slot")):
        with pytest.warns(UserWarning, match="taken for two users"):
            assert snrs(source.rename_axis(columns="slot" if axes[0] == "u" else None), axes).shape == (2, 3)
    paths = [tmp_path / f"{n}/{name}.csv" for n, name in enumerate((first, second))]
    for path in paths:
        path.parent.mkdir()
        path.write_text("time,size\n0,8\n1,9\n")
    with pytest.warns(UserWarning, match="each file is a user"):
        assert load_arrivals(paths).num_users == 2
    with pytest.warns(UserWarning, match="taken for two users"):
        snrs(paths, "user,slot")


def test_a_column_is_found_under_another_spelling():
    frames = FRAMES.drop(columns="cellId").rename(columns={"rnti": "Gera\u0308t"})
    assert load_arrivals(frames, columns={"user": "ger\u00e4t"}).names == ["1", "2"]


def test_a_name_keeps_its_joiners_and_a_number_loses_them():
    names = ["\U0001f468\u200d\U0001f52c", "tv"]
    assert {*load_arrivals({"time": 0, "user": names, "size": 1}).names} == {*names}
    assert load_arrivals({"time": 0, "user": ["10", "2\u2060", "3"], "size": 1}).names == ["2", "3", "10"]
    log = pd.DataFrame({"time": ["\uff10\uff0e\uff15", "1.5"], "user": 1, "snr": [4, 5]})
    assert snrs(log).tolist() == [[4], [5]]


def test_an_accent_makes_another_name():
    assert load_arrivals({"time": 0, "user": ["cote", "c\u00f4te"], "size": 1}).num_users == 2
