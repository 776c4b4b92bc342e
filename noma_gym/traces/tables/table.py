"""A table's rows, wherever they came from, and its columns as numbers or labels."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.traces.names import matching, natural_key
from noma_gym.traces.refusal import Refusal, listing
from noma_gym.traces.spellings import folded, usual_spellings, warn_of_spellings
from noma_gym.traces.tables.fields import GROUPED, Row, is_number, may_be_thousands, parse_number, reals
from noma_gym.utils import Array

HEAD_ROWS, HEAD_FIELDS = 1000, 50_000  # the layout is judged from this much of a table
_NO_LABEL = (2, 0.0, ())


def _distinct(values: Any) -> tuple[Array, list[str]]:
    """Return each value's index among the distinct values, and the distinct values as text."""
    import pandas as pd

    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes, [str(value).strip() for value in distinct]


def _distinct_numbers(values: Any) -> tuple[Array, Array]:
    """Return each value's index among the distinct values, and those values as numbers, or else NaN."""
    if values.dtype.kind in "iuf":
        codes, distinct = values.factorize(use_na_sentinel=False)
        return codes.astype(np.int32), distinct.to_numpy(float, na_value=np.nan)
    codes, fields = _distinct(values)
    return codes, reals(fields)


def _label_key(label: str) -> tuple[int, float, tuple[str | int, ...]]:
    """Return a key that sorts numbers by value, then words in natural order, and then `_NO_LABEL`."""
    number = parse_number(label.replace(",", "."))
    if not isinstance(number, float):
        return 1, 0.0, tuple(natural_key(label))
    return _NO_LABEL if np.isnan(number) else (0, number, ())


def _plain_number(label: str) -> str:
    """Rewrite a number that has full-width digits or an invisible character in its usual form."""
    is_plain = label.isascii() and label.isprintable()
    return label if is_plain or not is_number(folded(label)) else folded(label)


def _id_text(label: str) -> str:
    """Return one spelling for a number, which pandas may have parsed in one block and not in another."""
    if whole := re.fullmatch(r"([+-]?\d{1,100})([.,]0*)?", label):
        return str(int(whole[1]))
    number = parse_number(label)
    return f"{number:.15g}" if isinstance(number, float) else label


