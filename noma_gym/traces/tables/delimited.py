"""Read delimited text as a `Table`.

The `csv` module reads the first rows, where titles and headers are, and any piece with comments or faults.
pandas reads the rest.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from noma_gym.traces.refusal import Refusal, check_array
from noma_gym.traces.tables.fields import Row, is_number, may_be_thousands
from noma_gym.traces.tables.heading import check_widths, has_data, is_comment, split_header, square_up
from noma_gym.traces.tables.table import HEAD_FIELDS, HEAD_ROWS, Table
from noma_gym.utils import Array

_ONE_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_SPACED_COMPLEX = re.compile(r"(?<=\d)\s+([+-])\s+(?=\d\S*[ijIJ])")  # MATLAB displays "1 + 2i"
_MAX_PANDAS_WIDTH = 5000  # with more columns, pandas is slower than `csv`, because of its cost per column


def _delimiter(text: str, decimal: str | None, is_wide: bool) -> str | None:
    """Return the text's delimiter, or None for runs of white space.

    The later lines decide, since the first line may be a title.
    """
    filled = [line.strip() for line in text.split("\n", 10 * HEAD_ROWS)[:-1] if line.strip()]
    last = (line for line in reversed(filled) if re.search(r"\d", line) and not line.startswith(("#", "%")))
    sample = [re.sub(r'"[^"]*"', '""', line) for line in itertools.islice(last, 50)][::-1]
    for delimiter in ";|\t,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            break
    else:
        return None
    if delimiter == "\t" and all(re.search(r",\s*\t|\t\s*,", line) for line in sample if "\t" in line):
        return ","  # tabs that only pad
    if delimiter == "," and decimal == ",":
        return "," if any('""' in line for line in sample) else None
    numeric = [line for line in sample if not re.search(r"[^\d\s,.eE+-]", line)]
    one_column = numeric and all(_ONE_COMMA_NUMBER.fullmatch(line) for line in numeric)
    headed = any(
        "," in line and line not in numeric for line in filled[:5] if re.search("[A-DF-Za-df-z]", line)
    )
    if delimiter == "," and decimal is None and one_column and not (headed or is_wide):
        raise Refusal(
            f"{numeric[0]!r} may be two numbers or one with a decimal comma; set decimal to '.' or ','"
        )
    return delimiter


def _rows(lines: Iterator[str], before: int, delimiter: str | None) -> Iterator[Row]:
    """Yield the rows that are not empty. `before` is the number of the file's lines before `lines`."""
    if delimiter is None:
        lines = (" ".join(_SPACED_COMPLEX.sub(r"\1", line).split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=True)
    try:
        for raw in reader:
            if any(fields := [field.strip() for field in raw]):
                yield Row(before + reader.line_num, fields)
    except csv.Error as error:
        raise Refusal(f"line {before + reader.line_num}: {error}") from None


def _head(rows: Iterator[Row]) -> list[Row]:
    head: list[Row] = []
    count = fields = 0
    for row in rows:
        head.append(row)
        if has_data(row):
            count, fields = count + 1, fields + len(row.fields)
        if count >= HEAD_ROWS or (count >= 20 and fields >= HEAD_FIELDS) or len(head) >= 100 * HEAD_ROWS:
            break
    return head


def _text_block(rows: list[Row], width: int) -> Any:
    import pandas as pd

    fields = np.array([row.fields[:width] for row in rows], object).reshape(-1, width)
    return pd.DataFrame(fields, [row.line for row in rows], dtype=object)


def _newlines(data: bytes) -> Array:
    return np.frombuffer(data, np.uint8) == ord("\n")


def _pandas_block(data: bytes, lines: range, width: int, delimiter: str | None, mark: str) -> Any:
    """Parse a piece of text with pandas, or return None to leave it to the `csv` module.

    The result is None unless each line that is not empty is a whole row.
    """
    import pandas as pd

    commented = (b"#" in data or b"%" in data) and re.search(rb'(?m)^[ \t"]*[#%]', data)
    if commented or width > _MAX_PANDAS_WIDTH:
        return None
    # Before 3.1, pandas rounds some numbers wrongly unless it is asked not to.
    exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        block = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter or r"\s+",
            header=None,
            decimal=mark,
            skipinitialspace=b" " in data,
            keep_default_na=False,
            na_values=["", "nan", "NaN", "NA", "-"],
            low_memory=False,
            engine="c",
            **{} if exact else {"float_precision": "round_trip"},
        )
    except (ValueError, OverflowError):
        return None
    filled: Any = lines
    if len(block) != len(lines):
        filled = lines.start + np.flatnonzero(np.diff(np.flatnonzero(_newlines(data)), prepend=-1) > 1)
    if block.shape != (len(filled), width):
        return None
    if block[width - 1].isna().any():  # pandas pads a short row silently
        whole = delimiter is not None and data.count(delimiter.encode()) == len(block) * (width - 1)
        if not whole or block.isna().all(axis=1).any():
            return None
    block.index = filled
    return block


def _block(piece: tuple[bytes, range], width: int, delimiter: str | None, mark: str) -> Any:
    data, lines = piece
    if (parsed := _pandas_block(data, lines, width, delimiter, mark)) is not None:
        return parsed
    every = _rows(io.StringIO(data.decode()), lines.start - 1, delimiter)
    rows = [row for row in every if not is_comment(row)]
    check_widths(rows, width)
    return _text_block(rows, width)


def _numbered(pieces: Iterator[str], before: int) -> Iterator[tuple[bytes, range]]:
    for data in map(str.encode, pieces):
        lines = range(before + 1, before + 1 + np.count_nonzero(_newlines(data)))
        before += len(lines)
        if data and not data.isspace():
            yield data, lines


def read_delimited(
    pieces: Iterator[str], decimal: str | None, delimiter: str | None = None, is_wide: bool = False
) -> Table:
    """Read pieces of text as a table. Without a `delimiter`, it is inferred from the text.

    `is_wide` says that the table is known to have several columns.
    """
    text = next(pieces, "\n")
    first, _, rest = text.partition("\n")
    declared = re.fullmatch(r'"?sep=(.)"?', first.strip(" "), re.IGNORECASE)
    delimiter = declared[1] if declared else delimiter or _delimiter(text, decimal, is_wide)
    stream, before = io.StringIO("\n" + rest if declared else text), 0

    def head_lines() -> Iterator[str]:
        nonlocal stream, before
        while True:
            for line in stream:
                before += 1
                yield line
            if (piece := next(pieces, None)) is None:
                return
            stream = io.StringIO(piece)

    names, head, width = square_up(*split_header(_head(_rows(head_lines(), 0, delimiter))))
    commas = [field for row in head for field in row.fields if "," in field and is_number(field)]
    has_commas = decimal == "," or (decimal is None and commas and not may_be_thousands(commas, delimiter))
    mark = "," if has_commas and delimiter != "," else "."
    blocks = [_text_block(head, width)]
    others = _numbered(itertools.chain([stream.read()], pieces), before)
    with ThreadPoolExecutor(2) as pool:  # pandas releases the GIL
        for block in pool.map(lambda piece: _block(piece, width, delimiter, mark), others):
            blocks.append(block)
            check_array((sum(map(len, blocks)), width), np.dtype(float))
    return Table(names, head, blocks, delimiter, decimal)
