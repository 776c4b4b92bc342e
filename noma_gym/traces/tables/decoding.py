"""Read a text file in pieces of whole lines, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from noma_gym.traces.refusal import Refusal

PIECE = 2**21  # characters
_MAX_LINE = 2**26
_MAX_QUOTED_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNKNOWN = "it is cut off, or is none of .npy, .npz, MATLAB, HDF5, xlsx and delimited text"
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(200)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and b"\0" in start:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return marked or "utf-8"


def _cleaned(text: str) -> str:
    if any(chr(code) in text for code in range(9)):
        raise Refusal(_UNKNOWN)
    if not text.isascii():  # numbers read the same in every code page, so any of them will do
        text = _NOT_UTF8.sub(
            lambda byte: bytes([ord(byte[0]) % 256]).decode("cp1252", "backslashreplace"), text
        )
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return text


def _without_octave_comments(text: str) -> str:
    if "#" not in text or not re.search(
        r"(?m)^# name: \w+\n# type: .*(matrix|scalar|cell|struct|string)$", text
    ):
        return text
    if text.count("# name:") != 1 or "# type: matrix\n# rows:" not in text:
        raise Refusal("of Octave's text format, only a single real matrix is read; write it with save -v7")
    return re.sub(r"(?m)^#.*", "", text)


def _line(file: IO[str]) -> str:
    if len(line := file.readline(_MAX_LINE)) == _MAX_LINE:
        raise Refusal(f"a line is too long: the limit is {_MAX_LINE // 2**20} MiB")
    return line


def pieces(path: Path) -> Iterator[str]:
    """Yield the file's text in pieces, each of which ends with a newline."""
    encoding = _encoding(path)
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "strict") as file:
        try:
            while text := file.read(PIECE):
                lines = [text + _line(file)]
                if '"' in lines[0] and lines[0].count('"') % 2:  # finish a quoted field that has line breaks
                    lines.append(_line(file))
                    while '"' not in lines[-1] and len(lines) < _MAX_QUOTED_LINES:
                        lines.append(_line(file))
                text = _without_octave_comments(_cleaned("".join(lines)))
                yield text if text.endswith("\n") else text + "\n"
        except UnicodeError:
            raise Refusal(_UNKNOWN) from None
