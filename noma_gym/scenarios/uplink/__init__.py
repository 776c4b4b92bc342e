"""The uplink, with full buffers or with deadlines: each user sends, on its own budget."""

from noma_gym.scenarios.uplink.config import UplinkTrafficConfig
from noma_gym.scenarios.uplink.radio import Uplink  # the import adds the radio
