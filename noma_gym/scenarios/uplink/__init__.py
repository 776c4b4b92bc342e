"""The uplink, with full buffers or with deadlines: each user has its own power budget."""

from noma_gym.scenarios.uplink.config import UplinkTrafficConfig
from noma_gym.scenarios.uplink.radio import Uplink  # importing it registers the radio
