"""A recorded channel."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.utils import MAX_SUBCHANNELS, Array, check_float


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """A recorded channel, which `load_trace` returns for an env's `channel` argument.

    Attributes:
        gains: (episodes, slots, K, M), the linear power gain |h|^2. Read-only.
        fading: whether the env multiplies the gains by Rayleigh fading.
        is_snr: whether `gains` are linear SNRs instead, with the budget spread evenly over the band.
        is_flat: whether the one sub-channel stands for any number of equal ones.
        amplitudes: (episodes, slots, K, M, antennas), complex, whose mean power over the antennas is `gains`.
            Read-only. None without `keep_antennas`.
    """

    gains: Array
    fading: bool = False
    is_snr: bool = False
    is_flat: bool = False
    amplitudes: Array | None = None

    def __repr__(self) -> str:
        return "Trace(episodes={}, slots={}, subchannels={}, users={})".format(*self.gains.shape)

    def __deepcopy__(self, memo: Any) -> "Trace":  # it never changes, and may be large
        return self

    def digested_fields(self) -> dict[str, Any]:
        """Return the fields whose digest a run folder stores.

        A flag is included only if it is set, because the first release had neither flag.
        """
        flags = {name: True for name in ("is_snr", "is_flat") if getattr(self, name)}
        antennas = {} if self.amplitudes is None else {"amplitudes": self.amplitudes}
        return {"gains": self.gains, "fading": self.fading} | flags | antennas

    @cached_property
    def warned(self) -> set[Any]:
        """Return the keys of the checks that have already run. They are copied to workers with the trace."""
        return set()

    @property
    def num_subchannels(self) -> int:
        return self.gains.shape[2]

    @property
    def num_users(self) -> int:
        return self.gains.shape[3]

    def with_sizes(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return an env's arguments, with the trace's sizes for the sizes that are not given."""
        if "num_subchannels" not in arguments and self.num_subchannels > MAX_SUBCHANNELS:
            raise ValueError(
                f"the trace's subchannel axis has {self.num_subchannels:,} entries, and num_subchannels "
                f"must be at most {MAX_SUBCHANNELS:,}; check axes, or set it lower to average neighbours"
            )
        band = {} if self.is_flat else {"num_subchannels": self.num_subchannels}
        return {"num_users": self.num_users} | band | arguments

    def split(self, fraction: float) -> tuple["Trace", "Trace"]:
        """Cut into the first `fraction` and the rest: by episode if there are several, else by slot."""
        axis, name = (0, "episodes") if len(self.gains) > 1 else (1, "slots")
        size = self.gains.shape[axis]
        cut = round(size * check_float("fraction", fraction, 0, 1))
        if not 0 < cut < size:
            raise ValueError(f"fraction {fraction} of the trace's {size} {name} leaves one part empty")
        first, rest = np.split(self.gains, [cut], axis=axis)
        early, late = (None, None) if self.amplitudes is None else np.split(self.amplitudes, [cut], axis=axis)
        return replace(self, gains=first, amplitudes=early), replace(self, gains=rest, amplitudes=late)

    def check_fits(self, num_subchannels: int, num_users: int, num_slots: int) -> None:
        if num_users != self.num_users:
            raise ValueError(
                f"num_users must be the trace's {self.num_users}; got {num_users} "
                "(to use fewer, slice the array before load_trace)"
            )
        if num_subchannels > self.num_subchannels and not self.is_flat:
            raise ValueError(
                f"num_subchannels must be at most the trace's {self.num_subchannels}; got {num_subchannels}"
            )
        if 1 < self.gains.shape[1] < num_slots:
            raise ValueError(
                f"num_slots plus csi_delay_slots must be at most the trace's {self.gains.shape[1]} slots; "
                f"got {num_slots}"
            )
