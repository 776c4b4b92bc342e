"""Identify the user of each row in a log of several radio cells. An RNTI is unique only within its cell."""

import re
import warnings
from collections.abc import Collection

import numpy as np

from noma_gym.traces.names import stem, words_of
from noma_gym.traces.tables.table import Table
from noma_gym.utils import Array

_CELL = re.compile(
    r"(serving|source|src|target|phys|physical|primary|p|nr|lte)*"
    r"(cell|sector|site|node|[eg]n(ode)?b|bs|basestation|du|ap|bssid|pci|[en]ci|[en]?cgi)"
    r"(id|idx|index|identity|no|nr|num|number|name)?"
)
_SUBSCRIBER = {"imsi", "supi", "imei", "msisdn"}
_SAME_IN_ALL_CELLS = _SUBSCRIBER | {"ip", "address", "destination", "source"}


def cell_columns(table: Table, used: Collection[int]) -> list[int]:
    """Return the unused columns whose names suggest a radio cell's id.

    A name with a digit does not count, because "cell1" is a column of one cell's values.
    """
    names = {c: name for c, name in enumerate(table.names or ()) if c not in used}
    return [c for c, name in names.items() if _CELL.fullmatch(stem(name)) and not re.search(r"\d", name)]


def users_by_cell(table: Table, user: int, cell: int) -> tuple[Array, list[str]]:
    """Return each row's user, and the users' names as "cell/id", in order of cell and then of id."""
    (cells, cell_names), (ids, id_names) = table.ids(cell, "cell"), table.ids(user, "user")
    pairs, users = np.unique(cells * len(id_names) + ids, return_inverse=True)
    return users, [f"{cell_names[pair // len(id_names)]}/{id_names[pair % len(id_names)]}" for pair in pairs]


def _first_shared(users: Array, others: Array) -> int | None:
    """Return the first row of a user whose rows differ in `others`, or None.

    Empty fields, which are -1, do not count.
    """
    filled = others >= 0
    one_of_each = np.zeros(users.max() + 1, np.int64)
    one_of_each[users[filled]] = others[filled]
    differing = users[filled & (others != one_of_each[users])]
    return int(np.isin(users, differing).argmax()) if len(differing) else None


def warn_of_shared_ids(table: Table, user: int, used: Collection[int], flag: str) -> None:
    """Warn if another column shows that one id may stand for several users.

    It may also be one user that is handed over or aggregates carriers, so the id is split only on request.
    """
    name = table.name(user)
    subscribers = [c for c, its in enumerate(table.names or ()) if c not in used and stem(its) in _SUBSCRIBER]
    columns = subscribers + cell_columns(table, used)
    if not columns or (words_of(name) & _SAME_IN_ALL_CELLS and "rnti" not in stem(name)):
        return
    users = table.codes(user)
    for column in columns:
        others = table.codes(column)
        if (row := _first_shared(users, others)) is not None:
            other, key = table.name(column), "user" if column in subscribers else "cell"
            warnings.warn(
                f"{table.locate(row, user)}: this {name!r} comes with several values of {other!r}, and all "
                "its rows are taken for one user. An RNTI is unique only in its cell; if these are several "
                f"users, put {key!r}: {other!r} in columns ({flag})",
                stacklevel=2,
            )
            return
        if column in subscribers and others.max() == users.max():  # each id is one subscriber, in any cell
            return
