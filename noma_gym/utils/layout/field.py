"""One named part of an observation or of an action."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from noma_gym.utils.checks import check_choice, check_int

OBSERVATION_KINDS = ("real", "complex", "position")
ACTION_KINDS = ("real", "choice", "phase", "beams", "position", "move")
_COMPLEX_KINDS = ("complex", "beams")
# For each kind of action that goes with observed vectors, the kind of those vectors.
VECTOR_KINDS = {"phase": "complex", "beams": "complex", "position": "position", "move": "position"}


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """Return the names in a sequence, or in a text in which spaces separate them."""
    return tuple(names.split() if isinstance(names, str) else names)


@dataclass(frozen=True, eq=False)
class Field:
    """One named part of an observation or of an action, with its axes and its kind.

    An observed field is "real", "complex" or "position". The last two hold vectors along their last axis, and
    a complex number takes two entries: its real part, and then its imaginary part.

    An action's field is one of these:

    - "real": numbers within the bounds of the action space.
    - "choice": the index of one option `among` some axes.
    - "phase": a phase for each entry of the last axis. The bounds of the action space span one turn, and
      the phase multiplies the vectors `along` as exp(j * phase).
    - "beams": a complex vector for each beam, for the channels `along`. A user receives `channel @ beam`.
    - "position": a point, in the unit and the coordinates of the positions `along`.
    - "move": a velocity of length at most 1, given the positions `along` relative to the moving object.

    Attributes:
        axes: the names of its axes, as a tuple or as in "user subchannel".
        kind: what its numbers are.
        about: a line that says what it is and how it is scaled.
        along: the name of the observed vectors that a phase, a beam, a position or a move goes with.
        among: the axes of a choice's options, which are numbered with the last axis running fastest.
        none: "first" or "last", if a choice has one more option, which chooses nothing.
        cap: the most times that one option may be chosen.
        mask: the name of an observed field that counts earlier choices of each option, against the `cap`.
        value: the array of a constant field, which is in no observation.
        index: each number's place in the flattened observation or action. By default a field follows the one
            before it, with its last axis running fastest.
    """

    axes: Any = ()
    kind: str = "real"
    about: str = ""
    _: KW_ONLY
    along: str | None = None
    among: Any = ()
    none: str | None = None
    cap: int | None = None
    mask: str | None = None
    value: Any = None
    index: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", as_names(self.axes))
        object.__setattr__(self, "among", as_names(self.among))
        check_choice("a field's kind", self.kind, dict.fromkeys(OBSERVATION_KINDS + ACTION_KINDS))
        if len({*self.axes, *self.among}) < len(self.axes) + len(self.among):
            raise ValueError(f"a field must name each axis once; got {' '.join(self.axes + self.among)}")
        if self.kind not in ("real", "choice") and not self.axes:
            raise ValueError(f"a field of the kind {self.kind!r} needs a last axis for its vector")
        if (self.kind == "choice") != bool(self.among):
            raise ValueError("a field has `among` if its kind is 'choice', and not otherwise")
        if self.kind != "choice" and (self.none or self.cap or self.mask):
            raise ValueError("none, cap and mask are for a field of the kind 'choice'")
        if self.none is not None:
            check_choice("none", self.none, ("first", "last"))
        if self.cap is not None or self.mask:
            check_int("cap", self.cap, 1)

    @property
    def is_complex(self) -> bool:
        return self.kind in _COMPLEX_KINDS

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        """Return the shape of its real numbers. That of a complex field ends with an axis of length 2."""
        return (*(sizes[axis] for axis in self.axes), *[2] * self.is_complex)
