"""Read plain HDF5, netCDF-4, and the HDF5 files of MATLAB v7.3 and Octave.

The axes of a MATLAB or Octave array are in the order that those programs show.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces.arrays.variables import MATLAB_NUMBERS, CellArray, Node, Variable, read_variable
from noma_gym.traces.names import pair_parts
from noma_gym.traces.refusal import Refusal
from noma_gym.utils import Array

_OCTAVE = "OCTAVE_NEW_FORMAT"


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _unpack(array: Array, attributes: Any) -> Array:
    """Apply the attributes of netCDF's CF conventions."""
    marks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    absent = np.isin(array, np.hstack(marks)) if marks else None
    if array.dtype.kind == "i" and _text(attributes.get("_Unsigned")) == "true":
        array = array.view(array.dtype.str.replace("i", "u"))
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = (np.ravel(attributes.get(*pair)) for pair in (("scale_factor", 1), ("add_offset", 0)))
        if scale.size != 1 or offset.size != 1 or {scale.dtype.kind, offset.dtype.kind} - {*"iuf"}:
            raise Refusal("its scale_factor and add_offset must be one number each")
        array = array * np.float64(scale[0]) + offset[0]
    return array if absent is None else np.where(absent, np.nan, array)


def _read(dataset: Any, is_matlab: bool) -> Array:
    if dataset.external or dataset.is_virtual:
        raise Refusal(f"the numbers of {dataset.name!r} lie in other files; save them in this one")
    array = np.asarray(dataset[()])
    if fields := array.dtype.names:
        _, real, imag = pair_parts(list(fields))[0]
        array = array[fields[real]] + 1j * array[fields[imag]]
    array = _unpack(array, dataset.attrs)
    return array.T if is_matlab else array


def _variable(dataset: Any, is_matlab: bool) -> Variable | None:
    dtype = dataset.dtype
    if len(dtype.names or ()) == 2 and pair_parts(list(dtype.names)):
        dtype = np.result_type(dtype[0], np.complex64)
    if dataset.shape is None or dtype.kind not in "iufc":
        return None
    return Variable(
        dataset.shape[:: -1 if is_matlab else 1], dtype, partial(_read, dataset, is_matlab), is_matlab
    )


def _members(group: Any) -> dict[str, Any]:
    """Return a group's members. Soft and external links, which may lead to other files, are not followed."""
    import h5py

    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _matlab_node(item: Any) -> Node:
    kind = _text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.attrs:
        return None
    if hasattr(item, "dtype"):
        if item.dtype.hasobject:  # references: a cell array, or one field of an array of structs
            return CellArray(item.shape[::-1], [_matlab_node(item.file[link]) for link in item[()].flat])
        return _variable(item, True) if kind in MATLAB_NUMBERS else None
    members = _members(item) if kind == "struct" else {}
    fields = {name: _matlab_node(member) for name, member in members.items()}
    return _struct(fields, not any("MATLAB_class" in member.attrs for member in members.values()))


def _octave_node(group: Any) -> Node:
    members = _members(group)
    kind, value = _text(members["type"][()]), members.get("value")
    if value is None or "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return None
    if hasattr(value, "dtype"):
        return None if "string" in kind or "bool" in kind else _variable(value, True)
    items = {name: _octave_node(item) for name, item in _members(value).items() if _OCTAVE in item.attrs}
    if kind == "cell":
        order = sorted(items, key=lambda name: int(name.lstrip("_")))
        return CellArray(tuple(value["dims"][()].tolist()[::-1]), [items[name] for name in order])
    return _struct(items, kind == "struct")


def _struct(fields: dict[str, Node], is_array: bool) -> Node:
    """Return a struct, or an array of structs, which the file stores as a cell array for each field."""
    arrays = {name: field for name, field in fields.items() if isinstance(field, CellArray)}
    if not (is_array and arrays):
        return fields
    rows = zip(*(array.items for array in arrays.values()), strict=True)
    return CellArray(next(iter(arrays.values())).shape, [dict(zip(arrays, row, strict=True)) for row in rows])


def read_hdf5(path: Path, variable: str | None, ndim: int) -> Array:
    import h5py

    tree: dict[str, Node] = {}

    def note(name: str, item: Any) -> None:
        if name.startswith("#") or any(name[:n] in tree for n, mark in enumerate(name) if mark == "/"):
            return
        if "MATLAB_class" in item.attrs:
            tree[name] = _matlab_node(item)
        elif _OCTAVE in item.attrs:
            tree[name] = _octave_node(item)
        elif isinstance(item, h5py.Dataset) and (variable or item.attrs.get("CLASS") != b"DIMENSION_SCALE"):
            tree[name] = _variable(item, False)

    with h5py.File(path, "r") as file:
        file.visititems(note)
        variable = variable and variable.lstrip("/")
        if variable not in tree and (variable or "").removesuffix("/value") in tree:  # Octave's dataset
            variable = variable and variable.removesuffix("/value")
        return read_variable(tree, variable, ndim)
