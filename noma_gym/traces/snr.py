"""The SNR that a trace has in an env: a summary, and warnings if the trace and the env do not fit.

`config` is an env's config. Its class is in a higher layer, which this package does not import.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from noma_gym.traces.trace import Trace

_HIGHEST_MEDIAN_DB = 100  # real receivers reach about 40 dB, and links in the default setting about 80
_LOWEST_MEAN_DB = -20
_MEDIAN_SAMPLE = 10**5


class _Levels(NamedTuple):
    """SNRs in dB. The mean is over all links' linear SNRs, and the others are over links with a signal."""

    low: float
    median: float
    mean: float
    high: float


def snr_of_unit_gain(config: Any) -> float:
    """Return the SNR of a link with |h|^2 = 1, when the budget is spread evenly over the band."""
    return config.power_w / config.num_subchannels / config.noise_w


def _levels(trace: Trace, config: Any) -> _Levels | None:
    gains = trace.gains
    if not (high := gains.max()):
        return None
    sample = gains.flat[np.random.default_rng(0).integers(gains.size, size=_MEDIAN_SAMPLE)]
    median = np.median(np.append(sample[sample > 0], high))
    linear = np.array([gains.min(where=gains > 0, initial=high), median, gains.mean(), high])
    return _Levels(*10 * np.log10(linear * (1 if trace.is_snr else snr_of_unit_gain(config))))


def summarise(trace: Trace, config: Any) -> str:
    """Return one line that describes the trace's sizes and SNR."""
    episodes, slots, subchannels, users = trace.gains.shape
    counts = {"user": users, "sub-channel": subchannels, "slot": slots, "episode": episodes}
    parts = [f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items()]
    if trace.is_flat:
        parts[1] = f"flat over {config.num_subchannels} sub-channels"
    elif subchannels != config.num_subchannels:
        parts[1] += f" averaged to {config.num_subchannels}"
    snr = _levels(trace, config)
    reach = f"SNR from {snr.low:.1f} to {snr.high:.1f} dB, mean {snr.mean:.1f} dB" if snr else "no signal"
    return f"{', '.join(parts)}; {reach}"


def _absurd_snr(trace: Trace, config: Any) -> str | None:
    snr = _levels(trace, config)
    if snr is None or (snr.median <= _HIGHEST_MEDIAN_DB and snr.mean >= _LOWEST_MEAN_DB):
        return None
    high = snr.median > _HIGHEST_MEDIAN_DB
    if trace.is_snr:
        remedy = "check mean_snr_db, or whether the unit is " + (
            "'loss_db' or 'snr'" if high else "'gain_db' or 'gain'"
        )
    elif high:
        remedy = (
            "if it is normalised, set mean_snr_db (--mean-snr-db); if its values are SNRs, the unit is "
            "'snr_db' or, if linear, 'snr'; else check the unit, power_dbm and bandwidth_hz"
        )
    else:
        remedy = "check the unit, power_dbm and bandwidth_hz, or set mean_snr_db (--mean-snr-db)"
    verdict = "far above any real link's" if high else "too low to carry data"
    return f"the channel's mean SNR is {snr.mean:.0f} dB, {verdict}; {remedy}"


def _idle_band(trace: Trace, config: Any) -> str | None:
    cap = config.max_subchannels_per_user
    usable = trace.num_users * cap
    if usable >= config.num_subchannels:
        return None
    return (
        f"{trace.num_users} users with at most {cap} sub-channels each can use only {usable} of the "
        f"{config.num_subchannels}; set num_subchannels (--num-subchannels) to {usable} or fewer, "
        "or raise max_subchannels_per_user"
    )


def warn_of_misfit(trace: Trace, config: Any) -> None:
    """Warn if the trace's SNR is implausible, or if its users cannot fill the band.

    Each check runs once for a trace and the values that it depends on, however many envs are made.
    """
    for check, key in (
        (_absurd_snr, f"{snr_of_unit_gain(config):.3g}"),
        (_idle_band, (config.num_subchannels, config.max_subchannels_per_user)),
    ):
        if key not in trace.warned and (message := check(trace, config)):
            warnings.warn(message, stacklevel=3)
        trace.warned.add(key)
