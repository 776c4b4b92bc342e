import pickle
import zipfile

import gymnasium as gym
import h5py
import numpy as np
import pytest
from channel_writers import write_v73
from scipy.io import savemat

from noma_gym import load_trace

RNG = np.random.default_rng(0)
H = 1e-5 * (RNG.normal(size=(4, 3, 2)) + 1j * RNG.normal(size=(4, 3, 2)))
AS_H = {"unit": "amplitude", "axes": "slot,user,subchannel"}
GAINS = (np.abs(H) ** 2).transpose(0, 2, 1)[None]


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"group/{name}"] = array


WRITERS = {
    "h.npz": np.savez_compressed,
    "h.MAT": lambda path, **arrays: savemat(
        path, arrays | {"note": "hi"}, appendmat=False, do_compression=True
    ),
    "v73.mat": write_v73,
    "h.h5": write_hdf5,
    "h.npy": lambda path, H: np.save(path, H),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_reads_whole_and_refuses_a_cut_off_file(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, H=H)
    np.testing.assert_allclose(load_trace(path, **AS_H).gains, GAINS)
    data = path.read_bytes()
    for size in (0, 3, 20, len(data) // 2, len(data) - 100):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match=r"cut off|empty"):
            load_trace(path, **AS_H)


@pytest.mark.parametrize("name", list(WRITERS)[:4])
def test_several_variables_are_listed(tmp_path, name):
    WRITERS[name](tmp_path / name, H=H, other=2 * H)
    with pytest.raises(ValueError, match=r"H' of shape \(4, 3, 2\), '.*other"):
        load_trace(tmp_path / name, **AS_H)
    variable = "/group/h" if name == "h.h5" else "h"
    np.testing.assert_allclose(load_trace(tmp_path / name, variable=variable, **AS_H).gains, GAINS)


def test_a_matlab_file_that_crashes_scipy_gets_an_error(tmp_path):
    savemat(tmp_path / "h.mat", {"H": np.ones((4, 3, 2))})
    data = bytearray((tmp_path / "h.mat").read_bytes())
    data[-24 * 8 - 8] = 0  # the type tag of the numbers
    (tmp_path / "h.mat").write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        load_trace(tmp_path / "h.mat", **AS_H)


def test_the_same_channel_in_any_unit_gives_the_same_reward():
    db = 20 * np.log10(np.abs(H))
    rewards = []
    for unit, values in {"amplitude": H, "gain": np.abs(H) ** 2, "gain_db": db, "loss_db": -db}.items():
        env = gym.make("NOMA-v0", channel=load_trace(values, unit=unit, axes=AS_H["axes"]), num_slots=3)
        env.reset(seed=0)
        rewards.append(env.step([0, 1, 2, 2, 1, 3])[1])
    assert rewards == pytest.approx([rewards[0]] * 4) and rewards[0] > 0


def test_antennas_are_averaged_in_power():
    sionna = RNG.uniform(size=(2, 3, 2, 1, 4, 5, 6))
    trace = load_trace(sionna, unit="amplitude", axes="episode,user,antenna,antenna,antenna,slot,subchannel")
    assert trace.gains.shape == (2, 5, 6, 3)
    assert trace.gains[1, 4, 5, 2] == pytest.approx(np.mean(sionna[1, 2, :, :, :, 4, 5] ** 2))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_no_pickle_is_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", H=np.array([Trap()]))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"pickled|none of"):
            load_trace(path, **AS_H)


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    shape = (10**6, 1000, 1000)
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "H.npy")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", shape, "f8", chunks=(1, 10, 10))
    savemat(tmp_path / "a.mat", {"H": np.ones((4, 3, 2))})
    data = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(data.replace(np.int32([4, 3, 2]).tobytes(), np.int32(shape).tobytes()))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="limit is 2 GiB"):
            load_trace(path, **AS_H)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([[-70, -80]], {"unit": "gain"}, "is the unit 'gain_db'"),
        ([[1j, 1]], {"unit": "gain_db"}, "must be 'amplitude'"),
        ([[130, 100]], {"unit": "gain_db"}, "is the unit 'loss_db'"),
        ([[1, np.nan]], {}, "user 0, subchannel 1: .*missing='outage'"),
        (np.ma.masked_equal([[1, 2]], 2), {}, "empty or NaN"),
        ([[1, 1]], {"unit": "db"}, "unit must be one of"),
        ([[1, 1]], {"axes": "slot,user,subchannel"}, r"shape is \(1, 2\)"),
        ([[1, 1]], {"axes": "user,user"}, "only antenna may repeat"),
        ([[]], {}, "empty"),
    ],
)
def test_nothing_is_guessed(values, options, message):
    with pytest.raises(ValueError, match=message):
        load_trace(values, **{"unit": "gain", "axes": "user,subchannel"} | options)


def test_decibels_read_as_amplitudes_get_a_warning():
    with pytest.warns(UserWarning, match="gain_db"):
        load_trace([[-70, -80]], unit="amplitude", axes="user,subchannel")
