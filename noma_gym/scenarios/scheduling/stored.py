"""The form in which results and run folders store a config."""

from typing import Any

import numpy as np

from noma_gym.scenarios.scheduling.config import SchedulingConfig
from noma_gym.traces import Arrivals, Trace
from noma_gym.utils.storage import describe, digest

# The arguments that version 0.1.0 stored, and those that 0.2.0 added with traffic. Any other argument is left
# out while it has its default, so that the folders of those versions can be resumed.
_ALWAYS_STORED = """num_users num_subchannels max_users_per_subchannel max_subchannels_per_user power_dbm
noise_dbm_per_hz bandwidth_hz carrier_hz area_side_m min_distance_m base_height_m user_height_m num_slots
channel weights power ftpc_decay reward shadowing_db speed_m_per_s slot_duration_s delay_spread_s
csi_delay_slots csi_error backoff_db"""
_STORED_WITH_TRAFFIC = (
    "extra_loss_db sic_residual link snr_gap_db traffic traffic_mbps deadline_ms frames_per_s"
)


def _describe(value: Any, digests: bool) -> Any:
    if isinstance(value, np.ndarray | tuple | str | int | float | None):
        return describe(value)
    kind = getattr(value, "__qualname__", type(value).__qualname__)
    name = repr(value) if isinstance(value, Trace | Arrivals) else kind
    return {"name": name, "sha256": digest(value)} if digests else {"name": name}


def describe_config(config: SchedulingConfig, digests: bool = True) -> dict[str, Any]:
    """Return the config as JSON values.

    A function or another object appears as its name and, with `digests`, a digest of its content.
    """
    always = f"{_ALWAYS_STORED} {_STORED_WITH_TRAFFIC * config.has_traffic}".split()
    defaults = config.plain_defaults()
    record = {name: _describe(getattr(config, name), digests) for name in defaults}
    return {name: value for name, value in record.items() if name in always or value != defaults[name]}
