"""Writing results so that a crash loses nothing."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` atomically when the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def check_format(content: Any, name: str, version: int, source: Path) -> None:
    """Refuse stored content unless it has the format `name`, in a version no newer than `version`."""
    if not isinstance(content, dict) or content.get("format") != name:
        raise ValueError(f"{source} is not a {name} file")
    if content.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{source} has format version {content.get('format_version')!r}, and this noma-gym reads "
            f"up to version {version}; upgrade noma-gym"
        )
