"""Import the user's objects that are named as module:attribute."""

import importlib
import os
import re
import sys
from collections.abc import Iterable
from typing import Any

from agents.generators import seeded_globals


def is_reference(text: str) -> bool:
    return bool(re.fullmatch(r"\w[\w.]*:[\w.]+", text))


def search_current_folder() -> None:
    if os.getcwd() not in sys.path:  # for a command, sys.path has the script's folder, not the user's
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
    """Return the env's arguments, with each of `names` imported if it is written as module:attribute.

    If the imported object is a class, an instance of it is used.
    """
    parts = {}
    for name in names:
        source = arguments.get(name)
        if isinstance(source, str) and is_reference(source) and not os.path.exists(source):
            with seeded_globals(0):
                part = import_attribute(source, f"the {name}")
                parts[name] = part() if isinstance(part, type) else part
    return arguments | parts
