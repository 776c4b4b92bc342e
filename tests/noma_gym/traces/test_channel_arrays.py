"""Cells, structs, parts, packed data, tensors and several files."""

import gzip
import zipfile

import h5py
import numpy as np
import pytest
from channel_writers import cell_array, write_octave, write_v73, write_xlsx
from scipy.io import savemat

from noma_gym import load_trace
from noma_gym.traces import refusal

RNG = np.random.default_rng(0)
H = 1e-5 * (RNG.normal(size=(4, 6)) + 1j * RNG.normal(size=(4, 6)))
P = np.abs(H) ** 2
US = "user,subchannel"
MATLAB = {
    "v7": lambda path, **v: savemat(path, v, do_compression=True),
    "v7.3": write_v73,
    "octave": write_octave,
}


def read(source, axes=US, unit="amplitude", **options):
    """(M, K) of the first slot."""
    return load_trace(source, unit=unit, axes=axes, **options).gains[0, 0].T


@pytest.fixture(params=MATLAB)
def mat(request, tmp_path):
    def mat(**variables):
        MATLAB[request.param](tmp_path / "h.mat", **variables)
        return tmp_path / "h.mat"

    return mat


def test_a_cell_is_a_candidate_beside_a_plain_array(mat):
    path = mat(H=cell_array(list(H)), pos=np.ones((4, 3)))
    with pytest.raises(ValueError, match=r"'H' of shape \(4, 1, 6\), 'pos'"):
        read(path)
    np.testing.assert_allclose(read(path, variable="H"), P)


def test_a_struct_of_settings_is_no_rival_but_can_be_named(mat):
    path = mat(H=H, settings={"fc": 3.5e9, "band": 1e-9 * np.arange(1.0, 7)})
    np.testing.assert_allclose(read(path), P)
    np.testing.assert_allclose(
        read(path, "user", "gain", variable="settings.band")[:, 0], 1e-9 * np.arange(1, 7)
    )


def test_deepmimo_cells_and_a_picked_base_station(mat):
    users = [[{"channel": n * np.stack([[h, -h]]), "loc": np.ones(3)} for h in H] for n in (1, 2)]
    stations = [{"user": cell_array(some), "loc": np.ones(3)} for some in users]
    axes = "user,antenna,antenna,subchannel"
    np.testing.assert_allclose(read(mat(DeepMIMO_dataset=cell_array(stations[:1])), axes), P)
    path = mat(data=cell_array(stations))
    np.testing.assert_allclose(read(path, axes, variable="data{2}.user{:}.channel"), 4 * P)


def test_a_cell_matrix_keeps_its_order(mat):
    np.testing.assert_allclose(read(mat(H=cell_array(list(H.ravel("F")), H.shape))), P)


def test_an_array_of_structs(tmp_path):
    savemat(tmp_path / "h.mat", {"ue": np.array([(h, 1.5) for h in H], [("h", "O"), ("height", "O")])})
    np.testing.assert_allclose(read(tmp_path / "h.mat", variable="ue.h"), P)


@pytest.mark.parametrize(
    ("variable", "message"),
    [(None, r"differ in shape; pick one, as in 'H\{1\}'"), ("H{3}", "items 1 to 2"), ("G", "it has 'H'")],
)
def test_cells_that_cannot_be_stacked(tmp_path, variable, message):
    write_v73(tmp_path / "h.mat", H=cell_array([H, H[:2]]))
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "h.mat", variable=variable)


def test_a_workspace_lists_its_arrays_first(tmp_path):
    savemat(tmp_path / "h.mat", {f"A{n}": 1.0 for n in range(35)} | {"h": H})
    with pytest.raises(ValueError, match=r"\('h' of shape \(4, 6\), 'A0'.* and 16 more"):
        read(tmp_path / "h.mat")


@pytest.mark.parametrize("names", ["H_real H_imag", "re im", "realH imagH", "Hre Him", "I Q"])
def test_parts_in_two_variables_are_joined_and_never_halved(tmp_path, names):
    real, imag = names.split()
    np.savez(tmp_path / "h.npz", **{imag: H.imag, real: H.real})
    np.testing.assert_allclose(read(tmp_path / "h.npz"), P)
    with pytest.raises(ValueError, match=f"half of each value; set variable to '{real},{imag}'"):
        read(tmp_path / "h.npz", variable=real)


