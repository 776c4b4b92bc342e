"""Interpret the names of variables, columns and files, and find the name that the user means."""

import re
from collections.abc import Collection, Mapping

from noma_gym.traces.refusal import Refusal, listing
from noma_gym.traces.spellings import folded
from noma_gym.utils import suggestion

_AXIS_WORDS = {
    "user": "user ue imsi rnti receiver node terminal device",
    "subchannel": "subchannel subcarrier carrier subband sc rb prb rbg resourceblock tone freq frequency",
    "slot": "slot timeslot time t tti timestamp timestep step frame subframe snapshot",
    "episode": "episode drop realisation realization",
    "antenna": "antenna ant",
}
_AXIS_OF = {word: axis for axis, words in _AXIS_WORDS.items() for word in words.split()}
_SUFFIX = re.compile(r"(id|idx|index|no|nr|num|number|name|[mun]?s|sec|[kmg]?hz)$")
QUANTITY = re.compile(
    r"time|timestamp|date|dist|distance|s[i]?nr|rsr[pq]|rssi|cqi|mcs|rate|throughput|capacity|bler|power|noise"
    r"|interference|gain|(path)?loss|shadowing|speed|velocity|lat|latitude|lon|lng|longitude|altitude|height"
    r"|[xyz]|pos|position|angle|azimuth|elevation|phase|mag|magnitude|amplitude|delay|doppler|freq|frequency"
    r"|bandwidth|imsi|rnti|pci|(cell)?id|index|label|class|target|value|weight"
)
UNIT = re.compile(r"db[mw]?|[mk]?[wms]|[kmg]?(hz|bps)|deg|rad|lin|linear")
_OTHER_HEADINGS = {"h", "g", "channel", "data", "name", "size", "length", "bits", "bytes", "gap"}
_PARTS = (
    re.compile(r"real|(?:(?<![a-z])|(?<=\bh))re(?![a-z])|(?<![a-z])i(?![a-z])"),
    re.compile(r"imag(?:inary)?|(?:(?<![a-z])|(?<=\bh))im(?![a-z])|(?<![a-z])q(?![a-z])"),
)


def stem(name: str) -> str:
    """Return the letters of a name in lower case: "Sub-channel 3" gives "subchannel"."""
    return re.sub(r"[\W\d_]", "", name).casefold()


def spaced(name: str) -> str:
    """Return a name in lower case, with spaces between the words: "cellId" and "cell_id" give "cell id"."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).casefold().strip()


def axis_named(name: str) -> str | None:
    """Return the axis that a name such as "ue_id" or "Freq (MHz)" stands for, or None.

    A name with a digit gives None, because "ue1" is one user and not an axis.
    """
    word = stem(name)
    return None if re.search(r"\d", name) else _AXIS_OF.get(word) or _AXIS_OF.get(_SUFFIX.sub("", word))


def words_of(name: str) -> set[str]:
    return {*re.findall(r"[^\W\d]+", spaced(name))}


def is_usual_heading(name: str) -> bool:
    """Return whether the name is that of an axis, a quantity or a unit."""
    words = words_of(name)
    is_quantity = any(QUANTITY.fullmatch(word) or UNIT.fullmatch(word) for word in words)
    return bool(axis_named(name) or is_quantity or words & _OTHER_HEADINGS)


def natural_key(name: str) -> list[str | int]:
    """Return a key that sorts "ue2" before "ue10", and the time 0:01.25 before 0:01.5."""
    name = re.sub(r"(?<=:\d\d\.)\d+", lambda digits: digits[0].ljust(9, "0"), name.casefold())
    return [int(piece) if n % 2 else piece for n, piece in enumerate(re.split(r"(\d+)", name))]


def pair_parts(names: list[str]) -> list[tuple[str, int, int]]:
    """Find the pairs of real and imaginary parts, such as "H_real" and "H_imag", re and im, or I and Q.

    Return, for each pair, the rest of the name and the positions of both parts.
    """
    found: dict[str, tuple[list[int], list[int]]] = {}
    for n, name in enumerate(map(spaced, names)):
        for side, pattern in enumerate(_PARTS):
            if pattern.search(name):
                found.setdefault(pattern.sub("", name).replace(" ", ""), ([], []))[side].append(n)
    pairs = [(rest, *pair) for rest, sides in found.items() for pair in zip(*sides, strict=False)]
    return sorted((pair for pair in pairs if pair[1] != pair[2]), key=lambda pair: pair[1])


def matching(wanted: str, names: Collection[str]) -> str | None:
    """Return `wanted` if it is in `names`, or else the only name that differs just in spelling, or None."""
    close = [wanted] if wanted in names else [name for name in names if folded(name) == folded(wanted)]
    return close[0] if len(close) == 1 else None


def choose(notes: Mapping[str, str], variable: str | None, kind: str = "variable") -> list[str]:
    """Return the name to read, or two names that are real and imaginary parts.

    The keys of `notes` are the names to choose from. Errors list each name with its note.
    """
    names = list(notes)
    listed = listing([f"{name[:80]!r}{note}" for name, note in notes.items()])
    if not names:
        raise Refusal(f"it holds no numeric {kind}")
    pairs = {rest: [names[real], names[imag]] for rest, real, imag in pair_parts(names)}
    if variable is None:
        for only in (names[:1], *pairs.values()):
            if len(only) == len(names):
                return only
        raise Refusal(
            f"it holds several {kind}s ({listed}); name one with variable= or --variable "
            "(real and imaginary parts as 'first,second')"
        )
    if (name := matching(variable, names)) is not None:
        for pair in pairs.values():
            if name in pair:
                raise Refusal(f"{name!r} is half of each value; set variable to {','.join(pair)!r}")
        return [name]
    both = [name for part in variable.split(",") if (name := matching(part.strip(), names)) is not None]
    if len(set(both)) == 2 == variable.count(",") + 1:
        return both
    if (rest := spaced(variable).replace(" ", "")) in pairs:
        return pairs[rest]
    raise Refusal(f"it has no numeric {kind} {variable!r}{suggestion(variable, names)}; it has {listed}")
