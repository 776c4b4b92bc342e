"""A scheduler that sees every device's row: the mark of what coordination could win. No device can run it."""

import numpy as np

from baselines.access import AccessRule
from noma_gym.config import Config
from noma_gym.observations import reachable, split_rows
from noma_gym.support import Array


class Central(AccessRule):
    """At most one device on each sub-channel and level, so none collide. The earliest deadlines go first."""

    def act(self, observations: Array, config: Config) -> Array:
        from scipy.optimize import linear_sum_assignment

        actions = np.zeros(observations.shape[:2], np.int64)
        for observation, action in zip(observations, actions, strict=True):
            waiting = np.flatnonzero(split_rows(observation).packets)
            rows = split_rows(observation[waiting])
            places = reachable(rows, config).reshape(-1, config.num_subchannels * config.num_levels)
            urgency = places * (rows.packets / rows.slots_left)[:, None]
            devices, chosen = linear_sum_assignment(urgency, maximize=True)
            action[waiting[devices]] = (1 + chosen) * places[devices, chosen]
        return actions
