"""The two power methods that need no optimisation: equal power and fractional transmit power control."""

from noma_gym.model import EMPTY
from noma_gym.utils import Array, helper

FTPC_DECAY = 0.4
TARGET_SNR_DB, PATHLOSS_ALPHA = 30.0, 0.8  # the defaults of fractional power control on the uplink


@helper
def equal_power(seats: Array, budget: float, power: Array) -> None:
    """Write the same power for every scheduled link."""
    links = 0
    for user in seats.flat:
        links += user != EMPTY
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            power[k, s] = 0.0 if seats[k, s] == EMPTY else budget / links


@helper
def ftpc_share(gain: float, decay: float) -> float:
    """Return a user's unnormalised share of its sub-channel's power, which is 0 for a user in outage."""
    return max(gain, 1e-200) ** -decay if gain > 0.0 else 0.0


@helper
def ftpc_power(gains: Array, seats: Array, budget: float, decay: float, power: Array) -> None:
    """Write the powers of fractional transmit power control (FTPC).

    Each sub-channel in use gets equal power, and splits it among its users in proportion to gain^-decay.
    """
    used = 0
    for k in range(seats.shape[0]):
        total = 0.0
        for s in range(seats.shape[1]):
            power[k, s] = 0.0 if seats[k, s] == EMPTY else ftpc_share(gains[k, seats[k, s]], decay)
            total += power[k, s]
        if total > 0.0:
            used += 1
            for s in range(seats.shape[1]):
                power[k, s] /= total
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            power[k, s] *= budget / max(used, 1)
