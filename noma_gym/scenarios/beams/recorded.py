"""Beams over channels from a file."""

import warnings
from typing import Any

import numpy as np

from noma_gym.scenarios.beams.model import Beams
from noma_gym.traces import Trace
from noma_gym.utils import Array

_PLAUSIBLE_SNR_DB = (-20, 100)


def recorded_sizes(trace: Any) -> dict[str, int]:
    if not isinstance(trace, Trace) or trace.amplitudes is None:
        raise ValueError(
            "beams need each antenna's complex amplitude, so channel must come from "
            "load_trace(..., unit='amplitude', keep_antennas=True) (--keep-antennas)"
        )
    if trace.fading:
        raise ValueError("beams are formed on the recorded amplitudes as they are, so leave fading=True out")
    return {"num_users": trace.num_users, "num_antennas": trace.amplitudes.shape[-1]}


def warn_of_snr(trace: Trace, config: Any) -> None:
    snr = 1.0 if trace.is_snr else config.power_w / config.noise_w
    if ("beams", snr) not in trace.warned:
        trace.warned.add(("beams", snr))
        mean_db = 10 * np.log10(max(trace.gains.mean() * snr, 1e-300))
        if not _PLAUSIBLE_SNR_DB[0] <= mean_db <= _PLAUSIBLE_SNR_DB[1]:
            warnings.warn(
                f"the channel's mean SNR is {mean_db:.0f} dB; check power_dbm and bandwidth_hz or, if it is "
                "normalised, set mean_snr_db (--mean-snr-db)",
                stacklevel=2,
            )


class RecordedBeams(Beams):
    """The beams' model with recorded channels.

    An episode is a random window of a random subcarrier, in a random episode of the recording. The last slot
    repeats, so a recording of a single slot can fill an episode of any length.
    """

    def __init__(self, trace: Any) -> None:
        self.trace, self.num_antennas = trace, trace.amplitudes.shape[-1]

    def place_users(self, rng: np.random.Generator, config: Any) -> None:
        episodes, slots, subcarriers = self.trace.gains.shape[:3]
        self.episode, self.subcarrier = int(rng.integers(episodes)), int(rng.integers(subcarriers))
        self.slot = int(rng.integers(max(1, slots - config.num_slots)))
        self.scale = (config.noise_w / config.power_w) ** 0.5 if self.trace.is_snr else 1.0

    def advance(self, rng: np.random.Generator, control: Array | None) -> None:
        slots = self.trace.amplitudes[self.episode, :, self.subcarrier]
        self.channels = self.scale * slots[min(self.slot, len(slots) - 1)].astype(complex, order="C")
        self.slot += 1
