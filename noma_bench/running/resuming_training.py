"""Decide whether a training run may go on in its folder. It has no episodes that could be run again."""

import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from noma_bench.envs.source import Source
from noma_gym.utils.storage import (
    Fingerprint,
    Input,
    changes,
    claim,
    differences,
    is_same,
    refuse_if_any,
    warn_of_unseen,
    without_digests,
    without_none,
)

Settings = dict[str, Any]


class TrainingCheck:
    """The checks of one run's folder. Make it before the env runs, since that may change what it holds."""

    def __init__(self, source: Source, folder: Path) -> None:
        self._source, self._folder = source, folder
        self._inputs = {name: Input(value, folder) for name, value in source.inputs().items()}

    def claim(
        self, folder: Path, name: str, version: int, settings: Settings
    ) -> AbstractContextManager[None]:
        """Lock the folder, or refuse it. Run some episodes first, since they show which files are logs."""
        records = {label: one.record() for label, one in self._inputs.items()}
        for label, value in self._source.inputs().items():
            if (after := Fingerprint(value)).sha256 != records[label]["values"]:
                records[label]["code"] = after.code_sha256
        return claim(folder, name, version, settings | {"inputs": records}, self._resume)

    def _comparable(self, settings: Settings) -> Settings:
        found = settings | {"inputs": None, "settings": without_none(settings["settings"])}
        if "config" in settings:
            found["config"] = self._source.comparable_config(settings["config"])
        return found

    def _resume(self, stored: Settings, wanted: Settings) -> Settings:
        then, now = stored.get("inputs", {}), wanted["inputs"]
        sides = [self._comparable(stored), self._comparable(wanted)]
        # The folder of an earlier release records the user's objects only by the digests in its settings.
        refuse_if_any(self._folder, differences(*without_digests(sides) if "inputs" in stored else sides))
        refuse_if_any(self._folder, (line for n in now for line in changes(n, then.get(n), now[n])))
        warn_of_unseen(self._inputs, now)
        if unknown := [name for name in now if not is_same(then.get(name), now[name])]:
            warnings.warn(
                f"noma-gym cannot check all of {' and '.join(unknown)} for changes, since it changes its own "
                f"values as it runs, or {self._folder} was begun by an earlier release, or with another "
                "Python, other libraries or other files. If you have changed its code or its data, choose "
                "another folder.",
                stacklevel=1,
            )
        return stored | {"inputs": now} if unknown else stored
