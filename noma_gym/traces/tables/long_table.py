"""Read a long table, which has one row for each value and a column for each axis."""

import math
import re
from collections.abc import Collection

import numpy as np

from noma_gym.traces.axes import KEPT
from noma_gym.traces.labelled import Labelled
from noma_gym.traces.missing import AS_HOLD
from noma_gym.traces.names import axis_named, choose, matching, pair_parts, stem
from noma_gym.traces.refusal import Refusal, check_array
from noma_gym.traces.request import Request
from noma_gym.traces.tables.fields import reals
from noma_gym.traces.tables.labels import are_counts, are_words
from noma_gym.traces.tables.table import Table
from noma_gym.traces.tables.users import cell_columns, users_by_cell, warn_of_shared_ids
from noma_gym.utils import Array, suggestion


def how_to_name(table: Table, axes: list[str]) -> str:
    """Return the advice for a table whose columns cannot be matched to the axes."""
    if table.names is None:
        return f"a long table needs a header that names the columns {', '.join(axes)} and value"
    example = ",".join(f"{axis}=NAME" for axis in axes)
    return (
        f"its columns are {table.listed_names()}; for a long table or log, name each axis's column with "
        f"columns= (--columns {example}) and the values' with variable= (--variable)"
    )


def _key_columns(table: Table, names: dict[int, str], request: Request) -> dict[str, int]:
    """Return each axis's column: the one the user gives, or else one with its name or another usual name."""
    keys: dict[str, int] = {}
    for axis, wanted in request.columns.items():
        if len(found := table.columns_named(wanted)) != 1:
            near = suggestion(wanted, names.values())
            raise Refusal(f"it must have one column {wanted!r}{near}; it has {table.listed_names()}")
        if found[0] in keys.values():
            raise Refusal(f"columns gives {wanted!r} to two axes")
        keys[axis] = found[0]
    free = {c: name for c, name in names.items() if c not in keys.values() and name != request.variable}
    exact = {c: stem(name) for c, name in free.items() if not re.search(r"\d", name)}
    exact = {c: word for c, word in exact.items() if word in (*KEPT, "antenna", *request.axes)}
    if len({*exact.values()}) >= 2 and not request.columns:
        given = [word for word in exact.values() if word != request.stacked]
        if len({*given}) < len(given) or not {*given} <= {*request.axes}:
            raise Refusal(f"it is a long table with the columns {', '.join(given)}; axes must name each once")
    for axis in request.axes:
        found = [c for c, word in exact.items() if word == axis]
        found = found or [c for c, name in free.items() if axis_named(name) == axis]
        if not found and axis == "subchannel":  # "channel" may also name the values
            numbered = (c for c, name in free.items() if name.lower() in ("channel", "ch"))
            found = [c for c in numbered if are_counts(reals(table.sample(c)))]
        if axis not in keys and len(found) == 1:
            keys[axis] = found[0]
    return keys


def _value_columns(table: Table, rest: dict[int, str], request: Request) -> list[int]:
    """Return the column of values, or the columns of their real and imaginary parts."""
    named = {name: c for c, name in rest.items() if name}
    if request.variable is None:
        named = {name: c for name, c in named.items() if not are_words(table.sample(c))} or named
    wanted = request.variable or matching("value", named) or matching(request.unit, named)
    chosen = choose(dict.fromkeys(named, ""), wanted, "value column")
    if any([*rest.values()].count(name) > 1 for name in chosen):
        raise Refusal(f"several columns are named {chosen[0]!r}; keep one")
    return [named[name] for name in chosen]


def read_values(table: Table, columns: list[int], imaginary: list[int]) -> Array:
    """Return the (rows, columns) values, with the imaginary parts joined if there are any."""
    return table.numbers(columns) + 1j * table.numbers(imaginary) if imaginary else table.numbers(columns)


def split_parts(names: dict[int, str]) -> tuple[list[int], list[int]]:
    """Return the real and the imaginary columns if all columns pair up, or else all columns and []."""
    columns, pairs = list(names), pair_parts(list(names.values()))
    if 2 * len(pairs) != len(columns):
        return columns, []
    return [columns[real] for _, real, _ in pairs], [columns[imag] for *_, imag in pairs]


def _repeated(
    table: Table, flat_indices: Array, flat_index: int, axes: list[str], used: list[int]
) -> Refusal:
    rows = np.flatnonzero(flat_indices == flat_index)[:2]
    remedy = "name a further axis, or keep one row for each"
    for column in cell_columns(table, used):
        if len({*table.codes(column)[rows]}) > 1:
            remedy = (
                f"they differ in {table.name(column)!r}, so keep one cell's rows or, if the id is another "
                f"user in each cell, put 'cell': {table.name(column)!r} in columns (--columns)"
            )
    first, second = map(table.line, rows)
    return Refusal(f"{table.row_word}s {first} and {second} have the same {', '.join(axes)}; {remedy}")


