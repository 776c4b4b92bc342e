"""Any array, written in any supported way, reads back equal, and a damaged file gives a clear error."""

import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
import pytest
from channel_writers import cell_array, gzipped, long_frame, write_octave, write_v73, write_xlsx
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from noma_gym import load_trace
from noma_gym.traces.tables import delimited


def write_npy(path, array, axes):
    with path.open("wb") as file:
        np.save(file, array)


def write_parts(path, array, axes):
    with path.open("wb") as file:
        np.savez_compressed(file, h_re=array.real, h_im=array.imag)


def write_hdf5(path, array, axes):
    with h5py.File(path, "w") as file:
        file["run/h"] = array


def write_sheet(path, array, axes):
    frame = long_frame(array, axes).drop(columns="value").assign(re=array.real.ravel(), im=array.imag.ravel())
    write_xlsx(path, h=[frame.columns, *frame.to_numpy()])


def long_text(**style):
    return lambda path, array, axes: long_frame(array, axes)[::-1].to_csv(path, index=False, **style)


WRITERS = {
    "npy": write_npy,
    "npz parts": write_parts,
    "hdf5": write_hdf5,
    "v7 struct": lambda path, array, axes: savemat(path, {"data": {"H": array}}, appendmat=False),
    "v7.3 cell": lambda path, array, axes: write_v73(path, H=cell_array([array])),
    "octave": lambda path, array, axes: write_octave(path, H=array),
    "xlsx": write_sheet,
    "csv": long_text(),
    "European csv": long_text(sep=";", decimal=",", lineterminator="\r\n", encoding="utf-16"),
    "spaces": long_text(sep=" "),
}


@st.composite
def channels(draw):
    """An array of amplitudes, and its axes."""
    others = st.lists(st.sampled_from(["slot", "subchannel", "episode", "antenna"]), min_size=1, unique=True)
    axes = draw(st.permutations(["user", *draw(others)]))
    shape = [draw(st.integers(1, 3)) for _ in axes]
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    array = 10.0 ** draw(st.integers(-9, -3)) * rng.uniform(0.1, 1, shape)
    return array * np.exp(1j * rng.normal(size=shape)) if draw(st.booleans()) else array, axes


def expected_gains(array, axes):
    power = array.real**2 + array.imag**2
    kept = "".join(
        letter
        for letter, axis in zip("estu", ["episode", "slot", "subchannel", "user"], strict=True)
        if axis in axes
    )
    letters = "".join({"subchannel": "t"}.get(axis, axis[0]) for axis in axes)
    antennas = array.shape[axes.index("antenna")] if "antenna" in axes else 1
    return np.einsum(f"{letters}->{kept}", power).ravel() / antennas


def examples(name, count):
    """Each reading of a v7 file starts a process."""
    return settings(max_examples=3 if name == "v7 struct" else count)


@pytest.mark.parametrize("name", WRITERS)
def test_any_array_reads_back_equal(name):
    @examples(name, 15)
    @given(channels(), st.booleans())
    def check(channel, packed):
        array, axes = channel
        with tempfile.TemporaryDirectory() as folder, patch.object(delimited, "HEAD_ROWS", 5):
            WRITERS[name](path := Path(folder, "h"), array, axes)
            trace = load_trace(gzipped(path) if packed else path, unit="amplitude", axes=axes)
        np.testing.assert_allclose(trace.gains.ravel(), expected_gains(array, axes), rtol=1e-13)
        assert trace.num_users == array.shape[axes.index("user")]

    check()


@settings(max_examples=30)
@given(st.integers(1, 30), st.integers(2, 5), st.sampled_from([",", ";", "\t", " "]), st.integers(0, 99))
def test_a_text_matrix_reads_back_bit_for_bit(rows, columns, delimiter, seed):
    gains = 1e-9 * np.random.default_rng(seed).uniform(0.1, 1, (rows, columns))
    with tempfile.TemporaryDirectory() as folder, patch.object(delimited, "HEAD_ROWS", 5):
        np.savetxt(path := Path(folder, "h.txt"), gains, delimiter=delimiter)
        np.testing.assert_array_equal(
            load_trace(path, unit="gain", axes="subchannel,user").gains[0, 0], gains
        )


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_reads_or_gives_one_line(name, tmp_path):
    """Most formats have no checksum, so a changed number may go unnoticed. gzip has one."""
    array, axes = np.random.default_rng(0).uniform(1e-6, 1e-5, (3, 4)), ["user", "subchannel"]
    WRITERS[name](path := tmp_path / "h", array, axes)
    versions = [path.read_bytes(), gzipped(path).read_bytes()]

    @examples(name, 25)
    @given(st.booleans(), st.booleans(), st.integers(0, 2**16))
    def check(packed, cut, seed):
        data, rng = bytearray(versions[packed]), np.random.default_rng(seed)
        place = rng.integers(len(data))
        data[place:] = b"" if cut else bytes([data[place] ^ rng.integers(1, 256)]) + data[place + 1 :]
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"):
                gains = load_trace(path, unit="amplitude", axes=axes).gains
        except ValueError as error:
            assert str(error).startswith(f"cannot read {str(path)!r}: ") and "\n" not in str(error)
        else:
            assert np.array_equal(gains[0, 0].T, array**2) if packed else np.isfinite(gains).all()

    check()
