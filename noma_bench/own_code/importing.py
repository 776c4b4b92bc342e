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
