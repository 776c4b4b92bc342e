"""UG-FTPC: user grouping with fractional transmit power control.

Users are grouped by their gains, and a sub-channel takes at most one user of each group.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from baselines.base import Baseline, binding_caps, require_downlink
from baselines.built_in import DOWNLINK_SCENARIOS, BuiltIn
from noma_gym import Slot
from noma_gym.model import EMPTY, subchannel_utility, to_assignment
from noma_gym.scenarios import Scenario
from noma_gym.simulation.config import Config
from noma_gym.solvers.power import FTPC_DECAY, ftpc_share
from noma_gym.utils import Array, check_float, check_int, helper, kernel

_MAX_SETS = 50_000  # a sub-channel's search is exhaustive up to about 80 users at the default limits


@helper
def _shortlist(ranking: Array, group: Array, spare: Array, max_users: int) -> Array:
    """Return as many of the best-ranked users with quota left as form at most _MAX_SETS sets."""
    sizes = np.zeros(group.max() + 1)
    sets = np.zeros(max_users + 1)  # by size: the elementary symmetric polynomials of the groups' sizes
    sets[0] = 1.0
    chosen = np.empty(len(ranking), np.int64)
    count = 0
    for user in ranking:
        if spare[user] > 0:
            without_group = 0.0  # the sets one smaller that have nobody from this user's group
            previous = 1.0
            for size in range(1, max_users + 1):
                without_group = previous - sizes[group[user]] * without_group
                previous = sets[size]
                sets[size] += without_group
            if count and sets.sum() > _MAX_SETS:
                break
            sizes[group[user]] += 1
            chosen[count] = user
            count += 1
    return chosen[:count]


@helper
def _best_set(
    gains: Array,
    weights: Array,
    users: Array,
    group: Array,
    budget: float,
    decay: float,
    k: int,
    seats: Array,
) -> None:
    """Try every set of `users` from distinct groups on sub-channel k, depth first, and assign the best."""
    width = seats.shape[1]
    share = np.array([ftpc_share(gains[k, user], decay) for user in users])
    trial, power = np.full((1, width), EMPTY), np.zeros((1, width))
    row, path = gains[k : k + 1], np.zeros(width, np.int64)
    used = np.zeros(group.max() + 1, np.bool_)
    best, depth, index = 0.0, 0, 0
    while depth > 0 or index < len(users):
        if depth == width or index == len(users):
            depth -= 1
            index = path[depth]
            used[group[users[index]]], trial[0, depth], power[0, depth] = False, EMPTY, 0.0
        elif not used[group[users[index]]] and share[index] > 0.0:
            used[group[users[index]]], trial[0, depth], path[depth] = True, users[index], index
            depth += 1
            total = 0.0
            for s in range(depth):
                total += share[path[s]]
            for s in range(depth):
                power[0, s] = budget * share[path[s]] / total
            utility = subchannel_utility(row, weights, trial, power, 0)
            if utility > best:
                best = utility
                for s in range(width):
                    seats[k, s] = trial[0, s]
        index += 1


@kernel
def _schedule(
    gains: Array,
    weights: Array,
    rankings: Array,
    group: Array,
    spare: Array,
    budget: float,
    decay: float,
    seats: Array,
) -> None:
    for k in range(len(seats)):
        users = _shortlist(rankings[k], group, spare, seats.shape[1])
        _best_set(gains, weights, users, group, budget, decay, k, seats)
        for user in seats[k]:
            if user != EMPTY:
                spare[user] -= 1


def _default_groups(caps: Slot | Config) -> int:
    """Return d_v, or d_f if d_v is 1, since one group would leave every user alone on its sub-channel."""
    return (
        caps.max_subchannels_per_user if caps.max_subchannels_per_user > 1 else caps.max_users_per_subchannel
    )


@dataclass(kw_only=True, eq=False)
class UgFtpc(BuiltIn):
    """The sub-channels choose in turn, and each takes the set of users with the largest weighted rate.

    A set has at most one user of each group. The search is exhaustive up to 50,000 sets, and beyond that
    covers the users with the best weighted rates.

    Attributes:
        groups: the number of groups, which have equal sizes and are formed by mean gain. None is the paper's
            d_v or, if that is 1, d_f.
        decay: a sub-channel's power is split in proportion to gain^-decay.
    """

    scenarios = DOWNLINK_SCENARIOS
    ignores_objective = True
    groups: int | None = None
    decay: float = FTPC_DECAY

    def __post_init__(self) -> None:
        super().__post_init__()
        self.groups = None if self.groups is None else check_int("groups", self.groups, 1)
        self.decay = check_float("decay", self.decay, 0, 1)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"power": "ftpc", "ftpc_decay": self.decay}

    def adapted_to(self, scenario: Scenario, config: Config) -> Baseline:
        """Set `groups` if its default is not the paper's d_v here, so that the stored options show it."""
        groups = _default_groups(config)
        return (
            self if self.groups or groups == config.max_subchannels_per_user else replace(self, groups=groups)
        )

    def idle_options(self, config: Config) -> dict[str, str]:
        if config.max_users_per_subchannel == 1:
            return dict.fromkeys(("groups", "decay"), "with max_users_per_subchannel=1")
        return {"decay": "with groups=1, which pairs nobody"} if self.groups == 1 else {}

    def assign(self, slot: Slot) -> Array:
        require_downlink(slot, "ug-ftpc")
        max_users, max_subchannels = binding_caps(slot)
        groups = min(self.groups or _default_groups(slot), slot.num_users)
        group = np.argsort(np.argsort(-slot.gains.mean(axis=0), kind="stable")) * groups // slot.num_users
        budget = slot.power_w / slot.num_subchannels
        rankings = np.argsort(-slot.weights * np.log1p(budget * slot.gains), axis=1, kind="stable")
        seats = np.full((slot.num_subchannels, min(max_users, groups)), EMPTY)
        spare = np.full(slot.num_users, max_subchannels)
        _schedule(slot.gains, slot.weights, rankings, group, spare, budget, self.decay, seats)
        return to_assignment(seats, slot.num_users)
