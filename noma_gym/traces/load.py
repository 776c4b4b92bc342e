"""`load_trace`, which reads any supported file or an array as a `Trace`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noma_gym.traces.axes import AXES, arrange, as_complex, check_shape, parse_axes, parse_axis
from noma_gym.traces.labelled import warn_of_uneven_slots
from noma_gym.traces.missing import MISSING, check_missing, hold
from noma_gym.traces.refusal import Refusal, reading
from noma_gym.traces.request import Request, check_variable_and_decimal
from noma_gym.traces.sources import read_source, source_name
from noma_gym.traces.spellings import warn_of_spellings
from noma_gym.traces.trace import Trace
from noma_gym.traces.units import SNR_UNITS, UNITS, to_gains, warn_of_levels, warn_of_parts
from noma_gym.utils import Array, check_choice, check_flag, check_float


def _check_columns(columns: Mapping[str, str] | None, axes: list[str]) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns.values()):
        raise ValueError(f"columns must map axes to column names, as in {{'user': 'ue'}}; got {columns!r}")
    keys = [parse_axis(key, "each key of columns", (*AXES, "cell")) for key in columns]
    return {
        check_choice("each key of columns (one of axes)", key, [*axes, "cell"]): name
        for key, name in zip(keys, columns.values(), strict=True)
    }


def _read(source: Any, request: Request, rescaled: bool, keep_values: bool) -> tuple[Array, Array | None]:
    """Return the gains and, if `keep_values` is true, the file's own values.

    Both have the file's axes, and their missing entries are filled.
    """
    found, axes = read_source(source, request), request.axes
    values = found.values
    check_shape(values, axes)
    absent = np.isnan(values)
    if "part" in axes and request.missing == "hold":  # half a value is no report
        absent = absent | absent.any(axis=axes.index("part"), keepdims=True)
    check_missing(absent, request, found.locate)
    gains = to_gains(values, absent, request.unit, rescaled, found.locate)
    warn_of_levels(values, gains, request.unit, rescaled, found.locate)
    warn_of_parts(values, request.unit, axes)
    names = [name for name in found.labels.get("user", ()) if isinstance(name, str)]
    warn_of_spellings(names, "they are taken for two users, so join them if they are one")
    if not absent.any():
        return gains, values if keep_values else None
    if "slot" in found.labels:
        warn_of_uneven_slots(found.labels["slot"])

    def filled(array: Array) -> Array:
        return (
            hold(array, absent, axes.index("slot"))
            if request.missing == "hold"
            else np.where(absent, 0, array)
        )

    return filled(gains), filled(values) if keep_values else None


def load_trace(
    source: Any,
    *,
    unit: str,
    axes: str | Sequence[str],
    variable: str | None = None,
    columns: Mapping[str, str] | None = None,
    mean_snr_db: float | None = None,
    missing: str = "error",
    fading: bool = False,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    keep_antennas: bool = False,
) -> Trace:
    """Read a recorded channel, for an env's `channel` argument.

    A table is a matrix, whose rows and columns keep the file's order, or a long table, whose axes are sorted
    by their labels. Three guesses get a warning. Dashes above the first number are taken for units, an
    unfamiliar word above a single column is taken for a heading, and a word among numeric labels is one more
    label. A row whose cells are all empty is skipped, so write NaN for missing values.

    With missing="hold", a link with no report in an episode is an error, and a report of no signal is an
    outage until the next one. Files are then joined by their time stamps or their users' names, and otherwise
    by position.

    Without a "cell" column, all rows of an id are one user, which is right after a handover. With it, each
    pair of cell and id is a user, in order of cell and then of id. In a column of users, names that differ
    only in letter case, Unicode form or invisible characters are one user. As the names of a matrix's rows or
    columns, or of files, they stay apart. Either case gets a warning.

    Args:
        source: an array, tensor or DataFrame; the path of a .npy, .npz, MATLAB, HDF5, xlsx or text file,
            perhaps gzipped; or a folder or list of files, stacked along the first axis in natural order.
        unit: "amplitude" (h, real or complex), "gain" (|h|^2), "gain_db" or "loss_db", with path loss; or
            "snr" (linear), "snr_db" or "cqi", as measured with the budget spread evenly over the band.
        axes: the array's axes in order, from slot, user, subchannel, episode, antenna and part (real and
            imaginary). Power is averaged over all antenna axes. With no subchannel, the channel is flat in
            frequency. For a MATLAB file, the order that MATLAB shows.
        variable: the variable, dataset, sheet or value column, if there are several. It may be a path into
            a MATLAB struct or cell array ("data.H"), or real and imaginary parts ("Hr,Hi").
        columns: a long table's own names for its axes, as in {"slot": "tti", "user": "ue"}. Give "cell"
            too if an id, such as an RNTI, is another user in each cell.
        mean_snr_db: rescale the trace to this mean SNR, as a normalised channel needs.
        missing: what an empty or NaN value is, or a row that a log lacks: an "error"; an "outage", with a
            gain of zero; or, with "hold", the link's last report, and its first in the slots before that.
        fading: multiply the gains by Rayleigh fading.
        header: whether a text matrix's first row of numbers is a header. Needed only if an error asks.
        labels: whether a text matrix's first column holds labels. Needed only if an error asks.
        decimal: the decimal mark of a text file. Needed only if an error asks.
        keep_antennas: also keep each antenna's complex amplitude, in the trace's `amplitudes`.
    """
    unit = check_choice("unit", unit.lower() if isinstance(unit, str) else unit, UNITS)
    check_choice("missing", missing, MISSING)
    names, fading = parse_axes(axes), check_flag("fading", fading)
    if "part" in names and unit != "amplitude":
        raise ValueError(f"with the axis 'part', the unit must be 'amplitude'; got {unit!r}")
    if missing == "hold" and "slot" not in names:
        raise ValueError("missing='hold' keeps a report from one slot to the next, so axes must have slot")
    if check_flag("keep_antennas", keep_antennas) and (unit != "amplitude" or names.count("antenna") != 1):
        raise ValueError("keep_antennas needs the unit 'amplitude', and axes with one antenna axis")
    check_variable_and_decimal(variable, decimal)
    if mean_snr_db is not None:
        mean_snr_db = check_float("mean_snr_db", mean_snr_db, -100, 200)
    header = None if header is None else check_flag("header", header)
    labels = None if labels is None else check_flag("labels", labels)
    request = Request(unit, names, variable, _check_columns(columns, names), header, labels, decimal, missing)
    rescaled = mean_snr_db is not None
    with reading(source_name(source)):
        gains, values = _read(source, request, rescaled, keep_antennas)
        if mean_snr_db is not None:
            if not (mean := gains.mean()):
                raise Refusal("all its gains are zero, so mean_snr_db cannot rescale it")
            mean *= 2 if "part" in names else 1
            gains /= mean
            gains *= 10 ** (mean_snr_db / 10)
            values = None if values is None else values * np.sqrt(10 ** (mean_snr_db / 10) / mean)
        is_snr, is_flat = rescaled or unit in SNR_UNITS, "subchannel" not in names
        amplitudes = None if values is None else as_complex(values, names)
        return Trace(arrange(gains, names), fading, is_snr, is_flat, amplitudes)
