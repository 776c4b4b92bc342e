"""Near-far pairing, the textbook's way to choose who shares a sub-channel."""

import math

import numpy as np

from baselines.base import binding_caps
from baselines.built_in import ASSIGNED_SCENARIOS, BuiltIn
from noma_gym import Slot
from noma_gym.utils import Array


class NearFar(BuiltIn):
    """The strongest user shares with the weakest, the second strongest with the second weakest, and so on.

    It takes the users with the largest weighted rates, at most K d_f of them, and forms groups of d_f. The
    groups then get the sub-channels on which their members' weighted rates add up to the most. Users who
    would be in outage if they were not scheduled come first. An objective without weights counts all users
    alike.
    """

    scenarios = ASSIGNED_SCENARIOS

    def assign(self, slot: Slot) -> Array:
        from scipy.optimize import linear_sum_assignment

        size, max_subchannels = binding_caps(slot)
        waiting = True if slot.backlog is None else slot.backlog > 0
        weights = slot.weights if slot.objective == "weighted_sum_rate" else 1.0
        merits = weights * waiting * np.log1p(slot.gains * slot.power_w / slot.num_subchannels)
        claimants = slot.goal.claimants(slot.num_users)
        chosen = np.lexsort((-merits.sum(axis=0), ~claimants))[: size * slot.num_subchannels]
        chosen = chosen[merits[:, chosen].any(axis=0) | claimants[chosen]]
        assignment = np.zeros(slot.gains.shape, bool)
        if not len(chosen):
            return assignment
        count = math.ceil(len(chosen) / size)
        lap, offset = np.divmod(np.arange(len(chosen)), count)
        members = np.zeros((count, slot.num_users), bool)
        strongest_first = chosen[np.argsort(-slot.gains[:, chosen].mean(axis=0), kind="stable")]
        members[np.where(lap % 2, count - 1 - offset, offset), strongest_first] = True
        groups = np.repeat(members, min(max_subchannels, math.ceil(slot.num_subchannels / count)), axis=0)
        subchannels, columns = linear_sum_assignment(merits @ groups.T, maximize=True)
        assignment[subchannels] = groups[columns]
        return assignment
