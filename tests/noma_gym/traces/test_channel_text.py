import re

import numpy as np
import pytest

from noma_gym import load_trace

DB = np.array([[-70.5, -81.25, -90], [-65, -77.5, -np.inf], [-99.5, -60, -72.75]])
PLAIN = "-70.5,-81.25,-90\n-65,-77.5,-inf\n-99.5,-60,-72.75\n"
HEADED = "receiver,ch1,ch2,ch3\nZoë,-70.5,-81.25,-90\nb,-65,-77.5,-Inf\nc,-99.5,-60,-72.75\n"
LONG = "Sub-channel,USER,Value\n" + "".join(
    f"{k + 9},ue{j + 9},{DB[j, k]}\n" for j in (2, 0, 1) for k in (1, 2, 0)
)


def numbered(corner, columns, first=0):
    return f"{corner},{columns}\n" + "".join(f"{first + n},{line}\n" for n, line in enumerate(PLAIN.split()))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "h.CSV").write_bytes(text.encode(encoding))
        return load_trace(
            tmp_path / "h.CSV", **{"unit": "gain_db", "axes": "user,subchannel"} | options
        ).gains

    return read


STYLES = {
    "as is": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted": lambda text: "\n".join('"' + line.replace(",", '","') + '"' for line in text.split()),
    "title": lambda text: "Campaign 3, north wing\n\n" + text,
    "padded title": lambda text: "RSSI 2024" + "," * text.split()[0].count(",") + "\n" + text,
    "comment": lambda text: "# made by a script\n" + text,
    "declared": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "upper case": str.upper,
    "typographic minus": lambda text: text.replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("text", [PLAIN, HEADED, LONG], ids=["plain", "headed", "long"])
def test_the_result_is_the_same_however_it_was_saved(read, text, style):
    np.testing.assert_allclose(read(STYLES[style](text))[0, 0].T, 10 ** (DB / 10))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(read, encoding):
    np.testing.assert_array_equal(read(HEADED, encoding), read(PLAIN))


@pytest.mark.parametrize(
    "text",
    [
        numbered("", "0,1,2"),
        numbered("User", "a,b,c", 1),
        numbered("user", "2405,2410,2415"),
        '"V1","V2","V3"\n' + numbered("", "", 1).partition("\n")[2],
        "(1),(2),(3)\n" + PLAIN,
        "# a b c\n" + PLAIN.replace(",", " "),
    ],
)
def test_marked_numeric_labels_are_recognised(read, text):
    np.testing.assert_array_equal(read(text), read(PLAIN))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("0,1,2\n" + PLAIN, {"header": True}),
        (HEADED.replace("\n", "\nMHz,2405,2410,2415\n", 1), {"header": True}),
        ("36,44,149\n" + PLAIN, {"header": True}),
        (numbered("Empfänger", "ch1,ch2,ch3", 47), {"labels": True}),
        (numbered("", "").partition("\n")[2], {"labels": True}),
    ],
)
def test_numbers_that_may_be_labels_are_asked_about(read, text, answer):
    with pytest.raises(ValueError, match=f"set {next(iter(answer))} to True or False"):
        read(text)
    np.testing.assert_array_equal(read(text, **answer), read(PLAIN))


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,3-4i\n5i,-1\n",
        "(1+2j),(3-4j)\n(0+5j),(-1+0j)\n",
        "1+2j,3+-4j\n5J,-1\n",
        " 1 + 2i  3 - 4i\n 0 + 5i  -1 + 0i\n",
    ],
)
def test_complex_spellings(read, text):
    np.testing.assert_allclose(
        read(text, unit="amplitude", axes="subchannel,user", labels=False)[0, 0],
        [[5, 25], [25, 1]],
        rtol=1e-12,
    )


def test_answers_that_were_not_asked_for_do_no_harm(read):
    for text in (HEADED, LONG):
        np.testing.assert_array_equal(read(text, header=True, labels=True), read(PLAIN))


def test_a_long_table_with_slots(read):
    rows = "".join(f"{t},{j},{k},{DB[j, k] - t}\n" for t in (10, 9) for j in range(3) for k in range(3))
    for text in (
        rows,
        "slot,user,subchannel,rssi\n" + rows,
        "slot,user,subchannel,rssi\nms,id,no,dB\n" + rows,
    ):
        gains = read(text, axes="slot,user,subchannel")
        np.testing.assert_allclose(gains[0], [10 ** ((DB.T - t) / 10) for t in (9, 10)])


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-", "\u2013"])
def test_a_missing_value_is_located_or_is_an_outage(read, cell):
    text = HEADED.replace("-Inf", cell)
    with pytest.raises(ValueError, match="line 3, column 4"):
        read(text)
    np.testing.assert_array_equal(read(text, missing="outage"), read(PLAIN))


