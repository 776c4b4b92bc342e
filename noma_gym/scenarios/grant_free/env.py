"""NOMA-GrantFree-v0."""

from typing import Any

from gymnasium.vector import VectorEnv

from noma_gym.core import SlotVectorEnv
from noma_gym.scenarios.scheduling import SchedulingConfig
from noma_gym.scenarios.scheduling.env import SchedulingEnv


class GrantFreeEnv(SchedulingEnv):
    """Uplink random access with power levels. Nobody is scheduled: each device decides for itself.

    ## Action
    `MultiDiscrete([1 + K * L] * M)`. Entry j is 0 if device j stays silent, and 1 + k * L + l if it sends
    on sub-channel k at the received power level l. It inverts its channel, up to its budget.

    ## Observation
    `Box` of (M, F). Row j holds what device j knows: its queue, its channel, its last outcome, and the base
    station's broadcast of the last slot's load. `feature_names` names the columns.

    ## Reward
    Minus the packets lost by all devices, unless `reward` names another.

    ## Start
    Devices are placed at random, with empty queues.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    docs/envs/grant-free.md describes them. Those of a scheduler are refused.

    ## Versions
    v0: the first.
    """

    def make_config(self, arguments: dict[str, Any]) -> SchedulingConfig:
        config = super().make_config(arguments)
        if config.action is None:  # grant_free=True always sets the action
            raise ValueError("NOMA-GrantFree-v0 needs grant_free=True; NOMA-Traffic-v0 is the scheduled env")
        return config


class GrantFreeVectorEnv(SlotVectorEnv, VectorEnv):
    member = GrantFreeEnv
