"""A table's fields as numbers, however they were spelt."""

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
    """The number in a field with a decimal point; NaN if it is marked as missing; None if it is text."""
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
    """With either decimal mark. An empty field is none."""
    return field != "" and parse_number(field.replace(",", ".")) is not None


def is_spreadsheet_error(field: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(field))


def is_garbled(field: str) -> bool:
    """Whether it is a number gone wrong, such as "#REF!", "l8.5" or "-70*", and no name, as "2.4G" is."""
    if not re.fullmatch(r"(?=.*\d.*\d)(?=-|.*[.,]).{,30}[^kmsKMG]", field):
        return is_spreadsheet_error(field)
    return any(is_number(field[:n] + field[n + 1 :]) for n in range(len(field)))


def reals(fields: list[str]) -> Array:
    """With either decimal mark. NaN stands for anything else."""
    numbers = (parse_number(field.replace(",", ".")) for field in fields)
    return np.array([n if isinstance(n, float) else math.nan for n in numbers])


def may_be_thousands(fields: list[str], delimiter: str | None) -> bool:
    """Whether the commas in all of these could separate thousands."""
    return delimiter != ";" and all(map(GROUPED.fullmatch, fields))
