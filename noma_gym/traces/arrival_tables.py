"""`load_arrivals`, which reads a table with one row for each frame as `Arrivals`."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.traces.arrivals import Arrivals, from_zero
from noma_gym.traces.names import axis_named, spaced
from noma_gym.traces.refusal import Refusal, check_array, one_of_several, reading
from noma_gym.traces.request import check_variable_and_decimal
from noma_gym.traces.sources import files_of, is_path, is_paths
from noma_gym.traces.spellings import warn_of_spellings
from noma_gym.traces.tables import open_table
from noma_gym.traces.tables.fields import GROUPED, is_number
from noma_gym.traces.tables.table import Table
from noma_gym.traces.tables.users import users_by_cell, warn_of_shared_ids
from noma_gym.utils import MAX_USERS, Array, check_choice, suggestion

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SIZE_UNITS = {"bit": 1.0, "byte": 8.0}
_KEYS = ("time", "gap", "size", "user", "deadline")  # looked for under their own names; "cell" never is
_USUAL_NAMES = ("time", "time_s", "time_ms", "size", "size_bits", "size_bytes", "user", "deadline_ms")
_MAX_TIME_S, _MAX_BITS = 1e10, 1e15


@dataclass(frozen=True)
class _Layout:
    """The arguments of `load_arrivals`. `is_plain` marks a table that was given straight to an env."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    time_unit: str | None = None
    size_unit: str | None = None
    variable: str | None = None
    decimal: str | None = None
    is_plain: bool = False


_Frames = dict[str, Array]  # "time", "user", "size" and perhaps "deadline", in seconds and bits


def _unit_in(name: str) -> str | None:
    """Return the unit that ends a name such as "time_ms", "time(s)" or "Bytes", or None."""
    word = re.sub(r"^(bit|byte)s$", r"\1", spaced(name).rpartition(" ")[2])
    return word if word in TIME_UNITS | SIZE_UNITS and len(name) > 1 else None


def _without_unit(name: str) -> str:
    return spaced(name).rpartition(" ")[0] if _unit_in(name) else spaced(name)


def _choices(table: Table) -> str:
    has = f"its columns are {table.listed_names()}" if table.names else "it has no header row"
    return f"{has}. Give names, or positions from 0, in load_arrivals(columns=...) or --traffic-columns"


def _candidates(table: Table, key: str, wanted: str | int | None) -> list[int]:
    """Return the columns that the user gives by name or position.

    If the user gives none, return the columns named `key`, with or without a unit.
    """
    names, width = table.names or [], table.blocks[0].shape[1] - table.index_columns
    if wanted is None:
        found = [c for c, name in enumerate(names) if _without_unit(name) == key]
        return [c for c in found if names[c].lower() in _USUAL_NAMES] or found
    if isinstance(wanted, str):
        if found := table.columns_named(wanted):
            return found
        raise Refusal(f"it has no column {wanted!r}{suggestion(wanted, names)}; {_choices(table)}")
    if wanted >= width:
        raise Refusal(f"it has no column at position {wanted}; its {width} columns count from 0")
    return [table.index_columns + wanted]


def _columns(table: Table, layout: _Layout) -> dict[str, int]:
    """Return each key's column. The keys that the user gives come first, so no guess takes their columns."""
    given, found = layout.columns, dict[str, int]()
    for key in dict.fromkeys([*given, *_KEYS]):
        if key in ("time", "gap") and {"time", "gap"} & {*found}:
            continue
        if len(some := _candidates(table, key, given.get(key))) > 1:
            raise Refusal(f"the columns at positions {some} could each be the {key}; give one in columns")
        if some and some[0] not in found.values():
            found[key] = some[0]
        elif key in given:
            raise Refusal("columns gives one column to two keys")
    for key in ("gap" if "gap" in found else "time", "size"):
        if key not in found:
            raise Refusal(f"it needs one column named {key}; {_choices(table)}")
    is_guess = "deadline" in found and "deadline" not in given
    if is_guess and not (layout.time_unit or _unit_in(table.name(found["deadline"]))):
        warnings.warn("the column 'deadline' has no unit and is not used; name it deadline_ms", stacklevel=2)
        del found["deadline"]
    return found


def _scale(name: str, key: str, layout: _Layout) -> float:
    """Return the number of seconds or bits in one unit of a column."""
    argument, units = ("size_unit", SIZE_UNITS) if key == "size" else ("time_unit", TIME_UNITS)
    given, stated = getattr(layout, argument), _unit_in(name) if _unit_in(name) in units else None
    if given and stated and given != stated and key != "deadline":
        raise Refusal(f"{argument} is {given!r}, but the column is named {name!r}")
    if unit := stated or given or {"time": "s", "size": "bit"}.get(name.lower()):
        return units[unit]
    raise Refusal(f"its {key} column needs {argument} (--{argument.replace('_', '-')}): {', '.join(units)}")


