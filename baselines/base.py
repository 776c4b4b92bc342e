"""The base class of all baselines, and their shared helpers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.agent import BaselineAgent
from noma_gym import Slot
from noma_gym.envs import env_attribute
from noma_gym.model import radio_kind
from noma_gym.utils import Array, check_int


@dataclass(kw_only=True, eq=False)
class Baseline(ABC):
    """A policy that chooses an assignment for a `Slot`. Its fields are its options.

    Attributes:
        seed: the seed of the policy's own random numbers; None takes fresh entropy.
    """

    seed: int | None = None

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(None if self.seed is None else check_int("seed", self.seed, 0))

    def seed_episode(self, key: list[int]) -> None:
        """Make the random numbers depend only on `seed` and an episode's key. The evaluator calls this."""
        self._restart(key)

    def _restart(self, episode: list[int]) -> None:  # subclasses written for 0.1.0 may extend it
        self._rng = np.random.default_rng([*episode, self.seed or 0])

    @property
    def env_settings(self) -> dict[str, Any]:
        """The env arguments that are part of this scheme. The evaluator applies and shows them."""
        return {}

    @abstractmethod
    def assign(self, slot: Slot) -> Array:
        """Return a (K, M) bool assignment within the limits d_f and d_v."""

    def as_agent(self, env: Any) -> BaselineAgent:
        """Return this policy as an agent with SB3's `predict`, for the observations of any noma-gym env.

        The env should have been made with `env_settings`. A warning names those that it lacks.
        """
        agent = BaselineAgent(self, env)
        agent.warn_of_missing_settings(env_attribute(env, "config"))
        return agent


def require_downlink(slot: Slot, label: str, full_buffers: bool = False) -> None:
    """Refuse a slot whose links do not share one power budget and, if asked, a slot with a backlog."""
    if not radio_kind(slot.direction).shares_budget:
        raise ValueError(
            f"{label} does not support the {slot.direction}. It is made for the downlink. Try greedy"
        )
    if full_buffers and slot.backlog is not None:
        raise ValueError(
            f"{label} does not support the downlink with deadlines. It needs full buffers, and no backlog"
        )


def binding_caps(slot: Slot) -> tuple[int, int]:
    """Return d_f and d_v, reduced to M and K if they are larger."""
    return (
        min(slot.max_users_per_subchannel, slot.num_users),
        min(slot.max_subchannels_per_user, slot.num_subchannels),
    )
