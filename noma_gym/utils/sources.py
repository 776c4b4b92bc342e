"""The digest of our source files, which tells whether two processes run the same code."""

import functools
import hashlib
import importlib
from pathlib import Path

PACKAGES = ("noma_gym", "baselines", "agents", "noma_bench")


@functools.cache
def source_digest(package: str) -> str:
    """Return a digest of the names and contents of the package's modules, wherever it is installed.

    Make the first call while the package is being imported. The digest then describes the code that this
    process runs, even if the files are upgraded later.
    """
    root, sha = Path(importlib.import_module(package).__path__[0]), hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if Path(name).stem.isidentifier():  # an editor's backup is no module
            text = (root / name).read_bytes().replace(b"\r\n", b"\n")
            sha.update(b"%b\0%b\0" % (name.encode(), text))
    return sha.hexdigest()[:12]
