"""Read a sheet of an xlsx workbook, as the delimited text that a spreadsheet would export."""

import csv
import io
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from noma_gym.traces.names import matching
from noma_gym.traces.refusal import Refusal, catching_damage, check_unpacked, listing
from noma_gym.traces.tables.delimited import read_delimited
from noma_gym.traces.tables.fields import is_number
from noma_gym.traces.tables.table import HEAD_ROWS, Table

_MAX_ROWS = 2**20  # Excel's own limit


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write wrong dimensions, or far too large ones
    for n, values in enumerate(sheet.iter_rows(values_only=True)):
        if n == _MAX_ROWS:
            raise Refusal(f"it is damaged: a sheet has over {_MAX_ROWS:,} rows")
        fields = ["" if value is None else " ".join(str(value).split()) for value in values]
        while fields and not fields[-1]:
            fields.pop()
        yield fields


def _holds_numbers(sheet: Any) -> bool:
    return any(any(map(is_number, row)) for row in itertools.islice(_rows(sheet), HEAD_ROWS))


def _pieces(sheet: Any) -> Iterator[str]:
    rows, size = [], 0
    for row in _rows(sheet):
        rows.append(row)
        check_unpacked(size := size + 8 * len(row))
    width = max(map(len, rows))
    check_unpacked(len(rows) * width)
    for start in range(0, len(rows), HEAD_ROWS * 10):
        text = io.StringIO()
        padded = (row and row + [""] * (width - len(row)) for row in rows[start : start + HEAD_ROWS * 10])
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
        yield text.getvalue()


def read_workbook(path: Path, variable: str | None, decimal: str | None) -> tuple[Table, str | None]:
    """Return the sheet that `variable` names, as "sheet" or "sheet/column", and the rest of `variable`."""
    import openpyxl

    with catching_damage(), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # they concern unread styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets if _holds_numbers(sheet)}
        first, _, rest = (variable or "").partition("/")
        if (name := matching(first, sheets)) is not None:
            variable = rest or None
        elif len(sheets) == 1:
            (name,) = sheets
        elif not sheets:
            raise Refusal("it holds no row of numbers")
        else:
            raise Refusal(
                f"it holds several sheets ({listing(list(map(repr, sheets)))}); name one with variable= "
                "(--variable, for a channel also as 'sheet/column'; for load_arrivals, --traffic-variable)"
            )
        return read_delimited(_pieces(sheets[name]), decimal, "\t"), variable