def test_parts_among_other_variables(tmp_path):
    np.savez(tmp_path / "h.npz", H_re=H.real, H_im=H.imag, a=H.real, b=H.imag)
    for variable in ("H", "a,b"):
        np.testing.assert_allclose(read(tmp_path / "h.npz", variable=variable), P)


def test_sionna_rt_gives_a_pair():
    pair = tuple(part.reshape(4, 1, 1, 1, 1, 6) for part in (H.real, H.imag))
    rest = "user,antenna,antenna,antenna,slot,subchannel"
    np.testing.assert_allclose(read(pair, f"part,{rest}"), P)
    with pytest.warns(UserWarning, match="episode axis has length 2.*'part'"):
        read(pair, f"episode,{rest}")
    with pytest.raises(ValueError, match="is named 'part'"):
        read(pair, rest)
    with pytest.raises(ValueError, match="two real numbers; it has 6"):
        read(H.real, "user,part")


def test_packed_netcdf_values_are_unpacked(tmp_path):
    with h5py.File(tmp_path / "h.nc", "w") as file:
        file["loss"], file["user"] = np.int16([[1000, 2000, -999]]), [0]
        file["user"].make_scale()
        file["loss"].attrs.update(scale_factor=[0.01], add_offset=80.0, _FillValue=np.int16([-999]))
    np.testing.assert_allclose(read(tmp_path / "h.nc", unit="loss_db", missing="outage"), [[1e-9, 1e-10, 0]])


def test_tensors_load_and_their_files_do_not(tmp_path):
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(H, requires_grad=True)
    for source in (tensor, tensor.conj(), list(tensor)):
        np.testing.assert_allclose(read(source), P)
    np.testing.assert_allclose(read(tensor.abs().bfloat16()), P, rtol=0.02)
    for zipped in (True, False):
        torch.save(tensor, tmp_path / "h.pt", _use_new_zipfile_serialization=zipped)
        with pytest.raises(ValueError, match=r"PyTorch file is a pickle.*\.npy"):
            read(tmp_path / "h.pt")


def test_files_are_stacked_in_natural_order(tmp_path):
    for n, row in zip((1, 2, 10, 11), P, strict=True):
        np.savetxt(tmp_path / f"ue{n}.txt", row)
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    for source in (tmp_path, sorted(tmp_path.glob("ue*"))):
        np.testing.assert_array_equal(read(source, unit="gain"), P)
    for row, message in ((P[0, :5], r"'ue3.txt'.*\(5,\).*'ue1.txt'"), (P[0] * np.nan, "'ue3.txt', line 1")):
        np.savetxt(tmp_path / "ue3.txt", row)
        with pytest.raises(ValueError, match=message):
            read(tmp_path, unit="gain")


def test_unpacked_size_counts_toward_the_limits(tmp_path, monkeypatch):
    (tmp_path / "h.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 50_000))
    write_xlsx(tmp_path / "h.xlsx", h=[[1, 2]])
    with zipfile.ZipFile(tmp_path / "h.xlsx", "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings2.xml", " " * 200_000)
    savemat(tmp_path / "h.mat", {"data": {"H": np.ones((200, 200))}}, do_compression=True)
    monkeypatch.setattr(refusal, "MAX_UNPACKED_BYTES", 100_000)
    monkeypatch.setattr(refusal, "MAX_ARRAY_BYTES", 100_000)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 10_000
        with pytest.raises(ValueError, match=r"too large.*limit"):
            read(path)


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError("Can't read data (memory allocation failed for chunk)")]
)
def test_running_out_of_memory_is_one_line(cli, tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    write_v73(tmp_path / "h.mat", H=H)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    code, _, errors = cli("compare", "oma", "--channel", "h.mat", "--unit", "amplitude", "--axes", US)
    assert (code, errors) == (2, "error: cannot read 'h.mat': not enough memory; save a part of it\n")


def test_too_many_users_name_the_file_and_the_axis(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 12_000)))
    with pytest.raises(ValueError, match=r"h.npy.*user axis \(axis 1.*12,000 users.*pick the users"):
        read(tmp_path / "h.npy", "subchannel,user")
