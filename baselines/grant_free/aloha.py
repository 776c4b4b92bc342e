"""Random access, in which each device decides from its own row of the observation alone.

The defaults are tuned on validation seeds, as docs/envs/grant-free.md describes.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from baselines.built_in import with_options
from baselines.grant_free.rule import AccessRule
from noma_gym.scenarios.grant_free import (
    GrantFreeConfig,
    Rows,
    hopping_pattern,
    own_share,
    reachable,
    split_rows,
    undecoded_packets,
)
from noma_gym.utils import Array


class RandomAccess(AccessRule):
    """A rule in which a device samples a resource that it can reach, from a softmax of scores.

    A resource is a sub-channel and a power level.
    """

    for_levels: ClassVar[tuple[str, ...]] = ()  # the options that choose among levels
    for_slack: ClassVar[tuple[str, ...]] = ()  # the options that make a packet wait

    def idle_options(self, config: GrantFreeConfig) -> dict[str, str]:
        idle = dict.fromkeys(self.for_levels, "with num_levels=1") if config.num_levels == 1 else {}
        if config.deadline_slots.max() == 1:
            idle |= dict.fromkeys(self.for_slack, "when deadline_ms allows one slot")
        return idle

    @abstractmethod
    def scores(self, rows: Rows, config: GrantFreeConfig) -> Array:
        """Score the resources for the N devices that have a packet. The result broadcasts to (N, K, L)."""

    @abstractmethod
    def sending(self, rows: Rows, config: GrantFreeConfig, scores: Array) -> Array | float:
        """Return each device's probability of sending. `scores` (N, K * L) is -inf where it cannot reach."""

    def act(self, observations: Array, config: GrantFreeConfig) -> Array:
        waiting = split_rows(observations).packets > 0
        rows, actions = split_rows(observations[waiting]), np.zeros(waiting.shape, np.int64)
        scores = np.where(reachable(rows, config), self.scores(rows, config), -np.inf)
        scores = scores.reshape(-1, config.num_subchannels * config.num_levels)
        sends = self._rng.random(len(scores)) < self.sending(rows, config, scores)
        choices = (scores + self._rng.gumbel(size=scores.shape)).argmax(-1)  # a sample from the softmax
        actions[waiting] = (1 + choices) * (sends & np.isfinite(scores).any(-1))
        return actions


@with_options
class Aloha(RandomAccess):
    """Multichannel slotted ALOHA: a device sends with a fixed probability, and only at the lowest level."""

    tuned: ClassVar[dict[str, float]] = {"probability": 0.3}
    first_steps: ClassVar[dict[str, float]] = {"probability": 0.1}

    def scores(self, rows: Rows, config: GrantFreeConfig) -> Array:
        return np.where(np.arange(config.num_levels) == 0, 0.0, -np.inf)

    def sending(self, rows: Rows, config: GrantFreeConfig, scores: Array) -> float:
        return self.settings["probability"]


@with_options
class NomaAloha(Aloha):
    """Slotted ALOHA on all levels. A device favours the high ones, which weaker devices cannot reach."""

    tuned: ClassVar[dict[str, float]] = {"probability": 0.7, "level_gain": 0.3}
    for_levels = ("level_gain",)

    def scores(self, rows: Rows, config: GrantFreeConfig) -> Array:
        return self.settings["level_gain"] * np.arange(config.num_levels)


@with_options
class DeadlineAloha(RandomAccess):
    """A rule for packets with deadlines.

    As in a tree algorithm, the devices that collided keep their sub-channel, and the others stay out of it.
    Packets with time to spare wait while the cell is congested. A hopping pattern keeps devices apart.

    In slot t, the pattern gives device j the resource (j + t * (j // (K L))) mod (K L), where resource
    k L + l is level l of sub-channel k. The methods `scores` and `sending` hold the formula, and its 16 gains
    are the options.
    """

    tuned: ClassVar[dict[str, float]] = {
        "level_gain": -0.05,
        "urgent_level_gain": 1.31,
        "home_gain": 3.35,
        "home_subchannel_gain": 1.49,
        "home_level_gain": 5.07,
        "stay_gain": -1.3,
        "share_gain": 6.29,
        "avoid_gain": 2.87,
        "patience": -4.9,
        "slack_gain": 3.81,
        "fresh_gain": 1.08,
        "load_gain": 0.24,
        "congestion_gain": 20.28,
        "retry_gain": 3.08,
        "failure_gain": 0.82,
        "blocked_gain": 0.54,
    }
    first_steps: ClassVar[dict[str, float]] = {
        "home_gain": 0.6,
        "home_level_gain": 0.6,
        "stay_gain": 0.6,
        "share_gain": 0.8,
        "patience": 0.6,
        "fresh_gain": 0.6,
        "congestion_gain": 1.5,
        "blocked_gain": 0.8,
    }
    for_levels = ("level_gain", "urgent_level_gain")
    for_slack = tuple(tuned)[list(tuned).index("patience") :]

    def own_resource(self, rows: Rows, config: GrantFreeConfig) -> Array:
        """Return each device's resource in the hopping pattern in this slot, as (N, K, L) bool."""
        return hopping_pattern(rows, config)

    def scores(self, rows: Rows, config: GrantFreeConfig) -> Array:
        settings, resource = self.settings, self.own_resource(rows, config)
        upward = settings["level_gain"] + settings["urgent_level_gain"] / rows.slots_left
        by_level = upward[:, None] * np.arange(config.num_levels) + settings[
            "home_level_gain"
        ] * resource.any(1)
        failed_here = (rows.sent > 0) & (rows.nack[:, None] > 0)
        stay = settings["stay_gain"] + settings["share_gain"] * np.minimum(2 * own_share(rows), 1)
        by_subchannel = settings["home_subchannel_gain"] * resource.any(2) + np.where(
            failed_here, stay[:, None], -settings["avoid_gain"] * undecoded_packets(rows, config)
        )
        return settings["home_gain"] * resource + by_subchannel[:, :, None] + by_level[:, None, :]

    def sending(self, rows: Rows, config: GrantFreeConfig, scores: Array) -> Array:
        """Return each device's probability of sending, where silence competes with the resources by a score.

        A device always sends in a packet's last slot.
        """
        settings, load = self.settings, undecoded_packets(rows, config).mean(-1)
        silence = (
            settings["patience"]
            + (settings["slack_gain"] + settings["load_gain"] * load) * np.log(rows.slots_left)
            + settings["fresh_gain"] * (rows.slots_left >= config.deadline_slots.max())
            + settings["congestion_gain"] * rows.congestion
            - settings["retry_gain"] * rows.nack
            - settings["failure_gain"] * rows.failures
            + settings["blocked_gain"] * rows.nack * np.maximum(1 - 2 * own_share(rows), 0)
        )
        together = np.logaddexp.reduce(scores, axis=-1)
        return np.where(rows.slots_left > 1, np.exp(together - np.logaddexp(together, silence)), 1.0)
