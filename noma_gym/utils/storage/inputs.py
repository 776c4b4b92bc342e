"""What a run depends on beside its settings: the user's objects, and the files that those name."""

import hashlib
import itertools
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.utils.storage.fingerprint import Fingerprint

# Raise the number when a release changes the fingerprints. Each Python version has different bytecode.
_METHOD = f"1, Python {sys.version_info.major}.{sys.version_info.minor}"
MAX_FILES, MAX_BYTES = 10_000, 4 * 2**30  # the most that is read for one path

Record = dict[str, Any]


def is_object(value: Any) -> bool:
    """Return whether an argument's value is an object, which the settings cannot write out in full."""
    return not isinstance(value, str | int | float | np.ndarray | np.generic | tuple | list | None)


def config_inputs(config: Any) -> dict[str, Any]:
    """Return the objects in the config of one of our envs, by the names that messages use."""
    values = {spec.name: getattr(config, spec.name) for spec in fields(config)}
    return {f"the env's {name}": value for name, value in values.items() if is_object(value)}


def _files_in(path: str) -> Iterator[str]:
    """Yield the file itself, or those of a folder, without hidden files and Python's caches."""
    if os.path.isfile(path):
        yield path
    for folder, folders, files in os.walk(path, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        found = (os.path.join(folder, name) for name in sorted(files) if not name.startswith("."))
        yield from filter(os.path.isfile, found)


def _list_files(path: str) -> list[str]:
    return list(itertools.islice(_files_in(path), MAX_FILES + 1))


def _digest_of_files(path: str, files: list[str]) -> str:
    sha = hashlib.sha256()
    for name in files:
        with open(name, "rb") as file:
            sha.update(
                os.fsencode(os.path.relpath(name, path)) + hashlib.file_digest(file, "sha256").digest()
            )
    return sha.hexdigest()


def _last_change(path: str) -> list[tuple[int, int]] | None:
    try:
        return [(status.st_size, status.st_mtime_ns) for status in map(os.stat, _list_files(path))]
    except OSError:
        return None


class Input:
    """One of a run's inputs, such as a policy, as it is before the run. `folder` is the run's output."""

    def __init__(self, value: Any, folder: Path) -> None:
        fingerprint = Fingerprint(value)
        self.sha256, self.unseen = fingerprint.sha256, [f"its {name}" for name in sorted(fingerprint.unseen)]
        self._paths = sorted(os.path.expanduser(path) for path in fingerprint.paths if _may_be_a_path(path))
        self._installed = sorted(_digest_of_files(file, _list_files(file)) for file in fingerprint.installed)
        self._folder = Path(os.path.realpath(folder))
        self._files: dict[str, str] = {}
        self._changes: dict[str, Any] = {}
        for path in self._existing_paths():
            self._read(path)

    def _existing_paths(self) -> Iterator[str]:
        for path in filter(os.path.exists, self._paths):
            if not Path(os.path.realpath(path)).is_relative_to(self._folder):
                yield path

    def _holds_the_output(self, path: str) -> bool:
        return self._folder.is_relative_to(os.path.realpath(path))

    def _read(self, path: str) -> None:
        if self._holds_the_output(path):
            self.unseen.append(f"the folder {path!r}, which holds the output too")
            return
        files, self._changes[path] = _list_files(path), _last_change(path)
        try:
            if len(files) > MAX_FILES or sum(map(os.path.getsize, files)) > MAX_BYTES:
                self.unseen.append(f"{path!r}, which is too large")
            else:
                self._files[path] = _digest_of_files(path, files)
        except OSError:
            self.unseen.append(f"{path!r}, which cannot be read")

    def record(self) -> Record:
        """Return what a folder stores. Call it after a trial episode, which shows the files that are logs."""
        written = [
            path
            for path in self._existing_paths()
            if not self._holds_the_output(path) and self._changes.get(path, ()) != _last_change(path)
        ]
        files = {path: content for path, content in self._files.items() if path not in written}
        # A change in these may or may not change the results.
        places = [path for path in self._paths if os.sep in path]
        context = hashlib.sha256(repr([places, self._installed]).encode()).hexdigest()
        return {
            "method": _METHOD,
            "values": self.sha256,
            "files": files,
            "written": written,
            "context": context,
        }


def _may_be_a_path(text: str) -> bool:
    return bool(text.strip("/")) and text.isprintable() and len(text) < 4096


def _read_files(record: Record, other: Record) -> dict[str, str]:
    return {path: content for path, content in record["files"].items() if path not in other["written"]}


def changes(name: str, stored: Record | None, now: Record) -> Iterator[str]:
    """Yield a line for each certain change of an input. An earlier release stored no record."""
    if stored is None:
        return
    # If running the code changes its own values, as with a log in a global list, only the code is compared.
    compared = "code" if "code" in stored and "code" in now else "values"
    if stored["method"] == now["method"] and stored[compared] != now[compared]:
        yield f"{name} has other code or other values"
    files = _read_files(now, stored)
    for path, content in _read_files(stored, now).items():
        is_moved = path not in files and content in files.values()
        if files.get(path) != content and not is_moved:
            yield f"{path!r}, which {name} named, has changed or is no longer used"


def is_same(stored: Record | None, now: Record) -> bool:
    """Return whether the records prove that an input is unchanged.

    If they do not, and `changes` finds nothing either, it is unknown whether the input has changed.
    """
    if stored is None or any(stored[key] != now[key] for key in ("method", "values", "context")):
        return False
    return _read_files(stored, now) == _read_files(now, stored)


def warn_of_unseen(inputs: Mapping[str, Input], records: Mapping[str, Record]) -> None:
    for name, one in inputs.items():
        written = [f"{path!r}, which the run writes to" for path in records[name]["written"]]
        if unseen := one.unseen + written:
            warnings.warn(
                f"The stored run goes on, but noma-gym cannot check all of {name} for changes: it does not "
                f"see the content of {'; '.join(unseen[:5])}. If that has changed, choose another folder.",
                stacklevel=1,
            )
