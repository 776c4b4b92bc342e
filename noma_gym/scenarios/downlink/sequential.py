"""NOMA-Sequential-v0."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.actions import as_array, to_action
from noma_gym.base_envs import Step
from noma_gym.model import Slot
from noma_gym.scenarios.downlink.env import NomaEnv
from noma_gym.support import Array


class SequentialEnv(NomaEnv):
    """NOMA-v0 one seat at a time, for MaskablePPO and DQN. A slot takes K * d_f steps.

    ## Action
    `Discrete(M + 1)`: the user for the current seat, or M to leave it empty. A choice that `action_masks()`
    forbids leaves the seat empty and counts in `info["repaired"]`. `encode` gives a whole slot's actions.

    ## Observation
    NOMA-v0's, then the partial assignment (K * M), then the current seat, one-hot (K * d_f).

    ## Reward
    The slot's reward at its last seat. Before that the reward and all of `info` are zero.

    ## Start
    Users are placed at random, and the first seat of sub-channel 0 is to be filled.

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
        self._partial = np.zeros(self.config.shape, bool)
        self._seat = self._refused = 0
        self._slot_observation = np.zeros_like(self._observation[0])
        extra = np.ones(self._partial.size + self.config.num_seats, np.float32)
        high = np.concatenate([self._simulator.observation.space().high, extra])
        self.observation_space = gym.spaces.Box(np.zeros_like(high), high)
        seats, self.action_space = self.action_space, gym.spaces.Discrete(self.config.num_users + 1)
        vars(self.action_space)["noma_arguments"] = vars(seats)["noma_arguments"]

    @property
    def feature_names(self) -> list[str]:
        own = {"assigned": self._partial.size, "seat": self.config.num_seats}
        return super().feature_names + [f"{name}[{n}]" for name, size in own.items() for n in range(size)]

    def to_slot(self, observation: Any) -> Slot:
        return super().to_slot(observation[: len(self._slot_observation)])

    def to_seat(self, observation: Any) -> int:
        """The seat that an observation asks about, as an index into `encode`'s result."""
        return int(np.argmax(observation[-self.config.num_seats :]))

    def action_masks(self) -> Array:
        """(M + 1,) bool: exactly the choices that keep the assignment feasible."""
        config = self.config
        present = self._partial[self._seat // config.max_users_per_subchannel]
        return np.append(~present & (self._partial.sum(axis=0) < config.max_subchannels_per_user), True)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return self._begin_slot(observation), info

    def step(self, action: Any) -> Step:
        config = self.config
        if not 0 <= self._played < config.num_slots:
            raise self._reset_needed()
        user = int(as_array(action, (), "iu", f"a whole number from 0 to {config.num_users}"))
        if not 0 <= user <= config.num_users:
            raise ValueError(f"action must be from 0 to {config.num_users}; got {user}")
        if not self.action_masks()[user]:
            self._refused += 1
        elif user < config.num_users:
            self._partial[self._seat // config.max_users_per_subchannel, user] = True
        if self._seat + 1 < config.num_seats:
            self._seat += 1
            return self._observe_seat(), 0.0, False, False, self._idle_info()
        observation, reward, terminated, truncated, info = super().step(to_action(self._partial, config))
        info["repaired"] = np.int64(self._refused)
        return self._begin_slot(observation), reward, terminated, truncated, info

    def _begin_slot(self, observation: Array) -> Array:
        self._slot_observation = observation
        self._partial[:] = False
        self._seat = self._refused = 0
        return self._observe_seat()

    def _observe_seat(self) -> Array:
        seat = np.arange(self.config.num_seats) == self._seat
        return np.concatenate([self._slot_observation, self._partial.ravel(), seat], dtype=np.float32)
