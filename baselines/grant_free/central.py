"""A central scheduler, which shows what coordination could gain.

It sees every device's row of the observation, so no device can run it.
"""

import numpy as np

from baselines.grant_free.rule import AccessRule
from noma_gym.scenarios.grant_free import GrantFreeConfig, reachable, split_rows
from noma_gym.utils import Array


class Central(AccessRule):
    """Schedules at most one device on each sub-channel and level, with the earliest deadlines first."""

    acts_for_each_agent = False

    def act(self, observations: Array, config: GrantFreeConfig) -> Array:
        from scipy.optimize import linear_sum_assignment

        actions = np.zeros(observations.shape[:2], np.int64)
        for observation, action in zip(observations, actions, strict=True):
            waiting = np.flatnonzero(split_rows(observation).packets)
            rows = split_rows(observation[waiting])
            allowed = reachable(rows, config).reshape(-1, config.num_subchannels * config.num_levels)
            urgency = allowed * (rows.packets / rows.slots_left)[:, None]
            devices, chosen = linear_sum_assignment(urgency, maximize=True)
            action[waiting[devices]] = (1 + chosen) * allowed[devices, chosen]
        return actions
