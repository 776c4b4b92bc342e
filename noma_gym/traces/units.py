"""Convert a file's numbers to linear powers, and report the numbers that cannot be right."""

import warnings

import numpy as np

from noma_gym.model import CQI_EFFICIENCIES
from noma_gym.traces.missing import AS_OUTAGE
from noma_gym.traces.refusal import Locate, Refusal, first_index
from noma_gym.utils import Array

SNR_UNITS = ("snr", "snr_db", "cqi")
UNITS = ("amplitude", "gain", "gain_db", "loss_db", *SNR_UNITS)
# Shannon's formula solved for the SNR. The small margin makes a rate that is rounded down give the same CQI.
_CQI_SNRS = (2**CQI_EFFICIENCIES - 1) * (1 + 1e-6)
_MAX_GAIN_DB, _MAX_RESCALED_DB = 120, 300
_DOUBTFUL_SNR_DB, _DOUBTFUL_LOSS_DB = 100, 300
_PLACEHOLDER_GAP_DB, _ROUND_PLACEHOLDER_GAP_DB = 40, 25
_IF_PLACEHOLDER = f"make it empty or NaN and set {AS_OUTAGE}"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def _other_units(values: Array, unit: str) -> str:
    if unit in SNR_UNITS:
        return "is it an SNR at all?" if unit == "snr" else "is it linear, not in dB? That unit is 'snr'."
    likely = ["gain_db"] if (values.real < 0).any() else ["loss_db", "snr_db", "snr"]
    others = " or ".join(repr(other) for other in likely if other != unit) or "'snr_db'"
    return f"is the unit {others}? A normalised channel needs mean_snr_db (--mean-snr-db)."


def to_gains(values: Array, absent: Array, unit: str, rescaled: bool, locate: Locate) -> Array:
    """Return a new float64 array of gains or, for `SNR_UNITS`, of linear SNRs. It is zero where `absent`."""

    def refuse_any(faulty: Array, message: str) -> None:
        if faulty.any():
            raise Refusal(f"{locate(first_index(faulty))}: {message.format(values[first_index(faulty)])}")

    if unit != "amplitude" and values.dtype.kind == "c":
        refuse_any((values.imag != 0) & ~absent, "{} is complex, so the unit must be 'amplitude'")
    gains = values.real.astype(np.float64)
    gains[absent] = 0.0
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            gains = gains**2 + values.imag.astype(np.float64) ** 2
        elif unit in ("gain", "snr"):
            refuse_any(
                gains < 0, f"{{}} is negative, which a linear {unit} cannot be; is the unit '{unit}_db'?"
            )
        elif unit == "cqi":
            refuse_any(~np.isin(gains, range(16)), "{} is no CQI index, which is a whole number from 0 to 15")
            gains = _CQI_SNRS[gains.astype(np.uint8)]
        else:
            gains /= -10 if unit == "loss_db" else 10
            np.power(10, gains, out=gains)
    gains[absent] = 0.0
    limit_db = _MAX_RESCALED_DB if rescaled else _MAX_GAIN_DB
    if gains.max() > 10 ** (limit_db / 10):
        refuse_any(
            gains > 10 ** (limit_db / 10),
            f"{{}} as {unit!r} is over {limit_db} dB; {_other_units(values, unit)} "
            f"If it is a placeholder, {_IF_PLACEHOLDER}",
        )
    return gains


def warn_of_levels(values: Array, gains: Array, unit: str, rescaled: bool, locate: Locate) -> None:
    top = gains.max()
    if not top:
        _warn(f"read as {unit!r}, all gains are zero, so no link has any SNR; check the unit and the scale")
        return
    half = np.count_nonzero(~np.isnan(values)) / 2
    # Any level may be rescaled, but amplitudes that are all negative are still decibels.
    is_absolute = unit not in SNR_UNITS and (not rescaled or (unit == "amplitude" and values.real.max() < 0))
    if is_absolute and np.count_nonzero(gains > 10) > half:
        _warn(f"read as {unit!r}, most links amplify by over 10 dB; {_other_units(values, unit)}")
    if unit == "snr_db" and np.nanmax(values.real) >= _DOUBTFUL_SNR_DB and np.nanmin(values.real) >= 0:
        _warn(f"read as 'snr_db', it reaches {np.nanmax(values.real):g} dB; {_other_units(values, unit)}")
    if unit == "loss_db" and np.count_nonzero(np.isfinite(values) & (values.real > _DOUBTFUL_LOSS_DB)) > half:
        _warn(f"read as 'loss_db', most losses are over {_DOUBTFUL_LOSS_DB} dB; is the unit 'snr'?")
    if rest := gains.max(where=gains < top / 2, initial=0):
        index, gap_db = first_index(gains), 10 * (np.log10(top) - np.log10(rest))
        is_round = unit not in SNR_UNITS and values[index] in (-1, 0, 1)
        if gap_db >= (_ROUND_PLACEHOLDER_GAP_DB if is_round else _PLACEHOLDER_GAP_DB):
            _warn(
                f"{locate(index)}: {values[index]} gives an SNR {gap_db:.0f} dB above the rest; "
                f"if it is a placeholder for no signal, {_IF_PLACEHOLDER}"
            )


def warn_of_parts(values: Array, unit: str, axes: list[str]) -> None:
    """Warn if signed real amplitudes have an axis of length 2, which may hold real and imaginary parts."""
    pairs = [axis for axis, size in zip(axes, values.shape, strict=True) if size == 2]
    pairs = [axis for axis in pairs if axis not in ("user", "subchannel")]
    if (
        unit == "amplitude"
        and values.dtype.kind != "c"
        and pairs
        and "part" not in axes
        and (values < 0).any()
    ):
        _warn(
            f"the amplitudes are real and signed, and the {pairs[0]} axis has length 2; "
            "if it holds real and imaginary parts, name it 'part' in axes"
        )
