"""Parse a table's fields as numbers, however they are written."""

import math
import re
from typing import NamedTuple

import numpy as np

from noma_gym.utils import Array

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "<na>", "nat"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u221e": "inf"})
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # its mark may separate thousands
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)|Err:\d+")


class Row(NamedTuple):
    line: int
    fields: list[str]


def parse_number(field: str) -> complex | None:
    """Return the number in a field whose decimal mark is a point.

    Return NaN if the field is marked as missing, and None if it is text.
    """
    if "_" in field:
        return None
    try:
        return float(field)
    except ValueError:
        text = field.translate(_TYPOGRAPHY).lower()
    if text in _MISSING:
        return math.nan
    text = re.sub(r"(?<=\d)d(?=[+-]?\d)", "e", re.sub(r"\s*([+-])\s*", r"\1", text)).replace("+-", "-")
    imaginary = re.fullmatch(r"\(?\s*(.*(?:\d|\.|nan|inf))\s*\*?[ij]\s*\)?", text)
    try:
        return complex(imaginary[1] + "j") if imaginary else float(text)
    except ValueError:
        return None


def is_number(field: str) -> bool:
    """Return whether a field is a number, with either decimal mark. An empty field is not a number."""
    return field != "" and parse_number(field.replace(",", ".")) is not None


def is_spreadsheet_error(field: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(field))


def is_garbled(field: str) -> bool:
    """Return whether a field is a damaged number, such as "#REF!", "l8.5" or "-70*".

    A name such as "2.4G" is not one.
    """
    if not re.fullmatch(r"(?=.*\d.*\d)(?=-|.*[.,]).{,30}[^kmsKMG]", field):
        return is_spreadsheet_error(field)
    return any(is_number(field[:n] + field[n + 1 :]) for n in range(len(field)))


def reals(fields: list[str]) -> Array:
    """Return the fields as real numbers, with either decimal mark. Any other field gives NaN."""
    numbers = (parse_number(field.replace(",", ".")) for field in fields)
    return np.array([n if isinstance(n, float) else math.nan for n in numbers])


def may_be_thousands(fields: list[str], delimiter: str | None) -> bool:
    """Return whether the commas in all of these fields could separate thousands."""
    return delimiter != ";" and all(map(GROUPED.fullmatch, fields))
