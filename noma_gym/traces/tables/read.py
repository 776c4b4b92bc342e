"""Convert a file or a DataFrame to a `Table`, and a `Table` to an array."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces.formats import identified
from noma_gym.traces.labelled import Labelled
from noma_gym.traces.refusal import Refusal, check_array
from noma_gym.traces.request import Request
from noma_gym.traces.tables.decoding import pieces
from noma_gym.traces.tables.delimited import read_delimited
from noma_gym.traces.tables.fields import Row
from noma_gym.traces.tables.long_table import read_long
from noma_gym.traces.tables.matrix import read_matrix
from noma_gym.traces.tables.table import HEAD_FIELDS, HEAD_ROWS, Table
from noma_gym.traces.tables.workbook import read_workbook


def _from_frame(frame: Any, decimal: str | None) -> Table:
    """Convert a DataFrame to a table. A named index becomes the first columns, and rows count from 1."""
    import pandas as pd

    if frame.empty:
        raise Refusal(f"it is empty, of shape {frame.shape}")
    check_array(frame.shape, np.dtype(float))
    prefix = "" if frame.columns.name is None else f"{frame.columns.name} "
    names = [name.strip() if isinstance(name, str) else f"{prefix}{name}" for name in frame.columns]
    levels = [str(name or "") for name in frame.index.names] if any(frame.index.names) else []
    if not levels and frame.index.inferred_type == "string":
        levels = [""]
    levels = [] if {*levels} & {*names} - {""} else levels  # set_index(drop=False)
    block = frame.reset_index(drop=not levels, allow_duplicates=True)
    block = block.set_axis(range(block.shape[1]), axis=1).set_axis(pd.RangeIndex(1, len(block) + 1))
    top = block.head(max(20, min(HEAD_ROWS, HEAD_FIELDS // block.shape[1]))).to_numpy(object)
    head = [Row(n, [str(value).strip() for value in values]) for n, values in enumerate(top, 1)]
    return Table(levels + names, head, [block], None, decimal, "row", len(levels))


def _to_array(table: Table, request: Request) -> Labelled:
    columns = table.used_columns()
    return read_long(table, columns, request) or read_matrix(table, columns, request)


def table_file_to_array(path: Path, kind: str, request: Request) -> Labelled:
    if kind == "text":
        return _to_array(read_delimited(pieces(path), request.decimal), request)
    table, variable = read_workbook(path, request.variable, request.decimal)
    return _to_array(table, replace(request, variable=variable))


def frame_to_array(frame: Any, request: Request) -> Labelled | None:
    """Return a DataFrame's labelled array, or None if its names add nothing to its plain array."""
    named = any(isinstance(name, str) for name in (*frame.columns, frame.columns.name, *frame.index.names))
    if not named or frame.columns.nlevels > 1:
        return None
    return _to_array(_from_frame(frame, request.decimal), replace(request, header=False))


def open_table(source: Any, sheet: str | None, decimal: str | None) -> Table:
    """Return a table of several columns, from text, gzip, xlsx or a DataFrame."""
    import pandas as pd

    if isinstance(source, pd.DataFrame | dict):
        table = _from_frame(pd.DataFrame(source), decimal)
    elif not isinstance(source, str | os.PathLike):
        raise Refusal(f"it must be a path or a DataFrame; got {type(source).__name__}")
    elif not os.path.isfile(source):
        raise FileNotFoundError(f"there is no file {os.fspath(source)!r}")
    else:
        with identified(Path(source)) as (path, kind):
            if kind == "xlsx":
                table, sheet = read_workbook(path, sheet, decimal)
            elif kind == "text":
                table = read_delimited(pieces(path), decimal, is_wide=True)
            else:
                raise Refusal(f"it must be delimited text or xlsx; its format is {kind}")
    if sheet is not None:
        raise Refusal(f"it has no sheet {sheet!r}; leave variable out")
    return table
