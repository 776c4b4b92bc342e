"""The lock that lets only one run at a time write to a folder."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any


def lock_folder(folder: Path) -> AbstractContextManager[Any]:
    """Take the folder's lock, and hold it until the `with` block ends.

    On a disk without `flock`, the lock is the existence of its file, which a killed job leaves behind.
    """
    from filelock import FileLock, Timeout

    path = folder / ".lock"
    try:
        return FileLock(path).acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"another run is writing to {folder}. If you are sure that it has ended, "
            f"delete {path} and start again."
        ) from None
    except (OSError, NotImplementedError) as error:  # older releases of filelock raise the second
        raise OSError(
            f"cannot lock {path} ({error}). Choose an output folder that you may write to, on a disk that "
            "supports file locks, such as the machine's local disk."
        ) from None
