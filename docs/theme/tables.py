"""Write the manual's tables of fields and of arguments from the code: python docs/theme/tables.py

A page asks for one with `<!-- layout ID -->` or `<!-- arguments ID -->`. With a second id, the table has only
the arguments that differ from that id's. Any further words name arguments to leave out.
"""

import re
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import noma_gym

PAGES = sorted(Path(__file__).parents[1].rglob("*.md"))
_TABLE = re.compile(r"^(<!-- (layout|arguments) (.+?) -->)\n(?:\n(?:\|.*\n)+)?\n*", re.MULTILINE)


def _make(env_id: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of an id that has a newer version
        return gym.make(env_id).unwrapped


def _layout(env_id: str) -> list[str]:
    lines = [re.sub(" +", " ", line) for line in str(noma_gym.layout_of(_make(env_id))).splitlines()]
    return [lines[0].replace("part", env_id), *lines[1:]]


def _default(value: Any) -> str:
    if isinstance(value, np.ndarray):  # the same for every user
        value = value.flat[0].item()
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")
    return f'`"{value}"`' if isinstance(value, str) else str(value)


def _described(env_id: str) -> dict[str, tuple[str, str]]:
    config = _make(env_id).config
    specs = [spec for spec in fields(config) if spec.name in config.keywords() and "help" in spec.metadata]
    return {spec.name: (_default(getattr(config, spec.name)), spec.metadata["help"]) for spec in specs}


def _arguments(env_id: str, base: str | None = None, *refused: str) -> list[str]:
    known = _described(base) if base else {}
    rows = [
        f"| `{name}` | {default} | {text} |"
        for name, (default, text) in _described(env_id).items()
        if name not in refused and (name not in known or known[name][0] != default)
    ]
    return [f"| argument of {env_id} | default | meaning |", "| --- | --- | --- |", *rows]


def with_tables(text: str) -> str:
    def table(match: re.Match[str]) -> str:
        rows = (_layout if match[2] == "layout" else _arguments)(*match[3].split())
        return "\n".join([match[1], "", *rows, "", ""])

    return _TABLE.sub(table, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
