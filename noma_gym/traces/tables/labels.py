"""Tell a matrix's header row and label column from its data. If that is unclear, an error asks the user."""

import re

import numpy as np

from noma_gym.traces.names import axis_named, stem
from noma_gym.traces.refusal import Refusal
from noma_gym.traces.tables.fields import Row, is_number, reals
from noma_gym.utils import Array

_LABEL_NAMES = {"", "id", "index", "name", "label"}
SAMPLE = 200  # the number of rows or columns that a possible header or label column is compared with


def are_words(fields: list[str]) -> bool:
    return any(fields) and not any(map(is_number, fields))


def are_counts(values: Array) -> bool:
    return bool(np.all(np.isfinite(values) & (values >= 0) & (values == np.round(values))))


def are_steps(values: Array) -> bool:
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    return bool(even and (len(values) > 2 or (values[0] in (0, 1) and steps[0] == 1)))


def look_like_labels(first: list[str], others: list[list[str]]) -> bool:
    """Return whether `first` holds distinct whole numbers or even steps, unlike the lines in `others`."""
    values, rest = reals(first), [reals(line) for line in others]
    if not rest or len(set(first)) < max(2, len(first)):
        return False
    return (are_counts(values) and not all(map(are_counts, rest))) or (
        are_steps(values) and not all(map(are_steps, rest))
    )


def _names_labels(field: str) -> bool:
    """Return whether a corner cell says that its column holds labels, as pandas's "Unnamed: 0" does."""
    is_usual = stem(field) in _LABEL_NAMES and not re.search(r"\d", field)
    return is_usual or stem(field) == "unnamed" or axis_named(field) is not None


def may_be_second_header(body: list[Row], columns: range) -> bool:
    """Return whether the row under a header in words could be a second header, such as the frequencies."""
    grid = [[row.fields[c] for c in columns[1:]] for row in body[:SAMPLE]]
    return len(columns) > 3 and look_like_labels(grid[0], grid[1:])


def has_numeric_header(body: list[Row], columns: range) -> bool:
    """Return whether the first row, which holds numbers, is a header."""
    grid = [[row.fields[c] for c in columns] for row in body[:SAMPLE]]
    if len(grid) == 1:
        return False
    corner, below = grid[0][0], [row[0] for row in grid[1:]]
    numbered = look_like_labels(grid[0][1:], [row[1:] for row in grid[1:]])
    worded_below = not any(map(is_number, below))
    stems_below = {stem(field) for field in below}
    if corner and _names_labels(corner) and stem(corner) not in stems_below:
        return True
    if not corner and numbered and (worded_below or are_steps(reals(below))):
        return True  # as pandas writes it
    odd_corner = worded_below and len(below) > 1 and len(stems_below) == 1 and stems_below != {stem(corner)}
    suspect = numbered and (not is_number(corner) or len(columns) > 3)
    if suspect or look_like_labels(grid[0], grid[1:]) or (odd_corner and stems_below != {""}):
        raise Refusal(
            f"line {body[0].line} may be a header or data; set header to True or False (--[no-]header)"
        )
    return False


def has_labels(names: list[str] | None, body: list[Row], columns: range) -> bool:
    """Return whether the first column holds labels."""
    if len(columns) == 1:
        return False
    first = [row.fields[columns[0]] for row in body]
    if are_words(first):
        return True
    odd_name = False
    if names is not None:
        corner, stems = names[columns[0]], {stem(names[c]) for c in columns[1:]}
        if _names_labels(corner) and any(names[c] != corner or not corner for c in columns):
            return True
        if stems == {stem(corner)}:
            return False
        odd_name = len(stems) == 1 and len(columns) > 2
    if odd_name or look_like_labels(first, [[row.fields[c] for row in body] for c in columns[1:SAMPLE]]):
        raise Refusal(
            f"column {columns[0] + 1} may be labels or data; set labels to True or False (--labels, "
            "--no-labels). A long table needs a header that names its columns"
        )
    return False
