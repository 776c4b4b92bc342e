"""Read NumPy's .npy and .npz files."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from noma_gym.traces.arrays.variables import Node, Variable, read_variable
from noma_gym.traces.refusal import Refusal
from noma_gym.utils import Array


def _variable(opened: Callable[[], IO[bytes]]) -> Variable:
    def read() -> Array:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    with opened() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return Variable(shape, dtype, read)


def read_npy(path: Path, variable: str | None, ndim: int) -> Array:
    if variable is not None:
        raise Refusal("a .npy file holds one array with no name; leave variable out")
    return read_variable({"array": _variable(lambda: path.open("rb"))}, None, ndim)


def read_npz(path: Path, variable: str | None, ndim: int) -> Array:
    with zipfile.ZipFile(path) as archive:
        tree: dict[str, Node] = {
            name.removesuffix(".npy"): _variable(partial(archive.open, name))
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        return read_variable(tree, variable, ndim)
