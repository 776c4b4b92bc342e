"""The receiver in plain Python, and test cells."""

import numpy as np

ID = "NOMA-GrantFree-v0"
BUSY = {"num_users": 8, "num_subchannels": 2, "frames_per_s": 300, "num_slots": 40, "extra_loss_db": 20}
NEAR = {"extra_loss_db": -100, "speed_m_per_s": None}  # every level is within reach


def decoded(snrs, min_sinr, residual=0.0):
    """The indices of the packets that one sub-channel's receiver gets."""
    order, done = sorted(range(len(snrs)), key=lambda n: -snrs[n]), []
    for n in order:
        others = sum(snrs[m] * (residual if m in done else 1) for m in order if m != n)
        if snrs[n] / (1 + others) < min_sinr * (1 - 1e-9):
            break
        done.append(n)
    return done


class Fixed:
    """A model of traffic or of the channel that gives the same in every slot."""

    def __init__(self, values):
        self.values = np.array(values, float)

    def reset(self, rng, config):
        pass

    def step(self, rng):
        return self.values
