"""Refuse a log, a feature table or a long table that would otherwise pass for a matrix."""

import itertools
import math
import re
from collections import Counter

import numpy as np

from noma_gym.traces.names import QUANTITY, UNIT, axis_named, pair_parts, stem, words_of
from noma_gym.traces.refusal import Refusal
from noma_gym.traces.request import Request
from noma_gym.traces.tables.fields import reals
from noma_gym.traces.tables.labels import SAMPLE, are_counts, are_steps, are_words, look_like_labels
from noma_gym.traces.tables.long_table import how_to_name
from noma_gym.traces.tables.table import Table
from noma_gym.utils import Array

SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "median", "min", "max"}
# Columns whose levels are more than _APART_DB apart hold two different quantities. The exception is an upper
# level of at most _WEAKEST_NUMBER_DB. That is still a loss, as for normal users beside a blocked user.
_APART_DB = 50
_WEAKEST_NUMBER_DB = -20


def _refuse(table: Table, column: int, request: Request, answer: str) -> Refusal:
    return Refusal(
        f"column {column + 1} does not look like channel data: {how_to_name(table, request.axes)}. "
        f"For a matrix, remove it or, if it is data, {answer}"
    )


def check_names(table: Table, columns: range, request: Request) -> None:
    """Refuse column names that suggest several quantities, since a matrix's columns hold only one."""
    names = {c: table.names[c] for c in columns} if table.names else {}
    if len({*map(stem, names.values())}) < 2 or all(len(name) < 2 for name in names.values()):
        return
    paired = {columns[n] for _, *pair in pair_parts(list(names.values())) for n in pair}
    if any(len(stem(names[c])) > 1 for c in paired):
        alone = min({*columns} - paired, default=columns[0])
        raise _refuse(table, alone, request, "give every column its real or imaginary partner")
    words = {c: words_of(name) for c, name in names.items()}
    told = {c: frozenset(filter(QUANTITY.fullmatch, some)) for c, some in words.items()}
    several = len({*told.values()} - {frozenset()}) > 1
    for c, name in names.items():
        only_units = all(map(UNIT.fullmatch, words[c] - told[c]))
        if axis_named(name) or (told[c] and len({*told.values()}) > 1 and (several or only_units)):
            raise _refuse(table, c, request, "name it like the others")


def _level_db(values: Array, unit: str) -> float:
    """Return the gain of a column's median in dB. Zeros are left out, since they may be placeholders."""
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return math.nan
    if unit.endswith("_db"):
        return float(np.median(values)) * (-1 if unit == "loss_db" else 1)
    return math.log10(np.median(np.abs(values))) * (20 if unit == "amplitude" else 10)


def _is_counter(values: Array) -> bool:
    """Return whether the values count in even steps from 0 or 1, once or repeatedly, as times and ids do."""
    distinct = np.unique(values)
    if len(values) < 6 or not 0 <= distinct[0] <= 1 or not are_steps(distinct):
        return False
    changes = values[np.diff(values, prepend=-1) != 0]
    return np.array_equal(changes, np.resize(distinct, len(changes)))


def check_values(table: Table, columns: range, request: Request) -> None:
    """Refuse a column that is a counter, or whose level is too far above the others to be a link's."""
    grid = {c: reals(table.sample(c)[:SAMPLE]) for c in columns[:SAMPLE]}
    levels = {c: db for c, values in grid.items() if not math.isnan(db := _level_db(values, request.unit))}
    weakest = min((levels[c] for c in levels if len({*grid[c]}) > 1), default=math.inf)
    steps = itertools.pairwise(sorted(level for level in levels.values() if level >= weakest))
    gaps = [high for low, high in steps if high - low > _APART_DB and high > _WEAKEST_NUMBER_DB]
    odd = [c for c, level in levels.items() if level >= min(gaps, default=math.inf)]
    if not all(are_counts(values) or _is_counter(values) for values in grid.values()):
        odd += [c for c, values in grid.items() if _is_counter(values)]
    if odd:
        raise _refuse(table, min(odd), request, "set labels to True or False (--labels, --no-labels)")


def check_all_data(table: Table, columns: range, request: Request) -> None:
    """Refuse a further column of ids, or one named unlike the rest, such as a total."""
    grid = [table.sample(c) for c in columns[:SAMPLE]]
    odd = [columns[0]] if look_like_labels(grid[0], grid[1:]) else []
    if (names := table.names) is not None:
        usual, count = Counter(stem(names[c]) for c in columns).most_common(1)[0]
        numbered = count > max(2, len(columns) / 2)
        odd = [] if count == len(columns) else odd
        odd += [c for c in columns if (word := stem(names[c])) != usual and (numbered or word in SUMMARIES)]
    if odd:
        raise _refuse(table, odd[0], request, "set labels to True or False (--labels, --no-labels)")


def check_not_long(table: Table, columns: range, request: Request) -> None:
    """Refuse first columns that count through a grid, or an axis's column whose labels keep coming back."""
    first = table.sample(columns[0])
    is_axis = table.names and axis_named(table.names[columns[0]]) and all(re.search(r"\d", f) for f in first)
    is_long = is_axis and len(first) >= 4 and 2 * len({*first}) <= len(first)
    if not is_long and len(columns) in (3, 4) and len(table) >= 4:
        samples = [table.sample(c) for c in columns[:-1]]
        if all(all(fields) and (are_words(fields) or are_counts(reals(fields))) for fields in samples):
            ranks = [table.ranks(c, "value")[0] for c in columns[:-1]]
            sizes = [int(some.max()) + 1 for some in ranks]
            is_grid = max(sizes) < len(table) and math.prod(sizes) < 1.5 * len(table)
            is_long = is_grid and len(np.unique(np.ravel_multi_index(ranks, sizes))) == len(table)
    if is_long:
        raise Refusal(
            f"it looks like a long table: {how_to_name(table, request.axes)}. "
            "If it is a matrix, set labels to True or False (--labels, --no-labels)"
        )
