"""Choose the priority network that suits a scenario, by the scenarios that each network states."""

import math
from typing import Any

import numpy as np

from agents.networks.harq import HarqNetwork
from agents.networks.priority import XR_PERIOD, PriorityNetwork
from noma_gym.scenarios import Scenario

_PRIORITY_NETWORKS = (HarqNetwork, PriorityNetwork)  # the most specific first


def new_priority_network(scenario: Scenario, config: Any, arguments: dict[str, Any], width: int) -> Any:
    """Make an untrained network for an env, given its config and the arguments that the user chose."""
    period = float(np.mean(1 / config.slot_duration_s / config.frames_per_s))
    period = XR_PERIOD if math.isclose(period, XR_PERIOD) else period
    kind = next((one for one in _PRIORITY_NETWORKS if scenario.is_among(one.scenarios)), PriorityNetwork)
    return kind.untrained(width, period, arguments)
