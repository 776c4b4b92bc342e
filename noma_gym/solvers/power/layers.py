"""The minimum power that gives a sub-channel's layers their rates, under a non-ideal receiver.

Take the layers strongest first, with floors m = 1 / gain. To reach the SINR x, a layer needs the power
p = x (m + H + e (T - H - p)), where H is the power of the stronger layers, T is the power of all layers,
and e is the SIC residual. This linear system has the solution T = a / d, where a and d are linear in each
layer's SINR. Rates are in bit/s/Hz, and powers are fractions of the budget.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import CQI_EFFICIENCIES, CQI_SINRS, LOG2_E, Receiver, code_slope, layer_rate, top_rate
from noma_gym.utils import Array, helper, inline, record_type

LAYER = record_type([("user", np.int64), ("floor", float), ("rate", float), ("sinr", float)])
_HEADROOM = 1 + 1e-5  # a margin over a CQI threshold, so that powers rounded to float32 still reach it


class _Quotient(NamedTuple):
    """The total power T = (a + more_a x) / (d - less_d x), as a function of one layer's SINR x."""

    a: float
    more_a: float
    d: float
    less_d: float


@inline
def total_power(layers: Array, k: int, residual: float) -> float:
    """Return the total power of sub-channel k, or infinity if no power achieves its rates."""
    a, b, d, scale = 0.0, 0.0, 1.0, 1.0
    for s in range(layers.shape[1]):
        x = layers[k, s].sinr
        a, d = a + x * (a + layers[k, s].floor * scale), d - x * b
        b, scale = b + x * (b + residual * scale), scale + x * residual * scale
    return a / d if d > 0.0 else np.inf


@inline
def _quotient(layers: Array, k: int, free: int, residual: float) -> _Quotient:
    a, b, d, scale = 0.0, 0.0, 1.0, 1.0
    da = db = dd = dscale = 0.0
    for s in range(layers.shape[1]):
        floor, x = layers[k, s].floor, layers[k, s].sinr
        if s == free:
            da, db, dd, dscale = a + floor * scale, b + residual * scale, -b, residual * scale
        else:
            a, d, da, dd = a + x * (a + floor * scale), d - x * b, da + x * (da + floor * dscale), dd - x * db
            b, scale = b + x * (b + residual * scale), scale + x * residual * scale
            db, dscale = db + x * (db + residual * dscale), dscale + x * residual * dscale
    return _Quotient(a, da, d, -dd)


@inline
def cqi_index(rate: float) -> int:
    """Return the lowest CQI index that carries `rate`, or the highest index if none does."""
    index = 0
    for efficiency in CQI_EFFICIENCIES[:-1]:
        index += efficiency < rate - 1e-9
    return index


@inline
def set_index(layer: Any, index: int, receiver: Receiver) -> None:
    layer.rate, layer.sinr = CQI_EFFICIENCIES[index], CQI_SINRS[index] * receiver.gap * _HEADROOM


@inline
def set_rate(layer: Any, rate: float, receiver: Receiver) -> None:
    """Set a layer's rate, and the SINR that it needs.

    A rate between two entries of the CQI table is rounded up, and a rate above the top rate is cut to it.
    """
    if receiver.cqi:
        set_index(layer, cqi_index(rate), receiver)
    else:
        layer.rate = min(max(rate, 0.0), top_rate(receiver))
        shannon = layer.rate / code_slope(receiver)
        layer.sinr = receiver.gap * (
            math.exp2(shannon) - 1.0 if shannon > 0.25 else math.expm1(shannon / LOG2_E)
        )


@inline
def fill_layer(layers: Array, k: int, s: int, power: float, room: float, receiver: Receiver) -> None:
    """Give layer s the highest rate, up to `room`, that keeps sub-channel k within `power`."""
    q, layer = _quotient(layers, k, s, receiver.sic_residual), layers[k, s]
    sinr = (power * q.d - q.a) / (q.more_a + power * q.less_d) * (1 - 1e-12)
    sinr = sinr if sinr > 0.0 and power > 0.0 else 0.0
    if receiver.cqi:
        set_rate(layer, min(layer_rate(sinr, _HEADROOM, receiver), room), receiver)
    else:
        layer.rate, layer.sinr = layer_rate(sinr, 1.0, receiver), sinr
        if layer.rate > room or layer.rate == top_rate(receiver):
            set_rate(layer, room, receiver)


@inline
def reorder(layers: Array, k: int) -> None:
    """Sort the layers of sub-channel k, the strongest first. Ties go to the lower user index."""
    for s in range(1, layers.shape[1]):
        for t in range(s, 0, -1):
            low, high = layers[k, t - 1], layers[k, t]
            if (low.floor, low.user) <= (high.floor, high.user):
                break
            low.user, high.user, low.floor, high.floor = high.user, low.user, high.floor, low.floor
            low.rate, high.rate, low.sinr, high.sinr = high.rate, low.rate, high.sinr, low.sinr


@helper
def layer_powers(layers: Array, residual: float) -> Array:
    """Return the power of each layer, in the shape of `layers`."""
    powers = np.empty(layers.shape)
    for k in range(len(layers)):
        total, height = total_power(layers, k, residual), 0.0
        for s in range(layers.shape[1]):
            layer = layers[k, s]
            noise = layer.floor + residual * total + (1.0 - residual) * height
            powers[k, s] = layer.sinr * noise / (1.0 + residual * layer.sinr)
            height += powers[k, s]
    return powers
