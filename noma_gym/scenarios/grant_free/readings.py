"""What a device can work out from its own row. The rivals and the agent of grant-free access share it."""

import numpy as np

from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.scenarios.grant_free.observation import Rows
from noma_gym.utils import Array

_ROUNDING = 1e-4  # of a level, in float32


def as_snr(shown: Array) -> Array:
    """Undo the observation's log10(1 + x)."""
    return 10 ** shown.astype(float) - 1


def reachable(rows: Rows, config: GrantFreeConfig) -> Array:
    """(..., K, L) bool: the levels at which the budget still gives `min_sinr`, if not the whole margin."""
    return as_snr(rows.snr)[..., None] >= config.level_snrs / 10 ** (config.level_margin_db / 10)


def undecoded_packets(rows: Rows, config: GrantFreeConfig) -> Array:
    """(..., K): an estimate, which explains the undecoded power by packets from the top level down."""
    power, count = as_snr(rows.undecoded), np.zeros(rows.undecoded.shape)
    for level in config.level_snrs[::-1]:
        packets = np.floor(np.maximum(power, 0) / level + _ROUNDING)
        power, count = power - packets * level, count + packets
    return count


def own_share(rows: Rows) -> Array:
    """A failed device's share of the undecoded power on its sub-channel, or else 0.

    It is about a half if it collided with one other, and small if a collision above only blocked it.
    """
    undecoded = (as_snr(rows.undecoded) * (rows.sent > 0)).sum(-1)
    return np.minimum(rows.nack * as_snr(rows.sent.max(-1)) / np.maximum(undecoded, 1e-9), 1)


def hopping_pattern(rows: Rows, config: GrantFreeConfig) -> Array:
    """(..., K, L) bool: the device's resource in a hopping pattern over the K * L resources.

    Device j has resource (j + t * (j // (K L))) mod K L in slot t. So the resources hold equally many
    devices, and with up to (K L)^2 devices, two that share one are apart in the next slot.
    """
    shape, resources = (config.num_subchannels, config.num_levels), config.num_subchannels * config.num_levels
    j = np.rint(rows.device.astype(float) * config.num_users).astype(np.int64)
    t = np.rint(rows.progress.astype(float) * config.num_slots).astype(np.int64)
    return (((j + t * (j // resources)) % resources)[..., None] == np.arange(resources)).reshape(
        *j.shape, *shape
    )