def _pivot(table: Table, keys: dict[str, int], values: Array, columns: list[int]) -> Labelled:
    """Return an array with an axis for each key except "cell", and a last axis for the value columns."""
    axes, used = [axis for axis in keys if axis != "cell"], [*keys.values(), *columns]
    flat_indices, labels = np.zeros(len(values), np.int64), []
    for axis in axes:
        if axis == "user" and "cell" in keys:
            ranks, distinct = users_by_cell(table, keys["user"], keys["cell"])
        else:
            ranks, distinct = table.ranks(keys[axis], axis)
        labels.append(distinct)
        flat_indices *= len(distinct)
        flat_indices += ranks
    shape = tuple(map(len, labels))
    check_array((*shape, len(columns)), values.dtype)
    rows = np.full(math.prod(shape), -1, np.int32)
    rows[flat_indices] = np.arange(len(flat_indices), dtype=np.int32)
    if np.count_nonzero(rows >= 0) < len(flat_indices):
        repeated = flat_indices[np.argmax(rows[flat_indices] != np.arange(len(flat_indices)))]
        raise _repeated(table, flat_indices, repeated, axes, used)
    del flat_indices, ranks
    if "user" in keys and "cell" not in keys:
        warn_of_shared_ids(table, keys["user"], used, "--columns")
    rows = rows.reshape(shape)
    array = values.take(rows, axis=0)
    array[rows < 0] = np.nan

    def locate(index: tuple[int, ...]) -> str:
        if rows[index[:-1]] >= 0:
            return table.locate(rows[index[:-1]], columns[index[-1]])
        picked = (distinct[i] for distinct, i in zip(labels, index, strict=False))
        texts = (label if isinstance(label, str) else f"{label:.15g}" for label in picked)
        return ", ".join(f"{axis} {text!r}" for axis, text in zip(axes, texts, strict=True)) + " (no row)"

    return Labelled(array, locate, dict(zip(axes, labels, strict=True)))


def _is_numbered(names: Collection[str]) -> bool:
    return len({*map(stem, names)}) == 1 and all(re.search(r"\d", name) for name in names)


def read_long(table: Table, columns: range, request: Request) -> Labelled | None:
    """Return a long table's array with its axes in the request's order, or None if the table is a matrix."""
    axes = request.axes
    names = {c: table.names[c] for c in columns} if table.names else {}
    if request.columns and not names:
        raise Refusal("columns needs a header row that names each column, and none was found")
    keys = _key_columns(table, names, request)
    rest = {c: name for c, name in names.items() if c not in keys.values()}
    if request.stacked:
        rest = {c: name for c, name in rest.items() if axis_named(name) != request.stacked}
    spread = [n for n, axis in enumerate(axes) if axis not in keys]  # the axes that have no column
    real, imaginary = split_parts(rest)
    if len({*axes}) < len(axes):
        raise Refusal("a table can have one antenna axis at most")
    if not names and len(axes) > 2 and len(columns) == len(axes) + 1:
        keys, real, spread = dict(zip(axes, columns, strict=False)), [columns[-1]], []
    elif keys and not spread:
        real, imaginary = (chosen := _value_columns(table, rest, request))[:1], chosen[1:]
    elif len(axes) <= 2 and not request.columns:
        return None
    elif len(spread) != 1 or request.variable or not _is_numbered([rest[c] for c in real]):
        absent = " or ".join(axes[n] for n in spread)
        raise Refusal(f"it has no column that is clearly the {absent}; {how_to_name(table, axes)}")
    if "cell" in keys and "user" not in keys:
        raise Refusal("the cell in columns needs a column of users")
    keys = {axis: keys[axis] for axis in (*axes, "cell") if axis in keys}
    found = _pivot(table, keys, read_values(table, real, imaginary), real)
    array, locate = found.values, found.locate
    is_guess = any(names and a not in request.columns and stem(names[c]) != a for a, c in keys.items())
    if is_guess and request.missing != "hold" and array.size > 2 * len(table) * len(real):
        grid = " and ".join(found.labels)
        in_turn = f". If the users report in turn, set {AS_HOLD}" * ("slot" in keys)
        raise Refusal(f"its rows do not fill a grid of {grid}; {how_to_name(table, axes)}{in_turn}")
    if not spread:
        return Labelled(array[..., 0], lambda index: locate((*index, 0)), found.labels)
    n = spread[0]
    return Labelled(
        np.moveaxis(array, -1, n),
        lambda index: locate((*index[:n], *index[n + 1 :], index[n])),
        {**found.labels, axes[n]: [names[c] for c in real]},
    )
