"""The flags that describe a traffic file, and the arrivals that they give."""

import os
import sys
from typing import Any

import numpy as np

from noma_bench.cli.channel_file import parse_columns
from noma_bench.own_code.importing import is_reference
from noma_bench.reports.text import printable
from noma_gym import load_arrivals
from noma_gym.traces import Arrivals, is_table, read_arrivals

_MODELS = ("xr", "poisson")
_NAMES_SHOWN = 8

# Name, type and help. Without "traffic_", each is an argument of load_arrivals.
FLAGS: list[tuple[str, Any, str]] = [
    (
        "traffic_columns",
        str,
        "Names, or positions from 0, of time or gap, size, user, cell and deadline, as in time=0,user=rnti.",
    ),
    ("time_unit", str, "The unit of times, gaps and deadlines: s, ms, us or ns."),
    ("size_unit", str, "The unit of sizes: bit or byte."),
    ("traffic_variable", str, "The sheet, if there are several."),
    ("traffic_decimal", str, "The decimal mark, if an error message asks for it."),
]


def is_recording(sources: list[str]) -> bool:
    """Return whether the values of --traffic name files, and not a traffic model."""
    if len(sources) != 1:
        return bool(sources)
    if os.path.exists(sources[0]):
        return sources[0] not in _MODELS
    return is_table(sources[0]) and not is_reference(sources[0])


def load(sources: list[str], flags: dict[str, Any], split: float | None, training: bool) -> Arrivals:
    """Load the arrivals, or this command's part of them, and describe them on standard error."""
    options = {name.removeprefix("traffic_"): value for name, value in flags.items()}
    if "columns" in options:
        columns = parse_columns(options["columns"], "--traffic-columns", "time=0,user=rnti,size=4")
        options["columns"] = {key: int(name) if name.isdecimal() else name for key, name in columns.items()}
    source = sources[0] if len(sources) == 1 else sources
    arrivals = load_arrivals(source, **options) if options else read_arrivals(source)
    what = sources[0] if len(sources) == 1 else f"{len(sources)} files"
    if split is not None:
        arrivals = arrivals.split(split)[0 if training else 1]
        what += " (this command's part of the split)"
    names = ", ".join(arrivals.names[:_NAMES_SHOWN]) + ", ..." * (arrivals.num_users > _NAMES_SHOWN)
    summary = (
        f"{arrivals.num_users:,} user{'s' * (arrivals.num_users > 1)} ({names}), "
        f"{len(arrivals.bits):,} frames, {arrivals.bits.sum():,.0f} bits in {np.ptp(arrivals.time_s):.6g} s"
    )
    print(printable(f"read {what}: {summary}"), file=sys.stderr)
    return arrivals
