"""NOMA-Sequential-v0."""

from typing import Any

import numpy as np

from noma_gym.core import SeatBySeatEnv
from noma_gym.scenarios.downlink.env import NomaEnv
from noma_gym.utils import Array


class SequentialEnv(SeatBySeatEnv, NomaEnv):
    """NOMA-v0 with one user scheduled in each step, for MaskablePPO and DQN.

    Each sub-channel has d_f places for users, so a slot takes K * d_f steps.

    ## Action
    `Discrete(M + 1)`: the user for the current place, or M to leave it empty. A choice that `action_masks()`
    forbids leaves the place empty and counts in `info["repaired"]`. `encode` gives a whole slot's actions.

    ## Observation
    NOMA-v0's, then the partial assignment (K * M), then the current place, one-hot (K * d_f).

    ## Reward
    The slot's reward at its last step. Before that the reward and all of `info` are zero.

    ## Start
    Users are placed at random, and the first place on sub-channel 0 is to be filled.

    ## End
    Truncated after `num_slots` slots, which are `num_slots * K * d_f` steps; never terminated.

    ## Arguments
    NOMA-v0's, except `action` and `observation`; docs/environment.md describes them.

    ## Versions
    v0: the first.
    """

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(render_mode, **arguments)
        if self.config.action is not None or self.config.observation != "flat":
            raise ValueError("NOMA-Sequential-v0 has its own action and observation; give these to NOMA-v0")

    def action_masks(self) -> Array:
        """Return a bool mask, (M + 1,), of exactly the choices that keep the assignment feasible."""
        config = self.config
        present = self._partial[self._seat // config.max_users_per_subchannel]
        return np.append(~present & (self._partial.sum(axis=0) < config.max_subchannels_per_user), True)

    def _stand_in(self) -> int:
        return self.config.num_users
