"""`load`, which reads a folder of results or a sweep without running an episode."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noma_bench.reports import result, sweep
from noma_bench.reports.result import Result
from noma_bench.reports.sweep import SweepResult
from noma_bench.reports.table import main_figures
from noma_gym.utils.storage import SETTINGS_FILE, check_format

Records = list[dict[str, Any]]
_NO_SETTINGS = ("format", "format_version", "shares_of", "versions", "summary", "episodes", "values")


def _table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([{name: np.nan if v is None else v for name, v in row.items()} for row in records])


def _result(stored: dict[str, Any], summary: Records, episodes: Records) -> Result:
    table = _table(summary).set_index("policy")
    for name in [column.removesuffix("_ci") for column in table if column.endswith("_ci")]:
        if f"{name}_low" not in table:  # the first releases stored only symmetric intervals
            table[f"{name}_low"] = table[name] - table[f"{name}_ci"]
            table[f"{name}_high"] = table[name] + table[f"{name}_ci"]
    settings = {name: value for name, value in stored.items() if name not in _NO_SETTINGS}
    return Result(table, _table(episodes), settings)


def _at(point: dict[str, Any], records: Records) -> Records:
    """Return one point's rows of a sweep's table, without the swept arguments."""
    own = (row for row in records if all(row[name] == value for name, value in point.items()))
    return [{name: value for name, value in row.items() if name not in point} for row in own]


def _sweep(stored: dict[str, Any]) -> SweepResult:
    results = {}
    for settings in stored["points"]:
        point = dict(zip(stored["over"], settings["values"], strict=True))
        tables = _at(point, stored["summary"]), _at(point, stored["episodes"])
        results[tuple(settings["values"])] = _result(settings, *tables)
    show = stored.get("show") or main_figures(list(results.values()))
    return SweepResult(tuple(stored["over"]), results, tuple(show), stored.get("named_settings", {}))


def load(folder: str | os.PathLike[str]) -> Result | SweepResult:
    """Return the result of the last call of `evaluate` or `sweep` that finished with `out=folder`."""
    path = Path(folder) / "results.json"
    if not path.is_file():
        if (path.parent / SETTINGS_FILE).is_file():
            raise ValueError(f"{folder} holds no finished evaluation or sweep; repeat the call that began it")
        raise FileNotFoundError(f"{folder} is not a folder with a results.json, as `out` makes one")
    try:
        stored = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    kind = sweep if isinstance(stored, dict) and stored.get("format") == sweep.FORMAT else result
    check_format(stored, kind.FORMAT, kind.VERSION, path)
    try:
        return _sweep(stored) if kind is sweep else _result(stored, stored["summary"], stored["episodes"])
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None