@dataclass
class Table:
    """The rows of a table, whose columns are identified by their position.

    Attributes:
        names: the header, if there is one in words.
        head: the first rows, as text.
        blocks: all rows, in DataFrames that are indexed by line. A column holds numbers or unparsed text.
        row_word: what errors call a row.
        index_columns: how many of the first columns are known to be labels.
    """

    names: list[str] | None
    head: list[Row]
    blocks: list[Any]
    delimiter: str | None = None
    decimal: str | None = None
    row_word: str = "line"
    index_columns: int = 0

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def used_columns(self) -> range:
        """Return the range of columns, without the unnamed empty columns at either side."""

        def is_used(c: int) -> bool:
            filled = ((block[c].notna() & (block[c] != "")).any() for block in self.blocks)
            return bool((self.names and self.names[c]) or any(filled))

        every = range(self.blocks[0].shape[1])
        return range(next(filter(is_used, every), 0), next(filter(is_used, reversed(every)), 0) + 1)

    def listed_names(self) -> str:
        return listing([repr(name[:40]) for name in self.names or () if name])

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def columns_named(self, wanted: str) -> list[int]:
        """Return the columns named `wanted`, or else with the only name that differs just in spelling."""
        name = matching(wanted.strip(), {*(self.names or ())})
        return [c for c, its in enumerate(self.names or ()) if its == name]

    def sample(self, column: int) -> list[str]:
        return [row.fields[column] for row in self.head]

    def drop_first_row(self) -> None:
        self.head, self.blocks[0] = self.head[1:], self.blocks[0].iloc[1:]

    def line(self, row: int) -> int:
        return int(np.concatenate([block.index for block in self.blocks])[row])

    def locate(self, row: int, column: int) -> str:
        return f"{self.row_word} {self.line(row)}, column {column + 1}"

    def decimal_mark(self, fields: list[str]) -> str:
        commas = [field for field in fields if "," in field]
        if self.decimal is None and commas and may_be_thousands(commas, self.delimiter):
            raise Refusal(
                f"{commas[0]!r} may have a decimal comma or a thousands separator; "
                "if decimal, set decimal=','"
            )
        return self.decimal or ("," if commas else ".")

    def settle_decimal(self, columns: list[int]) -> None:
        """Use the decimal mark of the first rows for all columns, so "1.200" beside "0,5" is not 1.2."""
        numbers = [field for column in columns for field in self.sample(column) if is_number(field)]
        if self.decimal_mark(numbers) == ",":
            self.decimal = ","
        elif any("." in field and not GROUPED.fullmatch(field) for field in numbers):
            self.decimal = "."

    def check_points(self, column: int, values: Array) -> None:
        """Refuse a column of text whose points may separate thousands, if the decimal mark is unknown."""
        if self.decimal is None and self.delimiter != "," and self.row_word == "line":
            pointed = values.real != np.round(values.real)
            pointed[: len(self.head)] = ["." in field for field in self.sample(column)]
            some = values.real[pointed]
            if len(some) and np.all((some >= 1) & (some < 1000) & (np.round(some, 3) == some)):
                raise Refusal(
                    f"{self.locate(int(pointed.argmax()), column)}: '{some[0]:.3f}' may have a decimal point "
                    "or a thousands separator; set decimal='.', or save the file without separators"
                )

    def seconds(self, column: int, dates: bool) -> Array | None:
        """Return a column of durations in seconds or, if `dates` is true, of date-times as Unix time.

        Return None if the column is neither.
        """
        import pandas as pd

        first = self.sample(column)[0]
        if self.blocks[0][column].dtype.kind == "m":
            return (self.blocks[0][column] / pd.Timedelta(seconds=1)).to_numpy(float, copy=True)
        if not dates or is_number(first) or not re.search(r"\d[-/:.]\d", first):
            return None
        stamps = pd.concat([block[column] for block in self.blocks])
        stamps = stamps.str.replace(",", ".") if "," in first else stamps
        parsed = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
        if (wrong := parsed.isna().to_numpy()).any():
            raise Refusal(
                f"{self.locate(int(wrong.argmax()), column)}: {str(stamps.iloc[wrong.argmax()])[:40]!r} is "
                "neither a number nor a date-time written as 2024-02-29 23:59:59.98"
            )
        return ((parsed - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(float)

    def numbers(self, columns: list[int]) -> Array:
        """Return the columns as a real or complex (rows, columns) array, all read with one decimal mark."""
        array = np.empty((len(self), len(columns)))
        texts, start = [], 0
        for block in self.blocks:
            part, rows = block.iloc[:, columns], slice(start, start := start + len(block))
            kinds = np.array([dtype.kind for dtype in part.dtypes])
            if "c" in kinds:
                array = array.astype(complex, copy=False)
            parsed = np.isin(kinds, [*"iufc"])
            if parsed.all():  # faster than through the mask
                array[rows] = part.to_numpy(array.dtype, na_value=np.nan)
            else:
                array[rows, parsed] = part.iloc[:, parsed].to_numpy(array.dtype, na_value=np.nan)
                texts.append((rows, ~parsed, *_distinct(part.iloc[:, ~parsed].to_numpy(object).ravel())))
        mark = self.decimal_mark([field for *_, fields in texts for field in fields])
        other = "." if mark == "," else ","
        for rows, chosen, codes, fields in texts:
            values = [None if other in field else parse_number(field.replace(",", ".")) for field in fields]
            if None in values:
                field = fields[code := values.index(None)]
                row, column = divmod(int(np.argmax(codes == code)), int(chosen.sum()))
                why = f" with the file's decimal mark {mark!r}" if other in field else ""
                where = self.locate(rows.start + row, np.array(columns)[chosen][column])
                raise Refusal(f"{where}: {field[:40]!r} is not a number{why}")
            numbers = np.array(values)
            array = array.astype(np.result_type(array, numbers), copy=False)
            array[rows, chosen] = numbers[codes].reshape(-1, chosen.sum())
        return array

    def _ranks_by(self, key: Callable[[str], Any], column: int, what: str) -> tuple[Array, list[str]]:
        """Return each row's rank by `key`, and the labels in order.

        Labels with the same key count as one, and so do the spellings of a name.
        """
        parts = [_distinct(block[column]) for block in self.blocks]
        found = list(dict.fromkeys(label for _, labels in parts for label in labels))
        respelled = usual_spellings(found)
        usual = {label: _plain_number(respelled.get(label, label)) for label in found}
        if what in ("user", "cell"):
            outcome = f"they are taken for one {what}, so rename one if they are two"
            warn_of_spellings((label for label in found if not is_number(label)), outcome)
        keys = {label: key(usual[label]) for label in found}
        spelt = dict(sorted((its, usual[label]) for label, its in keys.items()))
        order = {its: n for n, its in enumerate(spelt)}
        ranks = np.concatenate(
            [np.array([order[keys[label]] for label in labels], np.int64)[codes] for codes, labels in parts]
        )
        labels = list(spelt.values())
        if _label_key(labels[-1]) == _NO_LABEL:
            raise Refusal(f"{self.locate(int(ranks.argmax()), column)}: the {what} is missing")
        if is_number(labels[0]) and not np.isfinite(reals(labels[-1:])).all():
            message = f"the labels mix numbers and words; {labels[-1][:40]!r} is taken for a {what}"
            warnings.warn(message, stacklevel=2)
        return ranks, labels

    def ranks(self, column: int, what: str) -> tuple[Array, Any]:
        """Return each row's rank among the column's distinct labels, and those labels in order."""
        parts = [_distinct_numbers(block[column]) for block in self.blocks]
        labels = np.unique(np.concatenate([distinct for _, distinct in parts]))
        if np.isnan(labels).any():
            return self._ranks_by(_label_key, column, what)
        ranks = [labels.searchsorted(distinct).astype(np.int32).take(codes) for codes, distinct in parts]
        return np.concatenate(ranks), labels

    def codes(self, column: int) -> Array:
        """Return a number for each row. Equal labels get the same number, and a missing label gets -1."""
        codes: dict[str, int] = {}

        def code(label: str) -> int:
            if _label_key(label) == _NO_LABEL:
                return -1
            return codes.setdefault(_id_text(folded(label)), len(codes))

        parts = (_distinct(block[column]) for block in self.blocks)
        return np.concatenate([np.array([*map(code, labels)], np.int64)[rows] for rows, labels in parts])

    def ids(self, column: int, what: str) -> tuple[Array, list[str]]:
        """Return ranks and labels as `ranks` does, but compare the labels as text.

        So ue01 and ue1 stay apart, and so do numbers of over 16 digits.
        """
        ranks, labels = self._ranks_by(lambda one: (_label_key(_id_text(one)), _id_text(one)), column, what)
        return ranks, list(map(_id_text, labels))
