"""Uplink random access with power levels: each device decides alone when to send."""

from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.scenarios.grant_free.observation import Rows, split_rows
from noma_gym.scenarios.grant_free.readings import (
    as_snr,
    hopping_pattern,
    own_share,
    reachable,
    undecoded_packets,
)
from noma_gym.scenarios.grant_free.receiver import decode
