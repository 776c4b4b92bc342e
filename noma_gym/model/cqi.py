"""The 4-bit CQI table 2 of 3GPP TS 38.214 (table 5.2.2.1-3), which goes up to 256QAM."""

import numpy as np

from noma_gym.utils import Array

# The spectral efficiency of each of the 16 CQI indices, in bit/s/Hz. Index 0 is "out of range".
CQI_EFFICIENCIES: Array = np.concatenate(
    [
        [0.0],
        [0.1523, 0.3770, 0.8770],  # QPSK
        [1.4766, 1.9141, 2.4063],  # 16QAM
        [2.7305, 3.3223, 3.9023, 4.5234, 5.1152],  # 64QAM
        [5.5547, 6.2266, 6.9141, 7.4063],  # 256QAM
    ]
)
CQI_EFFICIENCIES.flags.writeable = False
