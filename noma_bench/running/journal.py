"""The journal of finished episodes. Each is written to disk as one JSON line as soon as it arrives."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from noma_bench.reports.result import FORMAT, VERSION, without_nan
from noma_gym.utils.storage import read_settings, replacing

_FILE, _OUTDATED_FILE = "episodes.jsonl", "outdated.jsonl"
_OF_FRAMES_DUE = ("loss_percent", "worst_user_loss_percent", "p95_delay_ms", "satisfied_percent")


def _is_old(record: dict[str, Any]) -> bool:
    return "users_with_frames" not in record and "slots_with_bound" not in record


def _upgraded(record: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Convert a record of a release up to 0.2.0, which stored few denominators and gave 0 / 0 a value.

    Those releases did not count each user's frames, so the frames due are divided among the users in
    proportion to their arrival rates.
    """
    config = settings["config"] | settings["policies"].get(record["policy"], {}).get("env_settings", {})
    if record.get("throughput_mbps") == 0:
        record = record | {"jain_index": math.nan}
    if "frames_due" not in record:
        return record | {"slots_with_bound": float(config["num_slots"])}
    if not record["frames_due"]:
        return (
            record
            | dict.fromkeys((*_OF_FRAMES_DUE, "fewest_frames_due"), math.nan)
            | {"users_with_frames": 0.0}
        )
    users = config["num_users"]
    rates = np.full(users, config["frames_per_s"])[np.full(users, config["traffic_mbps"]) > 0]
    fewest = record["frames_due"] * rates.min() // rates.sum()
    return record | {"users_with_frames": float(len(rates)), "fewest_frames_due": float(fewest)}


def read(folder: Path, repair: bool = True) -> list[dict[str, Any]]:
    """Return the records of the folder's finished episodes.

    A last line that a crash cut short is left out, so its episode runs again. `repair` also removes that
    line.
    """
    path = folder / _FILE
    if not path.exists():
        return []
    data = path.read_bytes()
    whole = data[: data.rfind(b"\n") + 1]
    records = []
    for number, line in enumerate(whole.splitlines(), 1):
        try:
            record = json.loads(line)
            _ = record["policy"], record["seed"], record["return"]
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"line {number} of {path} is damaged; delete it to run that episode again"
            ) from None
        records.append({name: math.nan if value is None else value for name, value in record.items()})
    settings = read_settings(folder, FORMAT, VERSION)
    if not settings.keys() & {"own_values", "digest_method"}:  # every release since 0.3.0 stores one of them
        records = [_upgraded(record, settings) if _is_old(record) else record for record in records]
    if repair and len(whole) < len(data):
        os.truncate(path, len(whole))
    return records


def set_aside(folder: Path, labels: set[str]) -> Path:
    """Move the episodes of these policies to another file, and return its path."""
    lines = (folder / _FILE).read_text(encoding="utf-8").split("\n")[:-1]
    kept, outdated = list[str](), list[str]()
    for line in lines:
        (outdated if json.loads(line)["policy"] in labels else kept).append(line + "\n")
    with (folder / _OUTDATED_FILE).open("a", encoding="utf-8") as file:
        file.writelines(outdated)
    with replacing(folder / _FILE) as scratch:
        scratch.write_text("".join(kept), encoding="utf-8")
    return folder / _OUTDATED_FILE


def append(folder: Path, record: dict[str, Any]) -> None:
    record = without_nan(record)
    with (folder / _FILE).open("a", encoding="utf-8") as file:
        file.write(json.dumps(record) + "\n")
        file.flush()
        os.fsync(file.fileno())
