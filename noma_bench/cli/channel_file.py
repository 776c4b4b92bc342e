"""The flags that describe a channel file, and the trace that they give."""

import sys
from pathlib import Path
from typing import Any

from noma_bench.reports.text import printable
from noma_gym import load_trace
from noma_gym.simulation.config import Config
from noma_gym.traces import UNITS, Trace, summarise

# Name, type and help. All but the first and the last are arguments of load_trace.
FLAGS: list[tuple[str, Any, str]] = [
    ("channel", list[Path], "A NumPy, MATLAB, HDF5, xlsx or text file. A folder, or several, are stacked."),
    ("unit", str, f"The unit of the file's numbers: {', '.join(UNITS)}."),
    ("axes", str, "The array's axes in order, from slot, user, subchannel, episode, antenna, part."),
    ("variable", str, "The variable (such as data.H), dataset, sheet or value column, if there are several."),
    ("columns", str, "A long table's own names for its axes, as in slot=tti,user=rnti,cell=cellId."),
    ("mean_snr_db", float, "Rescale the trace to this mean SNR, as a normalised channel needs."),
    ("missing", str, "An empty value is no signal ('outage'), or the user's last report ('hold')."),
    ("fading", bool, "Multiply the gains by Rayleigh fading."),
    ("header", bool, "Whether a text matrix's first row of numbers is a header."),
    ("labels", bool, "Whether a text matrix's first column holds labels."),
    ("decimal", str, "The decimal mark of a text file."),
    ("keep_antennas", bool, "Keep each antenna's complex amplitude, for beams."),
    (
        "split",
        float,
        "This first share of a channel or traffic file is for train and tune; the rest is for evaluation.",
    ),
]


def parse_columns(text: str, flag: str, example: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.split(",")]
    columns = {axis.strip(): name.strip() for axis, _, name in pairs}
    if not all(columns.values()) or len(columns) < len(pairs):
        raise ValueError(f"{flag} must name each column once, as in {example}; got {text!r}")
    return columns


def load(flags: dict[str, Any], training: bool) -> Trace:
    """Load the trace, or this command's part of it. `flags` holds those of `FLAGS` that were given."""
    if "channel" not in flags:
        flag = next(iter(flags)).replace("_", "-")
        raise ValueError(f"--{flag} describes a channel file; give one with --channel")
    if not {"unit", "axes"} <= set(flags):
        raise ValueError(
            f"--channel needs --unit ({', '.join(UNITS)}) and --axes (such as slot,user,subchannel)"
        )
    options = dict(flags)
    if "columns" in options:
        options["columns"] = parse_columns(options["columns"], "--columns", "slot=tti,user=ue")
    paths, split = options.pop("channel"), options.pop("split", None)
    trace = load_trace(paths[0] if len(paths) == 1 else paths, **options)
    return trace if split is None else trace.split(split)[0 if training else 1]


def announce(flags: dict[str, Any], config: Config) -> None:
    """Say what was read. This goes to standard error, so that standard output holds only the results."""
    paths = flags["channel"]
    name = printable(str(paths[0])) if len(paths) == 1 else f"{len(paths)} files"
    part = " (this command's part of the split)" if "split" in flags else ""
    held = "; each time stamp or row is one slot, and a link keeps its last report, or else has its first"
    summary = summarise(config.channel, config) + held * (flags.get("missing") == "hold")
    print(f"read {name}{part}: {summary}", file=sys.stderr)
