"""The warning for an argument that is accepted, but does not have the effect that its name suggests."""

import warnings
from collections.abc import Iterator
from typing import Any

Idle = Iterator[tuple[str, str]]  # an argument's name, and the rest of a sentence about it


class IdleArgumentWarning(UserWarning):
    pass


def warn_idle(name: str, value: Any, verdict: str) -> None:
    shown = f"{name}={value!r}" if isinstance(value, str | int | float) else name
    warnings.warn(f"{shown} {verdict}", IdleArgumentWarning, stacklevel=2)


def no_effect(reason: str, *names: str) -> Idle:
    return ((name, f"has no effect, since {reason}") for name in names)
