"""Tell the user's own code from that of noma-gym and of installed libraries."""

import functools
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

OUR_PACKAGES = {"noma_gym", "baselines", "agents", "noma_bench"}
# These are libraries even when they run from a checkout. Results record their versions, so their code is
# in no digest, and an upgrade alone does not make a run another run.
LIBRARIES = OUR_PACKAGES | {"builtins", "numpy", "torch", "gymnasium", "stable_baselines3", "sb3_contrib"}


def package_of(module: Any) -> str:
    return str(module).partition(".")[0]


@functools.cache
def holds_installed_packages(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def place_of(package: str) -> str | None:
    """Return the folder of a top-level package or the file of a module, without importing it."""
    try:
        spec = None if package == "__main__" else importlib.util.find_spec(package)
    except (ImportError, ValueError):  # it was made at run time
        return None
    return next(iter(spec.submodule_search_locations or []), spec.origin) if spec else None


def is_own(module: Any) -> bool:
    """Return whether a module is the user's own: a script, a notebook or a checkout, and not an install."""
    package = package_of(module)
    if package in LIBRARIES or package in sys.stdlib_module_names:
        return False
    place = place_of(package)
    return not place or not holds_installed_packages(Path(os.path.abspath(place)).parent)
