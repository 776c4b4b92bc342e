"""Read the numbers from a file, from several files or from memory."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces.arrays import ARRAY_READERS
from noma_gym.traces.formats import identified
from noma_gym.traces.labelled import Labelled
from noma_gym.traces.names import natural_key
from noma_gym.traces.refusal import Refusal, catching_damage, check_array, one_of_several
from noma_gym.traces.request import Request
from noma_gym.traces.stacking import stack
from noma_gym.traces.tables import frame_to_array, table_file_to_array
from noma_gym.utils import Array


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_paths(source: Any) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(map(is_path, source))


def _is_a(source: Any, library: str, name: str) -> bool:
    """Return whether `source` is an instance of the library's class, without importing the library."""
    return isinstance(source, getattr(sys.modules.get(library), name, ()))


def files_of(source: Any) -> list[Path] | None:
    """Return the files of a list or a folder, in natural order. Return None for any other source."""
    if is_path(source) and os.path.isdir(source):
        source = [path for path in Path(source).iterdir() if path.is_file() and not path.name.startswith(".")]
        if not source:
            raise Refusal("the folder holds no file")
    return sorted(map(Path, source), key=lambda path: natural_key(str(path))) if is_paths(source) else None


def source_name(source: Any) -> str:
    if is_paths(source):
        return "the channel files"
    return repr(os.fspath(source)) if is_path(source) else "the channel array"


def _by_index(array: Array, request: Request) -> Labelled:
    if request.columns:
        raise Refusal("it is an array, which has no named columns; leave columns out")
    return Labelled(
        array, lambda index: ", ".join(f"{name} {i}" for name, i in zip(request.axes, index, strict=True))
    )


def _read_file(path: Path, request: Request) -> Labelled:
    if not path.is_file():
        raise FileNotFoundError(f"there is no channel file {str(path)!r}")
    with identified(path) as (plain, kind):
        if kind not in ARRAY_READERS:
            return table_file_to_array(plain, kind, request)
        with catching_damage():
            return _by_index(ARRAY_READERS[kind](plain, request.variable, len(request.axes)), request)


def _read_files(paths: list[Path], request: Request) -> Labelled:
    """Read the files, and stack them along the first axis."""
    stacked, *axes = request.axes
    columns = {axis: name for axis, name in request.columns.items() if axis != stacked}
    if stacked == "user" and "cell" in columns:
        raise Refusal("each file is one user, so leave the cell out of columns")
    each = replace(request, axes=axes, columns=columns, stacked=stacked)
    parts: list[Labelled] = []
    size = 0
    for path in paths:
        with one_of_several(path, stacked):
            parts.append(_read_file(path, each))
            if (array := parts[-1].values).ndim != len(axes):
                raise Refusal(f"its shape is {array.shape}, but its axes are {','.join(axes) or 'none'}")
        check_array((size := size + array.size,), array.dtype)
    return stack(paths, parts, request)


def _without_tensors(source: Any) -> Any:
    if _is_a(source, "torch", "Tensor"):
        torch = sys.modules["torch"]
        wider = {torch.bfloat16: torch.float32, torch.complex32: torch.complex64}
        return source.detach().to_dense().to(wider.get(source.dtype, source.dtype)).numpy(force=True)
    if isinstance(source, list | tuple) and source and not np.isscalar(source[0]):
        return [_without_tensors(item) for item in source]
    return source


def _from_memory(source: Any) -> Array:
    try:
        array = np.asarray(_without_tensors(source))
    except ValueError:
        raise Refusal("its rows differ in length") from None
    if array.dtype.hasobject:
        raise Refusal(f"it must be a path or an array of numbers; got {type(source).__name__}")
    check_array(array.shape, array.dtype)
    return np.where(np.ma.getmaskarray(source), np.nan, array) if np.ma.isMaskedArray(source) else array


def read_source(source: Any, request: Request) -> Labelled:
    """Return the source's array, with its axes in the request's order and the origin of each entry."""
    if paths := files_of(source):
        return _read_files(paths, request)
    if is_path(source):
        return _read_file(Path(source), request)
    if _is_a(source, "pandas", "Series") and source.index.nlevels > 1:
        source = source.to_frame("value")
    if _is_a(source, "pandas", "DataFrame") and (read := frame_to_array(source, request)) is not None:
        return read
    return _by_index(_from_memory(source), request)
