"""Escape users' text for a terminal, a CSV file or a figure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from noma_gym.utils.storage import replacing


def printable(text: str) -> str:
    """Escape the control characters in a text, so that they cannot control a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spell_value(value: object) -> str:
    """Format a swept value. Whole numbers have no decimal point, and 0.1 + 0.2 is written 0.3."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def spell_settings(settings: Mapping[str, Any]) -> str:
    """Format settings as name=value.

    A channel, a recording or a function is stored as a name and a digest, and only the name is shown.
    """
    return ", ".join(
        f"{name}={v['name'] if isinstance(v, dict) and 'sha256' in v else v}" for name, v in settings.items()
    )


def figure_text(text: str) -> str:
    """Escape a label for Matplotlib, which reads text between dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, table: pd.DataFrame, version: int) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with replacing(path) as scratch:
        table.map(_cell).rename(columns=_cell).assign(format_version=version).to_csv(
            scratch, index=False, encoding="utf-8"
        )