def _numbers(table: Table, column: int, key: str, layout: _Layout) -> Array:
    """Return a column's values in seconds or bits."""
    if key != "size" and (seconds := table.seconds(column, dates=key == "time")) is not None:
        values, scale = seconds, 1.0
    else:
        values, scale = table.numbers([column])[:, 0], _scale(table.name(column), key, layout)
        if key == "size" or table.delimiter == ";":
            table.check_points(column, values)
        marked = [text for text in table.sample(column) if "." in text or "," in text]
        if key == "size" and marked and not layout.decimal and all(map(GROUPED.fullmatch, marked)):
            warnings.warn(f"the size {marked[0]!r} is read as a fraction, and not in thousands", stacklevel=2)
    high = (_MAX_BITS if key == "size" else _MAX_TIME_S) / scale
    low = -high if key == "time" and not layout.is_plain else 0
    if key == "gap":  # no frame follows the last gap
        values[-1] = 0
    if not (valid := (values >= low) & (values <= high) & np.isreal(values)).all():
        value = values[row := int(valid.argmin())]
        fault = "empty" if np.isnan(value) else f"'{value:g}'; it must be from {low:g} to {high:g}"
        raise Refusal(f"{table.locate(row, column)}: {key} is {fault}")
    return values.real * scale


def _users(table: Table, column: int, is_plain: bool) -> tuple[Array, list[str]]:
    users, names = table.ids(column, "user")
    if not (is_plain and is_number(names[0])):
        return users, names
    for n, name in enumerate(names):
        if not (name.isdecimal() and int(name) < MAX_USERS):
            raise Refusal(
                f"{table.locate(int((users == n).argmax()), column)}: user is {name!r}; it must be a whole "
                f"number from 0 to {MAX_USERS - 1}, or all must be names. load_arrivals takes any ids"
            )
    return np.array(names, np.int64)[users], [str(n) for n in range(int(names[-1]) + 1)]


def _read(source: Any, layout: _Layout, is_one_user: bool = False) -> tuple[_Frames, list[str]]:
    """Return the frames of one table, and the users' names."""
    import pandas as pd

    table = open_table(source, layout.variable, layout.decimal)
    columns = _columns(table, layout)
    users, names = np.zeros(len(table), np.int64), [Path(source).stem if is_path(source) else "0"]
    if "cell" in columns:
        if "user" not in columns:
            raise Refusal(f"the cell in columns needs a column of users; {_choices(table)}")
        users, names = users_by_cell(table, columns.pop("user"), columns.pop("cell"))
    elif "user" in columns:
        user = columns.pop("user")
        users, names = _users(table, user, layout.is_plain and not is_one_user)
        warn_of_shared_ids(table, user, [user, *columns.values()], "load_arrivals, --traffic-columns")
    elif layout.is_plain and not is_one_user:
        raise Refusal(f"it needs one column named user; {_choices(table)}")
    elif not is_one_user and (ids := [name for name in table.names or () if axis_named(name) == "user"]):
        warnings.warn(
            f"all frames go to one user; if {ids[0]!r} holds users, name it in columns", stacklevel=2
        )
    if len(names) > 1 and (is_one_user or "gap" in columns):
        why = "each of several files is one user" if is_one_user else "gaps need a file for each user"
        raise Refusal(f"it holds {len(names)} users, and {why}")
    table.settle_decimal(list(columns.values()))
    frames = {key: _numbers(table, column, key, layout) for key, column in columns.items()}
    if "gap" in frames:  # pandas adds within a group by Kahan's method, so a long recording does not drift
        frames["time"] = pd.Series(np.roll(frames.pop("gap"), 1)).groupby(users).cumsum().to_numpy()
    return frames | {"user": users}, names


def _read_files(paths: list[Path], layout: _Layout) -> tuple[_Frames, list[str]]:
    parts: list[_Frames] = []
    for user, path in enumerate(paths):
        with one_of_several(path, "user"):
            parts.append(_read(path, layout, is_one_user=True)[0])
            if parts[-1].keys() != parts[0].keys():
                raise Refusal(f"either it or {paths[0].name!r} lacks the deadline column")
        parts[-1]["user"][:] = user
        check_array((sum(len(part["size"]) for part in parts), 3), np.dtype(float))
    warn_of_spellings((path.stem for path in paths), "each file is a user, so join them if they are one")
    has_own_stems = len({path.stem for path in paths}) == len({*paths})
    frames = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return frames, [path.stem if has_own_stems else str(path) for path in paths]


