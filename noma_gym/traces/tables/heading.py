"""Find the table in a text file, below any title and header."""

import warnings
from collections import Counter

from noma_gym.traces.names import axis_named, is_usual_heading, stem
from noma_gym.traces.refusal import Refusal
from noma_gym.traces.tables.fields import Row, is_garbled, is_number, is_spreadsheet_error


def _usual_width(rows: list[Row]) -> int:
    """Return the most common number of fields in a row. In a tie, the later row's number wins."""
    return Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0][0]


def is_comment(row: Row) -> bool:
    is_marked = row.fields[0].startswith(("#", "%")) and not is_spreadsheet_error(row.fields[0])
    return is_marked and not any(map(is_number, row.fields[1:]))


def _is_value(field: str) -> bool:
    """Return whether a field is a number. A dash does not count, because a row of units has dashes too."""
    return field != "-" and is_number(field)


def has_data(row: Row) -> bool:
    """Return whether a row holds data. The first field may be a label, unless it is the only field."""
    fields = row.fields[1:] if any(row.fields[1:]) else row.fields
    return not is_comment(row) and any(map(is_number, fields)) and any(map(_is_value, row.fields))


def _is_title(row: Row, width: int) -> bool:
    """Return whether a row is a title, which is mostly words.

    Any other row above the first good row is a damaged row of numbers.
    """
    numbers = sum(map(_is_value, row.fields))
    return sum(map(bool, row.fields)) > 2 * numbers and (len(row.fields) != width or not numbers)


def _is_header(row: Row, width: int) -> bool:
    words = [field for field in row.fields if field]
    spans = len(words) >= min(width, 2) or (width == 2 and row.fields[0] == "")
    return spans and not any(map(_is_value, words))


def _names_axes(row: Row, width: int) -> tuple[bool, bool]:
    """Return whether the row names axes as a long table's header does, and as a matrix's corner cell does."""
    axes = [axis_named(field) for field in row.fields]
    return len({*axes} - {None}) > 1, len(axes) == width and axes[0] is not None and all(row.fields)


def _check_no_lost_value(above: list[Row], first: Row) -> None:
    """Refuse or warn if a row above the first row of data may hold garbled values.

    A row in which every number is garbled has only words, so it looks like a title, a header or a row of
    units.
    """
    numeric = [c for c, field in enumerate(first.fields) if is_number(field)]
    rows = [row for row in above if not is_comment(row) and len(row.fields) > numeric[-1]]
    for row in rows:
        if all(is_garbled(row.fields[c]) for c in numeric):
            raise Refusal(
                f"line {row.line}, column {numeric[0] + 1}: {row.fields[numeric[0]]!r} is not a number; "
                "correct it or, if the line is a heading, start it with #"
            )
    if rows and len(numeric) == 1 and (text := rows[-1].fields[numeric[0]]):
        is_usual = any(map(is_usual_heading, rows[-1].fields)) or axis_named(stem(text))
        if text.lstrip("+-")[:1].isdigit() or not is_usual:
            warnings.warn(
                f"line {rows[-1].line} is taken for a heading; if {text[:40]!r} stands for a value, correct "
                "it or write NaN, and if not, start the line with #",
                stacklevel=2,
            )


def split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Drop the title. Return the header, if one is written in words, and the rows below it."""
    numeric = [row for row in rows if has_data(row)]
    if not numeric:
        raise Refusal("it holds no row of numbers")
    width = _usual_width(numeric)
    full = [row for row in numeric if len(row.fields) == width]
    first = next((row for row in full if any(row.fields[width // 2 :])), full[0])
    start = rows.index(first)
    above, below = rows[:start], [row for row in rows[start:] if not is_comment(row)]
    for row in [row for row in above if {*row.fields[1:]} - {""} == {"-"} and not has_data(row)]:
        warnings.warn(
            f"line {row.line} is skipped as units; if its dashes are values, write NaN", stacklevel=2
        )
        above.remove(row)
    _check_no_lost_value([row for row in above if not has_data(row)], first)
    headers = [row for row in above if _is_header(row, width)]
    if not headers:
        return None, [row for row in above if not (is_comment(row) or _is_title(row, width))] + below
    line, fields = max(reversed(headers), key=lambda row: _names_axes(row, width))  # units may follow it
    stray = [row for row in above if row.line < line and is_number(row.fields[0]) and has_data(row)]
    stray = [row for row in stray if width <= 2 or any(row.fields[1:]) or len(row.fields) == 1]
    between = [row for row in above if row.line > headers[-1].line and not is_comment(row)]
    marked = fields[0] in ("#", "%") and len(fields) > width  # as numpy.savetxt writes a header
    return Row(
        line, fields[1:] if marked else [fields[0].lstrip("#% "), *fields[1:]]
    ), stray + between + below


def _column_names(header: Row | None, body: list[Row], width: int) -> list[str] | None:
    """Return the column names, or None if there is no header or it is a title that holds the delimiter."""
    if header is None or any(header.fields[width:]):
        return None
    if len(header.fields) >= width:
        return header.fields
    if len(header.fields) == width - 1 and not any(row.fields[width - 1] for row in body):
        return [*header.fields, ""]
    if len(header.fields) == width - 1 and all(row.fields[0] == str(n) for n, row in enumerate(body, 1)):
        return ["", *header.fields]  # R numbers the rows and leaves the corner out
    return None


def check_widths(rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.fields) < width or any(row.fields[width:]):
            raise Refusal(f"line {row.line} has {len(row.fields)} cells, not {width}; is the file cut off?")


def square_up(header: Row | None, body: list[Row]) -> tuple[list[str] | None, list[Row], int]:
    """Check that rows have one length. Return the column names, the rows and their length."""
    width = _usual_width(body)
    if header is not None and len(body) <= 2 and len(body[0].fields) == len(header.fields):
        width = len(header.fields)
    if len(body[0].fields) == width - 1 and not any(any(row.fields[width - 1 :]) for row in body):
        body[0].fields.append("")  # a header of numbers, over rows that end with the delimiter
    check_widths(body, width)
    return _column_names(header, body, width), body, width
