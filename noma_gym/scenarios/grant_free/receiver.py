"""Successive interference cancellation of packets that nobody scheduled.

The strongest packet is decoded if its SINR reaches the threshold, and is then cancelled. The receiver goes on
with the next, and stops at the first failure. Powers are in units of the noise.
"""

from noma_gym.utils import Array, helper

_ROUNDING = 1e-9  # with no margin, a level's SINR is exactly the threshold


@helper
def decode(senders: Array, snrs: Array, min_sinr: float, residual: float) -> tuple[int, float]:
    """Decode one sub-channel, and move the decoded devices to the front of `senders`.

    `snrs`, (M,), holds each device's received SNR. Return the number of decoded packets, and the total power
    of the packets that are not decoded.
    """
    floor = 1.0  # the noise, and what cancellation has left
    for done in range(len(senders)):
        weaker = 0.0
        for n in range(done + 1, len(senders)):
            if snrs[senders[n]] > snrs[senders[done]]:
                senders[n], senders[done] = senders[done], senders[n]
            weaker += snrs[senders[n]]
        strongest = snrs[senders[done]]
        if strongest < min_sinr * (floor + weaker) * (1.0 - _ROUNDING):
            return done, strongest + weaker
        floor += residual * strongest
    return len(senders), 0.0
