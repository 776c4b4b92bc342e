"""Read MATLAB's formats up to v7."""

import pickle
import struct
import subprocess
import sys
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces import refusal
from noma_gym.traces.arrays.variables import (
    MATLAB_NUMBERS,
    CellArray,
    Node,
    Variable,
    read_variable,
    unreadable,
)
from noma_gym.utils import Array

_COMPRESSED = 15  # the type tag of a compressed variable
_LOADER = """
import pickle, sys, scipy.io
pickle.dump(scipy.io.loadmat(sys.argv[1], appendmat=False, variable_names=sys.argv[2:]), sys.stdout.buffer, 5)
"""


def _unpacked_sizes(path: Path) -> list[int]:
    """Return each variable's size in bytes, from its tag. SciPy gives no size for a struct or cell array."""
    sizes = []
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while start := file.read(tag.size):
            kind, size = tag.unpack(start)
            end = file.tell() + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))
            sizes.append(size)
            file.seek(end)
    return sizes


def _node(value: Any) -> Node:
    if type(value) is not np.ndarray or not value.size:  # such as a function handle or a sparse matrix
        return None
    if fields := value.dtype.names:
        structs: list[Node] = [{key: _node(item[key]) for key in fields} for item in value.ravel("F")]
        return structs[0] if value.size == 1 else CellArray(value.shape, structs)
    if value.dtype.hasobject:
        return CellArray(value.shape, [_node(item) for item in value.ravel("F")])
    return Variable(value.shape, value.dtype, lambda: value, True) if value.dtype.kind in "iufc" else None


def _load(path: Path, names: list[str]) -> dict[str, Any]:
    """Load the variables in another process, since SciPy's reader crashes Python on some damaged files."""
    child = subprocess.run([sys.executable, "-P", "-c", _LOADER, path, *names], capture_output=True)
    if child.returncode:
        raise OSError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "SciPy crashed")
    variables = pickle.loads(child.stdout)  # our own script's pickle, of what SciPy has parsed
    return {name: _node(variables[name]) for name in names}


def _load_plain(path: Path, name: str, shape: tuple[int, ...]) -> Array:
    return _load(path, [name])[name].read() if all(shape) else np.empty(shape)


def read_matlab(path: Path, variable: str | None, ndim: int) -> Array:
    from scipy.io import whosmat

    listed = whosmat(path, appendmat=False)
    tree: dict[str, Node] = {}
    for name, shape, kind in listed:
        if kind in MATLAB_NUMBERS:
            tree[name] = Variable(shape, np.dtype(float), partial(_load_plain, path, name, shape), True)
        elif kind == "sparse":
            tree[name] = {"sparse": unreadable(shape, f"{name!r} is a sparse matrix; save full({name})")}
    nested = {name: n for n, (name, _, kind) in enumerate(listed) if kind in ("cell", "struct")}
    if variable is not None:
        named = {name: n for name, n in nested.items() if variable.lower().startswith(name.lower())}
        nested = {} if variable in tree else named or nested
    if nested:
        sizes = _unpacked_sizes(path)
        if sum(sizes[n] for n in nested.values()) > refusal.MAX_ARRAY_BYTES:
            raise refusal.Refusal(
                f"its structs and cells ({refusal.listing(list(map(repr, nested)))}) are too large: "
                f"the limit is {refusal.MAX_ARRAY_BYTES / 2**30:g} GiB unpacked; "
                "name a variable, or save a part"
            )
        tree |= _load(path, list(nested))
    return read_variable(tree, variable, ndim)
