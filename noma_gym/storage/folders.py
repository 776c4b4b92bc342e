"""The output folder of a long run: one writer at a time, and one set of settings for good."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from noma_gym.storage.files import check_format, write_json
from noma_gym.storage.lock import lock_folder

SETTINGS_FILE = "settings.json"


def _differences(stored: Any, wanted: Any, name: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            yield from _differences(stored.get(key), wanted.get(key), f"{name}.{key}" if name else key)
    elif stored != wanted:
        yield f"{name} is {stored!r:.80} there and {wanted!r:.80} here"


def read_settings(folder: Path, name: str, version: int) -> dict[str, Any]:
    path = folder / SETTINGS_FILE
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(stored, name, version, path)
    return stored


@contextmanager
def claim(folder: Path, name: str, version: int, settings: dict[str, Any]) -> Iterator[None]:
    """Hold a folder that is new, empty, or was made by a run with the same settings."""
    wanted = json.loads(json.dumps({"format": name, "format_version": version, **settings}))
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; the output needs a folder")
    known = (folder / SETTINGS_FILE).exists()
    if not known and folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise ValueError(f"{folder} holds other files; choose a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    with lock_folder(folder):
        if not (folder / SETTINGS_FILE).exists():
            write_json(folder / SETTINGS_FILE, wanted)
        elif differences := list(_differences(read_settings(folder, name, version), wanted)):
            raise ValueError(
                f"{folder} holds a run with different settings ({'; '.join(differences[:3])}); "
                "choose another folder"
            )
        yield
