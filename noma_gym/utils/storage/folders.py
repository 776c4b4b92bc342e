"""The output folder of a long run. It has one writer at a time, and belongs to one set of settings."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from noma_gym.utils.storage.digest import with_finite_numbers
from noma_gym.utils.storage.files import check_format, write_json
from noma_gym.utils.storage.lock import lock_folder

SETTINGS_FILE = "settings.json"


Settings = dict[str, Any]
# Given the stored settings and this run's, a `Resume` refuses the folder or returns the settings to store.
Resume = Callable[[Settings, Settings], Settings]


def differences(stored: Any, wanted: Any, name: str = "") -> Iterator[str]:
    """Yield a line for each setting that differs. One that is None differs from one that is left out."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            path = f"{name}.{key}" if name else key
            if key in stored and key in wanted:
                yield from differences(stored[key], wanted[key], path)
            else:
                there, here = (f"{one[key]!r:.80}" if key in one else "not set" for one in (stored, wanted))
                yield f"{path} is {there} there and {here} here"
    elif stored != wanted:
        yield f"{name} is {stored!r:.80} there and {wanted!r:.80} here"


def without_none(settings: Any) -> Any:
    """Drop the settings that are None. In our own settings, None is the default, like leaving one out."""
    if not isinstance(settings, dict):
        return settings
    return {name: without_none(value) for name, value in settings.items() if value is not None}


def refuse_if_any(folder: Path, found: Iterable[str]) -> None:
    if lines := list(found):
        raise ValueError(
            f"{folder} holds a run with different settings ({'; '.join(lines[:3])}); choose another folder"
        )


def read_settings(folder: Path, name: str, version: int) -> dict[str, Any]:
    path = folder / SETTINGS_FILE
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(stored, name, version, path)
    return stored


@contextmanager
def claim(
    folder: Path, name: str, version: int, settings: Settings, resume: Resume | None = None
) -> Iterator[None]:
    """Hold a folder that is new, empty, or was made by the same run.

    That is a run with equal settings, unless `resume` is given to decide it.
    """
    wanted = json.loads(
        json.dumps(with_finite_numbers({"format": name, "format_version": version} | settings))
    )
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; the output needs a folder")
    known = (folder / SETTINGS_FILE).exists()
    if not known and folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise ValueError(f"{folder} holds other files; choose a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    with lock_folder(folder):
        if not (folder / SETTINGS_FILE).exists():
            write_json(folder / SETTINGS_FILE, wanted)
        else:
            stored = read_settings(folder, name, version)
            if resume is None:
                refuse_if_any(folder, differences(without_none(stored), without_none(wanted)))
            elif (kept := resume(stored, wanted)) != stored:
                write_json(folder / SETTINGS_FILE, kept)
        yield
