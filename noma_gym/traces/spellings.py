"""Names that differ only in letter case, Unicode form or invisible characters."""

import re
import unicodedata
import warnings
from collections.abc import Iterable

# These show nothing either, although Unicode does not class them as formatting: fillers and selectors.
_BLANK = re.compile("[\u034f\u115f\u1160\u3164\uffa0\ufe00-\ufe0f]")


def visible(name: str) -> str:
    """Without the characters that show nothing, and with single plain spaces."""
    name = " ".join(name.split())
    if name.isascii() and name.isprintable():
        return name
    shown = "".join(char for char in name if unicodedata.category(char) not in ("Cf", "Cc"))
    return " ".join(_BLANK.sub("", shown).split())


def folded(name: str) -> str:
    """The same for all spellings of a name."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", visible(name)).casefold())


def spelled_twice(names: Iterable[str]) -> list[list[str]]:
    """The spellings of each name that has several, in the order in which they come."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(folded(name), []).append(name)
    return [some for some in spellings.values() if len(some) > 1]


def warn_of_spellings(names: Iterable[str], outcome: str) -> None:
    """The second spelling is shown with escapes, since the two may look the same."""
    if twice := spelled_twice(names):
        first, second, *_ = twice[0]
        others = f", as do {len(twice) - 1:,} more pairs" * (len(twice) > 1)
        warnings.warn(
            f"{first[:80]!r} and {second[:80]!a} differ only in case, Unicode form or invisible characters"
            f"{others}; {outcome}",
            stacklevel=3,
        )