def _deadline_of_each_user(frames: _Frames, num_users: int) -> Array:
    """Return each user's deadline in ms, or NaN for a user whose frames have several."""
    deadlines, users = np.round(1e3 * frames["deadline"], 9), frames["user"]
    each = np.full(num_users, deadlines[0])
    each[users] = deadlines
    each[users[deadlines != each[users]]] = np.nan
    return each


def _load(source: Any, layout: _Layout) -> Arrivals:
    with reading(f"arrivals from {repr(os.fspath(source)) if is_path(source) else 'the table'}"):
        paths = files_of(source)
        frames, names = _read(source, layout) if paths is None else _read_files(paths, layout)
        if not frames["size"].any():
            raise Refusal("it holds no frame")
        if len(names) > MAX_USERS:
            raise Refusal(f"it has {len(names):,} users, and a cell holds {MAX_USERS:,} at most")
        is_sorted = (frames["time"][1:] >= frames["time"][:-1]).all()
        order = slice(None) if is_sorted else np.argsort(frames["time"], kind="stable")
        times = frames["time"] if layout.is_plain else from_zero(frames["time"])
        deadlines = _deadline_of_each_user(frames, len(names)) if "deadline" in frames else None
        return Arrivals(times[order], frames["user"][order], frames["size"][order], names, deadlines)


def load_arrivals(
    source: Any,
    *,
    columns: Mapping[str, str | int] | None = None,
    time_unit: str | None = None,
    size_unit: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
) -> Arrivals:
    """Read recorded traffic, for an env's `traffic` argument.

    Time counts from the first frame. Users are numbered from 0, in the natural order of their ids.

    A column named just "time" is in seconds, and one named just "size" is in bits, unless you give a unit.
    Separators of thousands are never read, and a frame of size 0 is not queued. With "time", the rows may be
    in any order, times may be negative, and several files share one clock. Date-times and Unix time are kept
    to the microsecond. With "gap", each file is one user and starts at time 0, and its last gap is not used.

    An env's `traffic` also takes a table with the columns time, user and size as it is. Whole numbers in user
    are then indices from 0, so the ids 1, 2 and 3 make four users. Its clock is kept too: it starts at time
    0, unless a whole episode would pass before its first frame.

    Args:
        source: a text or xlsx file, perhaps gzipped; a DataFrame or a dict of columns; or a folder or list
            of files, with one file for each user.
        columns: the name, or the position from 0, of "time" (numbers or ISO date-times) or "gap" (to the
            next frame), of "size", and optionally of "user" and "deadline". A key that is left out is looked
            for under its own name. With no user column, the table is one user. Give "cell" too if an id, such
            as an RNTI, is another user in each cell.
        time_unit: "s", "ms", "us" or "ns", of times, gaps and deadlines whose column's name has no unit.
        size_unit: "bit" or "byte", of sizes whose column's name has no unit.
        variable: the sheet of a workbook that has several.
        decimal: the decimal mark. Needed only if an error asks.
    """
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        raise ValueError(f"columns must be a dict, as in {{'time': 't', 'size': 3}}; got {columns!r}")
    for key, wanted in columns.items():
        check_choice("each key of columns", key, (*_KEYS, "cell"))
        if isinstance(wanted, bool) or not (
            isinstance(wanted, str) or (isinstance(wanted, Integral) and wanted >= 0)
        ):
            raise ValueError(f"columns[{key!r}] must be a name, or a position from 0; got {wanted!r}")
    if {"time", "gap"} <= {*columns}:
        raise ValueError("columns must have time or gap, not both")
    for name, unit, units in (("time_unit", time_unit, TIME_UNITS), ("size_unit", size_unit, SIZE_UNITS)):
        if unit is not None:
            check_choice(name, unit, units)
    check_variable_and_decimal(variable, decimal)
    return _load(source, _Layout(columns, time_unit, size_unit, variable, decimal))


def read_arrivals(source: Any) -> Arrivals:
    """Read a table that is given straight to an env.

    Its times are not shifted to start at zero, and whole numbers in its user column are the users' indices.
    """
    return _load(source, _Layout(is_plain=True))


def is_table(source: Any) -> bool:
    """Return whether `traffic` is files, a DataFrame or a dict of columns, and not a model or its name."""
    if isinstance(source, str):  # a model is a word, perhaps with settings after a comma
        is_file = not source.isidentifier() and os.path.exists(source)
        return is_file or bool(re.search(r"[./\\]", source) and not re.match(r"\w+,.*=", source))
    return isinstance(source, os.PathLike | dict) or is_paths(source) or hasattr(source, "columns")
