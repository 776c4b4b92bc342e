"""Traffic files: reading them, playing them, and their flags."""

import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from channel_writers import gzipped, write_xlsx
from oracles import idle, play, stacked

from noma_gym import load_arrivals
from noma_gym.scenarios import make_config
from noma_gym.scenarios.scheduling import describe_config
from noma_gym.traces import Arrivals, is_table, refusal
from noma_gym.traces.tables import decoding
from noma_gym.utils.storage import digest

TRAFFIC = "NOMA-Traffic-v0"
S_BYTE = {"time_unit": "s", "size_unit": "byte"}
PLAIN = "time,user,size\n0,a,800\n0.004,b,1600\n0.0105,a,2400\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def write(tmp_path):
    def write(text, name="frames.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def frames(arrivals):
    return arrivals.time_s.tolist(), arrivals.user.tolist(), arrivals.bits.tolist()


def played(traffic, name, seed=0, **arguments):
    return stacked(play(gym.make(TRAFFIC, traffic=traffic, **arguments), idle, seed), name)


LAYOUTS = {
    "usual names": (PLAIN, {}, "a b"),
    "ns-3 PDCP": (
        "time(s)\trnti\tpacketSize\n0.4\t2\t100\n0.404\t11\t200\n0.4105\t2\t300\n",
        {"columns": {"time": "time(s)", "user": "rnti", "size": "packetSize"}, **S_BYTE},
        "2 11",
    ),
    "ns-3 MAC": (
        "% time\tIMSI\tmcs\tsize\tmcs\n0.031\t1\t9\t100\t0\n0.035\t2\t9\t200\t0\n0.0415\t1\t9\t300\t0\n",
        {"columns": {"user": "IMSI"}, **S_BYTE},
        "1 2",
    ),
    "Wireshark, over midnight": (
        '"Time","To","Length","Info"\n"2024-02-29 23:59:59.998","192.0.2.9","100","[PSH, ACK]"\n'
        '"2024-03-01 00:00:00.002","192.0.2.10","200",""\n"2024-03-01 00:00:00.0085","192.0.2.9","300",""\n',
        {"columns": {"time": "Time", "user": "To", "size": "Length"}, "size_unit": "byte"},
        "192.0.2.9 192.0.2.10",
    ),
    "no header, negative and unsorted": (
        "I  -4000 7 800\nP 6500 7 2400\nB 0 9 1600\n",
        {"columns": {"time": 1, "user": 2, "size": 3}, "time_unit": "us", "size_unit": "bit"},
        "7 9",
    ),
    "decimal commas": (
        "Zeit;Nutzer;Bytes\n0,001;0;100\n0,005;1;200\n0,0115;0;300\n",
        {"columns": {"time": "Zeit", "user": "Nutzer", "size": "Bytes"}, "time_unit": "s"},
        "0 1",
    ),
    "Unix time and long ids": (
        "time_ns,user,size\n1700000000000000000,8944500102198304826,800\n"
        "1700000000004000000,8944500102198304827,1600\n1700000000010500000,8944500102198304826,2400\n",
        {},
        "8944500102198304826 8944500102198304827",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_frames(write, layout):
    text, options, names = LAYOUTS[layout]
    arrivals = load_arrivals(write(text), **options)
    assert frames(arrivals) == ([0, 0.004, 0.0105], [0, 1, 0], [800, 1600, 2400])
    assert arrivals.names == names.split()


def test_every_source_gives_the_same_frames(write, tmp_path):
    path = write(PLAIN)
    table = pd.read_csv(path)
    write_xlsx(tmp_path / "t.xlsx", setup=[["seed", 3]], frames=[[*table], *table.to_numpy().tolist()])
    durations = pd.to_timedelta(table["time"], unit="s")
    for arrivals in (
        load_arrivals(gzipped(path)),
        load_arrivals(tmp_path / "t.xlsx", variable="frames"),
        load_arrivals(table.to_dict("list")),
        load_arrivals(table.assign(time=durations)),
        load_arrivals(table.assign(time=durations + pd.Timestamp("2024-03-01", tz="CET"))),
        load_arrivals(table.set_index("time"), columns={"user": 0, "size": 1}),
    ):
        assert frames(arrivals) == frames(load_arrivals(path))


def test_a_folder_or_a_list_has_one_user_a_file_and_gaps_lead_to_the_next_frame(write):
    paths = [write(f"# Bytes, then ms\n{n},17\n{2 * n},16\n{3 * n},99\n", f"vr/set{n}.csv") for n in (10, 2)]
    for source in (paths, paths[0].parent):
        arrivals = load_arrivals(source, columns={"size": 0, "gap": 1}, time_unit="ms", size_unit="byte")
        assert arrivals.names == ["set2", "set10"]
        assert frames(arrivals) == (
            [0, 0, 0.017, 0.017, 0.033, 0.033],
            [0, 1] * 3,
            [16, 80, 32, 160, 48, 240],
        )


def test_gaps_do_not_drift():
    arrivals = load_arrivals({"gap_s": np.full(300_000, 0.007), "size": 1})
    np.testing.assert_allclose(arrivals.time_s, np.arange(300_000) * 0.007, rtol=0, atol=1e-11)


def test_a_long_file_reads_as_pandas_reads_it(write, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE", 5000)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"time_ms": range(3000), "user": rng.choice([3, 20, 100], 3000), "size": rng.integers(1, 999, 3000)}
    )
    arrivals = load_arrivals(write(text := table.to_csv(index=False, sep=";")))
    np.testing.assert_array_equal(np.array(arrivals.names, int)[arrivals.user], table["user"])
    np.testing.assert_array_equal(arrivals.bits, table["size"])
    with pytest.raises(ValueError, match=r"line 3002, column 3.*thousands"):
        load_arrivals(write(text + "3000;3;1.500\n"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time_ms;user;size_bytes\n1;0;1.500\n4;1;820\n", {}, "line 2, column 3.*thousands separator"),
        ("time_ms;user;size\n900;0;5\n1.000;1;8\n", {}, "line 3, column 1.*thousands separator"),
        ("time;user;size\n0,5;0;1.500\n", {}, "decimal mark"),
        ("1,2,3\n", {}, "no header row.*positions"),
        ("1,2,3\n", {"columns": {"time": 0, "size": 3}}, "no column at position 3"),
        ("1,2,3\n", {"columns": {"time": 0, "size": 1}}, "needs time_unit"),
        ("1,2,3\n", {"columns": {"time": 0, "size": 1}, "time_unit": "s"}, "needs size_unit"),
        ("time_ms,size\n1,2\n", {"time_unit": "s"}, "named 'time_ms'"),
        ("time,size,size\n1,2,3\n", {}, r"positions \[1, 2\]"),
        ("gap_s,user,size\n1,a,2\n1,b,2\n", {}, "a file for each user"),
        ("time,size\n03/01/2024 10:00,5\n", {}, "line 2.*2024-02-29"),
        (PLAIN, {"columns": {"size": "sise"}}, "did you mean 'size'"),
        (PLAIN, {"columns": {"time": 0, "size": 0}}, "one column to two keys"),
        (PLAIN, {"columns": {"time": 0, "gap": 1}}, "not both"),
        (PLAIN, {"columns": {"time": -1}}, "position from 0"),
        (PLAIN, {"size_unit": "kB"}, "size_unit must be"),
        (PLAIN, {"variable": "frames"}, "no sheet 'frames'"),
        (PLAIN.replace("1600", ""), {}, "line 3, column 3: size is empty"),
        (PLAIN.replace("1600", "-5"), {}, "line 3, column 3: size is '-5'"),
        (PLAIN.replace(",b,", ",,"), {}, "line 3, column 2: the user is missing"),
    ],
)
def test_doubtful_tables_are_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        load_arrivals(write(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;user;size\n0,5;0;1,500\n0,75;0;820\n", "'1,500' is read as a fraction"),
        ("time,user,size\n0,0,8\n1,#REF!,8\n", "'#REF!' is taken for a user"),
    ],
)
def test_likely_slips_are_warned_of(write, text, message):
    with pytest.warns(UserWarning, match=message):
        load_arrivals(write(text))


def test_the_size_limits_are_those_of_channel_files(write, monkeypatch):
    monkeypatch.setattr(refusal, "MAX_UNPACKED_BYTES", 30)
    for path in (write(PLAIN), gzipped(write(PLAIN))):
        with pytest.raises(ValueError, match="too large"):
            load_arrivals(path)
    monkeypatch.setattr(refusal, "MAX_ARRAY_BYTES", 50)
    with pytest.raises(ValueError, match="the limit is"):
        load_arrivals([write("time,size\n0,1\n", f"{n}.csv") for n in range(3)])


def test_a_path_may_hold_an_equals_sign(write):
    for name in ("load=0.8/frames.csv", "run,seed=3.csv"):
        assert make_config(traffic=str(write(PLAIN, name))).num_users == 2
    assert is_table("seed=3.csv") and not is_table("xr") and not is_table("xr,jitter=0.5")


@pytest.mark.parametrize("read", [str, load_arrivals])
def test_unix_time_gives_the_same_slots(write, read):
    rows = "".join(f"1700000000.{7 * n:03d},0,1\n1700000000.{7 * n + 1:03d}999,1,1\n" for n in range(40))
    counts = played(read(write("time,user,size\n" + rows)), "frames_arrived")
    assert [np.flatnonzero(user).tolist() for user in counts.T] == [[*range(n, 280, 7)] for n in (0, 1)]


def test_names_are_in_natural_order_and_indices_are_kept_with_a_warning():
    table = {"time": 0, "user": ["tv", "headset", "camera"], "size": [3, 2, 1]}
    assert played(table, "arrived_bits", num_slots=10)[0].tolist() == [1, 2, 3]
    with pytest.warns(UserWarning, match=r"2 of the 5 users never have a frame.*users 0, 3\)"):
        bits = played(table | {"user": [4, 2, 1]}, "arrived_bits", num_slots=10)
    assert bits[0].tolist() == [0, 1, 2, 0, 3]
    with pytest.warns(UserWarning, match="if 'rnti' holds users"):
        assert load_arrivals({"time": 0, "rnti": [1, 2], "size": 1}).num_users == 1


def test_a_deadline_column_sets_each_users_deadline():
    table = {"time": 0, "user": [0, 1], "size": 1e9, "deadline_ms": [4, 30]}
    in_seconds = {"time": 0, "user": [5, 8], "size": 1e9, "budget": [0.004, 0.03]}
    for traffic in (table, load_arrivals(in_seconds, columns={"deadline": "budget"}, time_unit="s")):
        assert (played(traffic, "frames_lost", num_slots=40).argmax(0) + 1).tolist() == [4, 30]
    assert make_config(traffic=table, deadline_ms=[4, 30]).deadline_slots.tolist() == [4, 30]
    with pytest.raises(ValueError, match="deadline column differs among the frames of user '0'"):
        make_config(traffic=table | {"user": 0})
    with pytest.warns(UserWarning, match="deadline column is not used"):
        assert make_config(traffic=table | {"user": 0}, deadline_ms=7).deadline_ms == 7
    with pytest.warns(UserWarning, match="'deadline' has no unit"):
        assert make_config(traffic={"time": 0, "user": [0], "size": 1, "deadline": 4}).deadline_ms == 10


@pytest.mark.parametrize("seed", range(8))
def test_the_share_of_empty_episodes_is_that_of_brute_force(seed):
    rng, deadlines = np.random.default_rng(seed), np.array([3, 15])
    slots, users = np.sort(rng.integers(40 * seed + 19, size=8)), np.arange(8) % 2
    origins = range(start := slots[0] * (slots[0] >= 20), max(start + 1, slots[-1] + 2 - 20))
    empty = np.mean([not any((slots >= n) & (slots + deadlines[users] <= n + 20)) for n in origins])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = {"time_ms": slots, "user": users, "size": 1}
        gym.make(TRAFFIC, traffic=table, num_slots=20, deadline_ms=deadlines)
    assert [str(w.message).split("%")[0] for w in caught] == [f"{100 * empty:.3g}"] * int(empty > 0)


def test_a_split_shares_no_frame_and_keeps_the_users():
    whole = load_arrivals(
        {"time": [5, 6, 7, 14, 15], "user": [*"abcab"], "size": range(1, 6), "deadline_ms": 4}
    )
    first, rest = whole.split(0.8)
    assert frames(first) == ([0, 1, 2], [0, 1, 2], [1, 2, 3]) and frames(rest) == ([0, 1], [0, 1], [4, 5])
    assert rest.names == [*"abc"] and make_config(traffic=rest).deadline_ms == 4
    for fraction in (0, 1):
        with pytest.raises(ValueError, match="one part empty"):
            whole.split(fraction)


def test_a_pickle_keeps_the_names_and_a_digest_covers_the_frames_alone():
    arrivals = load_arrivals({"time": 0, "user": [*"ab"], "size": 1, "deadline_ms": [4, 5]})
    copy, bare = pickle.loads(pickle.dumps(arrivals)), Arrivals(arrivals.time_s, arrivals.user, arrivals.bits)
    assert copy.names == [*"ab"] and digest(copy) == digest(bare)
    old = pickle.dumps({"times_s": copy.time_s, "users": copy.user, "bits": copy.bits}, 2)[2:-1]
    old = pickle.loads(
        b"\x80\x02cnoma_gym.traces.arrivals\nArrivals\n)\x81" + old + b"b."
    )  # as 0.2.0 wrote it
    assert old.names == ["0", "1"] and frames(old) == frames(copy)
    assert describe_config(make_config(traffic=copy))["deadline_ms"] == [4, 5]


@pytest.mark.parametrize(
    "flags",
    [
        "--columns time=0,user=ue,size=2",
        "--traffic-columns time=t,user=1,size=len --channel snr.csv --unit snr --axes slot,user "
        "--columns slot=tti,user=IMSI --variable sinr",
    ],
)
def test_the_flags_read_and_split_traffic_with_or_without_a_channel_file(cli, write, tmp_path, flags):
    write("t,ue,len\n" + "".join(f"{5 * n},{7 + n % 2},{100 + n}\n" for n in range(40)))
    write("tti,IMSI,sinr\n" + "".join(f"{n // 2},{n % 2},50\n" for n in range(80)), "snr.csv")
    code, _, said = cli(
        *f"rollout edf --env {TRAFFIC} --traffic frames.csv --time-unit ms --size-unit byte".split(),
        *f"--split 0.5 --num-slots 20 --episodes 5 --out slots.jsonl {flags}".split(),
    )
    assert code == 0 and "2 users (7, 8), 20 frames" in said
    slots = [json.loads(line) for line in (tmp_path / "slots.jsonl").read_text().splitlines()[1:]]
    sizes = [bits / 8 for slot in slots for bits in slot["arrived_bits"] if bits]
    assert len(sizes) == 20 and min(sizes) >= 120


@pytest.mark.parametrize("flags", ["--time-unit s", "--traffic xr --size-unit bit", "--split 0.5"])
def test_a_traffic_files_flag_needs_the_file(cli, flags):
    code, _, said = cli("rollout", "edf", "--env", TRAFFIC, *flags.split())
    assert code == 2 and "a traffic file" in said


@pytest.mark.parametrize(
    ("command", "users", "slots"),
    [
        ("compare", "30 in NOMA-v0", "30 in NOMA-v0"),
        ("tune", f"12 in {TRAFFIC}", f"300 in {TRAFFIC}"),
        ("capacity", "see --users", "300 frames a user"),
    ],
)
def test_help_gives_the_defaults_of_the_commands_env(cli, monkeypatch, command, users, slots):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 300)
    lines = {line.split()[1]: line for line in cli(command, "--help")[1].splitlines() if " --" in line}
    assert users in lines["--num-users"] and slots in lines["--num-slots"]
    assert "Default: 46 in" in lines["--power-dbm"]
