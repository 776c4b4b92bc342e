"""Quantities that a device can compute from its own observation. The baselines and the agent share them."""

import numpy as np

from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.scenarios.grant_free.observation import Rows
from noma_gym.utils import Array

_ROUNDING = 1e-4  # allows for float32's rounding, as a share of a level


def as_snr(shown: Array) -> Array:
    """Undo the observation's log10(1 + x)."""
    return 10 ** shown.astype(float) - 1


def reachable(rows: Rows, config: GrantFreeConfig) -> Array:
    """Return a bool mask, (..., K, L), of the levels that a device can reach with its budget.

    A level counts if it still gives `min_sinr`, even without the whole margin.
    """
    return as_snr(rows.snr)[..., None] >= config.level_snrs / 10 ** (config.level_margin_db / 10)


def undecoded_packets(rows: Rows, config: GrantFreeConfig) -> Array:
    """Estimate the number of undecoded packets on each sub-channel, (..., K).

    The estimate splits the undecoded power into packets, from the top level down.
    """
    power, count = as_snr(rows.undecoded), np.zeros(rows.undecoded.shape)
    for level in config.level_snrs[::-1]:
        packets = np.floor(np.maximum(power, 0) / level + _ROUNDING)
        power, count = power - packets * level, count + packets
    return count


def own_share(rows: Rows) -> Array:
    """Return a failed device's share of the undecoded power on its sub-channel, and 0 for other devices.

    The share is about a half if the device collided with one other. It is small if the device was only
    blocked by a collision on a higher level.
    """
    undecoded = (as_snr(rows.undecoded) * (rows.sent > 0)).sum(-1)
    return np.minimum(rows.nack * as_snr(rows.sent.max(-1)) / np.maximum(undecoded, 1e-9), 1)


def hopping_pattern(rows: Rows, config: GrantFreeConfig) -> Array:
    """Return a bool mask, (..., K, L), of the device's resource in a hopping pattern over K * L resources.

    Device j has resource (j + t * (j // (K L))) mod K L in slot t. So the resources hold equally many
    devices, and with up to (K L)^2 devices, two that share one are apart in the next slot.
    """
    shape, resources = (config.num_subchannels, config.num_levels), config.num_subchannels * config.num_levels
    j = np.rint(rows.device.astype(float) * config.num_users).astype(np.int64)
    t = np.rint(rows.progress.astype(float) * config.num_slots).astype(np.int64)
    return (((j + t * (j // resources)) % resources)[..., None] == np.arange(resources)).reshape(
        *j.shape, *shape
    )
