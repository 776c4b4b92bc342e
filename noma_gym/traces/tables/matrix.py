"""Read a matrix: a table with one axis down its rows and another along them."""

import re

from noma_gym.traces.axes import squeeze_to
from noma_gym.traces.labelled import Labelled
from noma_gym.traces.names import axis_named, pair_parts, stem
from noma_gym.traces.refusal import Refusal
from noma_gym.traces.request import Request
from noma_gym.traces.tables import logs
from noma_gym.traces.tables.labels import are_words, has_labels, has_numeric_header, may_be_second_header
from noma_gym.traces.tables.long_table import how_to_name, read_values, split_parts
from noma_gym.traces.tables.table import Table


def _axis_of(labels: list[str]) -> str | None:
    """Return the axis that labels such as "ue1" and "ue2" count along, or None.

    Labels such as "t1" give None, because they may be times, terminals or tones.
    """
    stems = {stem(label) for label in labels}
    is_clear = len(stems) == 1 and stems != {"t"} and all(re.search(r"\d", label) for label in labels)
    return axis_named(stems.pop()) if is_clear else None


def _check_axes(table: Table, data: list[int], label: int | None, axes: list[str]) -> None:
    across = _axis_of([table.names[c] for c in data]) if table.names and len(data) > 1 else None
    down = None if label is None else _axis_of(table.sample(label))
    if down is None and table.names and label is not None:
        corner = axis_named(table.names[label])
        down = None if corner == across else corner
    for way, said, given in zip(("row", "column"), (down, across), axes, strict=True):
        if (
            said not in (None, given)
            and down != across
            and (said in axes or {said, given} != {"slot", "episode"})
        ):
            right = ",".join([down or axes[across == axes[0]], across or axes[down != axes[1]]])
            raise Refusal(
                f"axes contradict the header: each {way} is a {said}, not a {given}; "
                f"set axes to {right!r}, or correct the header"
            )


def _check_row_labels(table: Table, label: int) -> None:
    last = next(block for block in reversed(table.blocks) if len(block))[label].iloc[-1]
    if stem(str(last)) in logs.SUMMARIES:
        raise Refusal(f"{table.row_word} {table.line(-1)} is a summary, {last!r}; remove it")
    if 2 * len(pair_parts(table.sample(label))) == len(table.head):
        raise Refusal("its rows are real and imaginary parts; put the parts side by side, in named columns")


def _split_numeric_header(table: Table, columns: range, header: bool | None) -> None:
    if (table.names is None or may_be_second_header(table.head, columns)) and (
        has_numeric_header(table.head, columns) if header is None else header
    ):
        table.names = table.names or table.head[0].fields
        table.drop_first_row()
    if not table.head:
        raise Refusal("it holds no row of numbers under its header")


def _split_labels(table: Table, columns: range, request: Request) -> tuple[range, int | None]:
    """Return the columns of data, and the column of labels or None."""
    if table.index_columns:
        return columns[table.index_columns :], columns[table.index_columns - 1]
    if len(columns) > 1 and are_words(table.sample(columns[-1])) and not are_words(table.sample(columns[0])):
        name = table.names[columns[-1]] if table.names else ""
        if len({*table.sample(columns[-1])}) == len(table.head) and (axis_named(name) or not request.labels):
            return columns[:-1], columns[-1]
    labelled = has_labels(table.names, table.head, columns) if request.labels is None else request.labels
    return (columns[1:], columns[0]) if labelled else (columns, None)


def read_matrix(table: Table, columns: range, request: Request) -> Labelled:
    if request.variable is not None:
        raise Refusal(f"a matrix has no variables, so leave variable out; {how_to_name(table, request.axes)}")
    try:
        if request.labels is None:
            logs.check_not_long(table, columns, request)
        _split_numeric_header(table, columns, request.header)
        columns, label = _split_labels(table, columns, request)
    except Refusal:  # if the table is a log, say so, since setting header or labels would not help
        if table.names and not split_parts({c: table.names[c] for c in columns[len(columns) % 2 :]})[1]:
            logs.check_names(table, columns[1:], request)
        raise
    names = table.names
    if not columns:
        raise Refusal("it holds no column of numbers beside its labels")
    data, imaginary = list(columns), list[int]()
    if names and "part" not in request.axes:
        data, imaginary = split_parts({c: names[c] for c in columns})
    if not imaginary and "part" not in request.axes:
        logs.check_names(table, columns, request)
        if request.labels is None:
            logs.check_all_data(table, columns, request)
            if not (names and _axis_of([names[c] for c in columns])):
                logs.check_values(table, columns, request)
    if label is not None:
        _check_row_labels(table, label)
    if len(request.axes) == 2:
        _check_axes(table, data, label, request.axes)
    array = read_values(table, data, imaginary)

    def locate(index: tuple[int, ...]) -> str:
        row, column = index if len(index) == 2 else divmod(sum(index), len(data))
        return table.locate(row, data[column])

    down, across = [] if label is None else table.sample(label), [names[c] for c in data] if names else []
    sides = [down, across] if len(request.axes) == 2 else [down if len(data) == 1 else across]
    labels = {axis: side for axis, side in zip(request.axes, sides, strict=False) if side}
    return Labelled(squeeze_to(array, len(request.axes)), locate, labels)
