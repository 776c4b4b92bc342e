"""Write channel files as other tools do."""

import gzip

import h5py
import numpy as np
import openpyxl
import pandas as pd


def cell_array(items, shape=None):
    """As MATLAB's cell(shape), filled with the first index fastest."""
    array = np.empty(len(items), object)
    for n, item in enumerate(items):
        array[n] = item
    return array.reshape(shape or (1, -1), order="F")


def _stored(array):
    array = np.atleast_2d(array).T
    return (
        np.rec.fromarrays([array.real, array.imag], names="real,imag") if array.dtype.kind == "c" else array
    )


def write_v73(path, **variables):
    """A text header, reversed axes, complex numbers as a compound, and a cell's items under #refs#."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(item, key, field)
        elif np.asarray(value).dtype.hasobject:
            refs = group.file.require_group("#refs#")
            links = [put(refs.create_group(str(len(refs))), "item", v).ref for v in value.ravel("F")]
            item, kind = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            item[...] = np.array(links, h5py.ref_dtype).reshape(item.shape)
        else:
            item, kind = group.create_dataset(name, data=_stored(value)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        file["note"] = np.array([[104], [105]], np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_octave(path, **variables):
    """As save -hdf5: a group for each variable, with its type and its value."""

    def put(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, dict):
            kind, items = "scalar struct", value
            group.create_group("value")
        elif np.asarray(value).dtype.hasobject:
            kind, items = "cell", {f"_{n}": item for n, item in enumerate(value.ravel("F"))}
            group["value/dims"] = value.shape[::-1]
        else:
            kind, items = "matrix", {}
            group["value"] = _stored(value)
        group["type"] = np.bytes_(kind)
        for key, item in items.items():
            put(group["value"], key, item)

    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            put(file, name, value)


def write_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def long_frame(array, names):
    index = pd.MultiIndex.from_product(map(range, array.shape), names=names)
    return pd.DataFrame({"value": array.ravel()}, index).reset_index()


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    return packed
