"""The receiver, and the rate at which it decodes a layer."""

import math
from typing import NamedTuple

from noma_gym.model.cqi import CQI_EFFICIENCIES
from noma_gym.utils import inline

LOG2_E = 1 / math.log(2)
LINKS = ("shannon", "cqi", "nr")
MAX_GAP_DB = 60
CQI_SINRS = 2**CQI_EFFICIENCIES - 1  # the minimum SINR of each CQI index, without the SNR gap

# link="nr" is a fit to the SNRs at which 10% of 5G NR's blocks fail; docs/model.md has its source.
NR_SLOPE, NR_GAP, NR_TOP_RATE = 0.92, 10 ** (0.66 / 10), 7.4
NR_TOP_SINR = 2 ** (NR_TOP_RATE / NR_SLOPE) - 1  # without the SNR gap


class Receiver(NamedTuple):
    """The parameters of a receiver. The defaults are the paper's ideal receiver."""

    sic_residual: float = 0.0  # the share of a cancelled layer's power that stays as interference
    gap: float = 1.0  # the SNR gap, as a factor that divides the SINR
    cqi: bool = False  # rates are rounded down to the CQI table
    margin: float = 1.0  # rates are chosen for this share of the known gain
    nr: bool = False  # rates are NR_SLOPE times Shannon's, up to NR_TOP_RATE; `gap` includes NR_GAP


IDEAL = Receiver()


def make_receiver(sic_residual: float, link: str, snr_gap_db: float, backoff_db: float = 0.0) -> Receiver:
    gap = 10 ** (snr_gap_db / 10) * (NR_GAP if link == "nr" else 1.0)
    return Receiver(sic_residual, gap, link == "cqi", 10 ** (-backoff_db / 10), link == "nr")


@inline
def code_slope(receiver: Receiver) -> float:
    """Return the share of Shannon's rate that the code delivers, after the SNR gap is applied."""
    return NR_SLOPE if receiver.nr else 1.0


@inline
def top_rate(receiver: Receiver) -> float:
    """Return the highest rate that one layer can have at any SINR."""
    if receiver.cqi:
        return CQI_EFFICIENCIES[-1]
    return NR_TOP_RATE if receiver.nr else math.inf


@inline
def log1p(x: float) -> float:
    """Return ln(1 + x). The plain logarithm is several times faster, and as accurate unless x is small."""
    return math.log(1.0 + x) if x > 0.25 else math.log1p(x)


@inline
def layer_capacity(signal: float, noise: float, receiver: Receiver) -> float:
    """Return the same rate as `layer_rate`, but never rounded down to the CQI table."""
    return min(log1p(signal / (noise * receiver.gap)) * LOG2_E * code_slope(receiver), top_rate(receiver))


@inline
def layer_rate(signal: float, noise: float, receiver: Receiver) -> float:
    """Return a layer's rate in bit/s/Hz (equation 2). `noise` includes the interference."""
    if not receiver.cqi:
        return layer_capacity(signal, noise, receiver)
    sinr, index = signal / (noise * receiver.gap), 0
    for least in CQI_SINRS[1:]:
        index += sinr >= least
    return CQI_EFFICIENCIES[index]
