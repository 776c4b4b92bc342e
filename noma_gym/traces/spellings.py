"""Names that differ only in letter case, Unicode form or invisible characters."""

import re
import unicodedata
import warnings
from collections.abc import Iterable

# A terminal's colour codes, and the fillers and selectors that Unicode does not class as formatting.
_BLANK = re.compile("\x1b\\[[0-9;]*m|[\u034f\u115f\u1160\u3164\uffa0\ufe00-\ufe0f]")


def _visible(name: str) -> str:
    """Return the name without invisible characters, and with single plain spaces."""
    name = " ".join(name.split())
    if name.isascii() and name.isprintable():
        return name
    shown = "".join(char for char in _BLANK.sub("", name) if unicodedata.category(char) not in ("Cf", "Cc"))
    return " ".join(shown.split())


def folded(name: str) -> str:
    """Return a form of the name that is the same for all its spellings."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", _visible(name)).casefold())


def _spelled_twice(names: Iterable[str]) -> list[list[str]]:
    """Return the spellings of each name that has several. Those with no invisible character come first."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(folded(name), []).append(name)
    several = (some for some in spellings.values() if len(some) > 1)
    return [sorted(some, key=lambda name: name != _visible(name)) for some in several]


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """Return a map from each further spelling of a name to its first spelling."""
    return {other: first for first, *others in _spelled_twice(names) for other in others}


def warn_of_spellings(names: Iterable[str], outcome: str) -> None:
    """Warn if a name has several spellings. The second is shown with escapes, since they may look alike."""
    if twice := _spelled_twice(names):
        first, second, *_ = twice[0]
        others = f", as do {len(twice) - 1:,} more pairs" * (len(twice) > 1)
        warnings.warn(
            f"{first[:80]!r} and {second[:80]!a} differ only in case, Unicode form or invisible characters"
            f"{others}; {outcome}",
            stacklevel=3,
        )
