"""Identify a file's format from its first bytes, whatever the file is called."""

import gzip
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from noma_gym.traces import refusal
from noma_gym.traces.refusal import Refusal, catching_damage, check_unpacked

_GZIP = b"\x1f\x8b"
_MARKS = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "zip",
    b"MATLAB 7.3 MAT": "hdf5",
    b"MATLAB 5.0 MAT": "matlab",
    b"\x89HDF": "hdf5",
}
_SUFFIXES = {".npy": "npy", ".npz": "zip", ".xlsx": "zip", ".mat": "matlab", ".h5": "hdf5", ".hdf5": "hdf5"}
_PYTORCH = "a PyTorch file is a pickle, which is never loaded; pass the tensor, or save it as .npy"
_UNSUPPORTED = {
    rb"\x80\x02\x8a\x0a": _PYTORCH,
    rb"\x80[\x02-\x05]": "it holds pickled Python objects, which are never loaded; save the array as .npy",
    rb"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"PAR1\x15|ARROW1\0": "it is a Parquet or Arrow file; read it with pandas and pass the DataFrame",
    rb"CDF[\x01\x02\x05]": "it is classic netCDF; save it as netCDF-4 or .npy",
    rb"Octave-1-[LB]": "it is in Octave's binary format; write it with save -v7",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|(?s:.{257})ustar[\0 ]": (
        "it is an archive, or is packed by other means than gzip; unpack it"
    ),
}


def _zip_format(path: Path) -> str:
    with catching_damage(), zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if any(name.endswith(".npy") for name in sizes):
        return "npz"
    if "xl/workbook.xml" in sizes:
        check_unpacked(sum(sizes.values()))
        return "xlsx"
    if any(name.endswith("data.pkl") for name in sizes):
        raise Refusal(_PYTORCH)
    raise Refusal("it is a zip file but neither .npz nor .xlsx; unpack it or, from a spreadsheet, export CSV")


def _format(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise Refusal("it is empty")
    for pattern, message in _UNSUPPORTED.items():
        if re.match(pattern, start):
            raise Refusal(message)
    kind = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if kind is None:
        kind = _SUFFIXES.get(path.suffix.lower(), "text")
        if kind == "matlab" and b"\0" not in start and not start.startswith(b"MAT"):
            kind = "text"  # as MATLAB's save -ascii writes it
    if kind == "text":
        check_unpacked(path.stat().st_size)
    return _zip_format(path) if kind == "zip" else kind


@contextmanager
def identified(path: Path) -> Iterator[tuple[Path, str]]:
    """Yield the file or its unpacked copy, and its format: npy, npz, matlab, hdf5, xlsx or text."""
    with path.open("rb") as file:
        packed = file.read(2) == _GZIP
    if not packed:
        yield path, _format(path)
        return
    with tempfile.TemporaryDirectory() as folder, gzip.open(path) as source:
        with catching_damage():  # measure the size first, since the size that gzip states wraps at 4 GiB
            check_unpacked(source.seek(refusal.MAX_UNPACKED_BYTES + 1))
        source.seek(0)
        copy = Path(folder, "unpacked" + Path(path.stem).suffix)
        with copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy, _format(copy)