@pytest.mark.parametrize(
    ("text", "options", "db"),
    [
        ("1 - 2\n- 3.5 4\n", {"labels": False, "header": False}, [[1, -np.inf, 2], [-np.inf, 3.5, 4]]),
        ("slot,ue1,ue2\n0,-,-\n1,1.5,2\n", {}, [[-np.inf, -np.inf], [1.5, 2]]),
        ("slot,ue1,ue2\nms,-,dB\n0,1.5,2\n", {}, [[1.5, 2]]),
        ("0,1\n18.5,9.25,\n17.5,3,\n19,2.5,\n", {"header": True}, [[18.5, 9.25], [17.5, 3], [19, 2.5]]),
        ("18.5,\n17.75,\n", {}, [[18.5], [17.75]]),
        ("18.5,,\n17.75,,\n", {}, [[18.5], [17.75]]),
        ("2024,,\nue1,ue2,ue3\n1.5,2,7\n", {}, [[1.5, 2, 7]]),
    ],
)
def test_dashes_and_trailing_delimiters(read, text, options, db):
    gains = read(text, unit="snr_db", axes="slot,user", missing="outage", **options)
    np.testing.assert_allclose(gains[0, :, 0], 10 ** (np.array(db) / 10))


def test_a_first_row_of_dashes_alone_is_skipped_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 2 is skipped"):
        np.testing.assert_array_equal(read(HEADED.replace("\n", "\n-,-,-,-\n", 1)), read(PLAIN))


@pytest.mark.parametrize("value", ["l8.5", "18.5x", "-70*", "18..5", "#REF!", "#DIV/0!", "Err:502"])
@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("@\n17.75\n19\n", "line 1, column 1"),
        ("@,\n17.75,\n19,\n", "line 1, column 1"),
        ("@\n@\n17.75\n19\n", "line 1, column 1"),
        ("snr\n@\n17.75\n19\n", "line 2, column 1"),
        ("17.75\n@\n19\n", "line 2, column 1"),
        ("@,@\n17.75,3\n19,4.5\n", "line 1, column 1"),
        ("slot,ue1\nfirst,@\nsecond,17.75\nthird,19\n", "line 2, column 2"),
    ],
)
def test_a_garbled_value_is_never_taken_for_a_heading_or_a_comment(read, text, place, value):
    with pytest.raises(ValueError, match=f"{place}: {re.escape(repr(value))} is not a number"):
        read(text.replace("@", value), unit="snr_db", axes="slot,user")


@pytest.mark.parametrize("first", ["oops", "-", "no signal", "2.4G"])
def test_one_users_heading_that_may_be_a_value_gets_a_warning(read, first):
    with pytest.warns(UserWarning, match="line 1 is taken for a heading"):
        assert read(f"{first}\n10\n20\n", unit="snr_db", axes="slot,user").ravel().tolist() == [10, 100]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", ["SNR (dB)", "ue1", "h", "value", "# alice"])
def test_one_users_usual_heading_gets_none(read, first):
    assert read(f"{first}\n10\n20\n", unit="snr_db", axes="slot,user").ravel().tolist() == [10, 100]


def test_one_users_missing_value_is_no_comment(read):
    gains = read("#N/A\n10\n#N/A\n20\n", unit="snr_db", axes="slot,user", missing="outage")
    assert gains.ravel().tolist() == [0, 10, 0, 100]


def test_a_garbled_label_gets_a_warning_where_it_would_pass_for_outages(read):
    with pytest.warns(UserWarning, match="'l' is taken for a slot"):
        read(
            "slot,user,value\n0,0,3\n0,1,4\nl,0,5\n1,1,6\n", unit="snr_db", axes="slot,user", missing="outage"
        )


def test_a_linear_snr_is_read_and_every_other_unit_points_to_it(read):
    log = "% time\tIMSI\tsinr\n0.1\t1\t8120.5\n0.1\t2\t1040.25\n0.2\t1\t7714\n0.2\t2\t98\n"
    options = {"axes": "slot,user", "columns": {"slot": "time", "user": "IMSI"}, "variable": "sinr"}
    assert read(log, unit="snr", **options)[0, :, 0].tolist() == [[8120.5, 1040.25], [7714, 98]]
    with pytest.raises(ValueError, match="That unit is 'snr'"):
        read(log, unit="snr_db", **options)
    for unit in ("gain", "loss_db"):
        with pytest.warns(UserWarning) as caught:
            read(log, unit=unit, **options)
        assert "'snr'" in str(caught[0].message)
    with pytest.raises(ValueError, match=r"negative.*'snr_db'"):
        read(PLAIN, unit="snr")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("-81.25", "-8l.25"), "line 1, column 2"),
        (PLAIN.replace("-70.5", "oops"), "line 1, column 1"),
        (PLAIN.replace(",-90", ""), "line 1 has 2 cells"),
        (PLAIN[:-8], "line 3 has 2 cells.* cut off"),
        ("node 1 -70.5 -80\nnode 2 -60 -61.5\nnode 3 -62 -63\n", "column 2 does not look like"),
        ("user,c1,c2,c3,distance\na,-70,-71,-72,40.5\n", "column 5 does not look like"),
        (HEADED + "Mean,-70,-70,-70\n", "summary"),
        ("-70,5;-80.5\n-60;-61\n", "decimal mark"),
        ("-70,5\n-80,25\n", "two numbers or one"),
        ("1,250\t2,500\n3,750\t1,100\n", "thousands"),
        (LONG + "9,ue9,-50\n", "have the same user, subchannel"),
        (LONG.replace("9,ue9,-70.5\n", ""), "user 'ue9', subchannel '9'"),
        (LONG.partition("\n")[2], "looks like a long table"),
        ("slot,user,subchannel,value\n0,0,0,-70\n", "axes must name each"),
        ("just words\n", "no row of numbers"),
    ],
)
def test_doubtful_text_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
