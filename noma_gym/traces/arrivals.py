"""Recorded traffic."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noma_gym.utils import MAX_USERS, Array, check_float, check_int


def from_zero(time_s: Array) -> Array:
    """Return the seconds since the earliest time, rounded to the precision that the times had.

    For example, Unix time in a float is precise only to microseconds.
    """
    digits = int(-np.log10(2 * np.spacing(max(time_s.max(), -time_s.min(), 1.0))))
    return np.round(time_s - time_s.min(), digits)


@dataclass(eq=False, repr=False)
class Arrivals:
    """Recorded traffic, which `load_arrivals` returns for an env's `traffic` argument.

    Attributes:
        time_s, user, bits: each frame's arrival time, user and size, in order of time. Read-only.
            Users count from 0.
        names: each user's id in the source, as text.
        deadline_ms: each user's deadline, or NaN if its frames have several. None without such a column.
        warned: the warnings that have already been given for these arrivals.
    """

    time_s: Array
    user: Array
    bits: Array
    names: Sequence[str] = ()
    deadline_ms: Array | None = None
    warned: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.names = list(self.names or map(str, range(self.user.max() + 1)))
        for column in (self.time_s, self.user, self.bits):
            column.flags.writeable = False

    def __repr__(self) -> str:
        return f"Arrivals(frames={len(self.bits)}, users={self.num_users})"

    def __deepcopy__(self, memo: Any) -> "Arrivals":  # it never changes, and may be large
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:  # 0.2.0 pickled three arrays, under other names
        Arrivals.__init__(self, *state.values())

    def digested_fields(self) -> dict[str, Any]:
        """Return the fields whose digest a run folder stores, under the names that run folders use."""
        return {"times_s": self.time_s, "users": self.user, "bits": self.bits}

    @property
    def times_s(self) -> Array:
        return self.time_s

    @property
    def users(self) -> Array:
        return self.user

    @property
    def num_users(self) -> int:
        return len(self.names)

    def split(self, fraction: float) -> tuple["Arrivals", "Arrivals"]:
        """Cut at `fraction` of the time from the first frame to the last. Both parts keep all the users."""
        times = from_zero(self.time_s)
        cut = int(times.searchsorted(times[-1] * check_float("fraction", fraction, 0, 1)))
        if fraction == 1 or not (self.bits[:cut].any() and self.bits[cut:].any()):
            raise ValueError(f"fraction {fraction} of the arrivals' {times[-1]:g} s leaves one part empty")
        first, rest = (
            Arrivals(from_zero(times[part]), self.user[part], self.bits[part], self.names, self.deadline_ms)
            for part in (slice(cut), slice(cut, None))
        )
        return first, rest

    def warn_once(self, message: str) -> None:
        """Give a warning only once, however many envs are made in this process or in workers."""
        if message not in self.warned:
            warnings.warn(message, stacklevel=3)
        self.warned.add(message)

    def with_deadlines(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return an env's arguments with the recording's deadlines, unless they already set `deadline_ms`.

        The arguments must hold `num_users`.
        """
        if self.deadline_ms is None:
            return arguments
        own = np.resize(self.deadline_ms, check_int("num_users", arguments["num_users"], 1, MAX_USERS))
        if "deadline_ms" in arguments:
            given = np.ravel(arguments["deadline_ms"]).tolist()
            if given != own.tolist() and given * len(own) != own.tolist():
                self.warn_once("deadline_ms is given, so the arrivals' own deadline column is not used")
            return arguments
        if np.isnan(own).any():
            name = self.names[np.isnan(own).argmax()]
            raise ValueError(
                f"the deadline column differs among the frames of user {name!r}, "
                "and a user's queue has one deadline, counted from each frame's arrival; give each kind of "
                "frame its own user, or set deadline_ms in the column's place"
            )
        return arguments | {"deadline_ms": own if np.ptp(own) else float(own[0])}
