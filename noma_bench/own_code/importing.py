"""The user's own code: how to tell it from libraries, and objects named as module:attribute."""

import functools
import importlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agents.generators import seeded_globals

# Libraries even when they run from a checkout.
_LIBRARIES = {
    "noma_gym",
    "baselines",
    "agents",
    "noma_bench",
    "gymnasium",
    "stable_baselines3",
    "sb3_contrib",
}


@functools.cache
def holds_installed_packages(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def is_own(module: Any) -> bool:
    """Whether the module of that name is the user's: a script, a notebook or a checkout, not an install."""
    top = str(module).partition(".")[0]
    if top in _LIBRARIES or top in sys.stdlib_module_names:
        return False
    try:
        spec = None if top == "__main__" else importlib.util.find_spec(top)
    except (ImportError, ValueError):  # made at run time
        return True
    place = next(iter(spec.submodule_search_locations or []), spec.origin) if spec else None
    return not place or not holds_installed_packages(Path(os.path.abspath(place)).parent)


def is_reference(text: str) -> bool:
    return bool(re.fullmatch(r"\w[\w.]*:[\w.]+", text))


def search_current_folder() -> None:
    if os.getcwd() not in sys.path:  # the command's own folder comes first there, not the user's
        sys.path.append(os.getcwd())


def import_attribute(source: str, role: str) -> Any:
    module, _, attribute = source.partition(":")
    search_current_folder()
    try:
        subject = importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ValueError(f"cannot import {role} {source!r}: {error}") from error
    for name in attribute.split("."):
        if not hasattr(subject, name):
            raise ValueError(f"cannot import {role} {source!r}: there is no attribute {name!r}")
        subject = getattr(subject, name)
    return subject


def with_parts_imported(arguments: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The env's arguments. Each of `names` that is module:attribute is imported, and a class is called."""
    parts = {}
    for name in names:
        source = arguments.get(name)
        if isinstance(source, str) and is_reference(source) and not os.path.exists(source):
            with seeded_globals(0):
                part = import_attribute(source, f"the {name}")
                parts[name] = part() if isinstance(part, type) else part
    return arguments | parts
