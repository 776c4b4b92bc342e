"""The base class of the envs that assign one user in each step, so that a slot takes K * d_f steps."""

from abc import abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.core.single import Step
from noma_gym.core.slots import SlotEnv
from noma_gym.model import Slot
from noma_gym.simulation.actions import as_array, to_action
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout, attach_layout, joined


class SeatBySeatEnv(SlotEnv):
    """Each step fills one place on a sub-channel, and the action is the user to schedule there.

    The observation holds the slot's observation, then the partial assignment, and last the current place. A
    subclass defines which choices are allowed, and which choice replaces a forbidden one.
    """

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(render_mode, **arguments)
        self._partial = np.zeros(self.config.shape, bool)
        self._seat = self._num_replaced = 0
        self._slot_observation = np.zeros_like(self._observation[0])
        own = self._own_layout()
        extra = np.ones(own.observation_packing.shape, np.float32)
        high = np.append(self._simulator.observation.space().high, extra)
        self.observation_space = gym.spaces.Box(np.zeros_like(high), high)
        slot_space, self.action_space = self.action_space, gym.spaces.Discrete(len(self.action_masks()))
        vars(self.action_space)["noma_arguments"] = vars(slot_space)["noma_arguments"]
        self._last_choice = int(self.action_space.n) - 1
        attach_layout(self, joined(self._simulator.observation.layout(), own))

    @abstractmethod
    def action_masks(self) -> Array:
        """Return whether each choice is allowed: the M users and then, if the env offers it, no user."""

    @abstractmethod
    def _stand_in(self) -> int:
        """Return the choice that is applied in place of one that the masks forbid."""

    def _own_fields(self) -> dict[str, Field]:
        """Return the fields that follow the slot's observation. Their entries are from 0 to 1."""
        return {
            "assigned": Field(
                "subchannel user", about="1 if the user has been scheduled there in this slot."
            ),
            "seat": Field("subchannel place", about="1 for the place that this step fills."),
        }

    def _own_layout(self) -> Layout:
        config, may_be_empty = self.config, len(self.action_masks()) > self.config.num_users
        user = Field(
            kind="choice",
            about="The user for the current place." + " The last option leaves it empty." * may_be_empty,
            among="user",
            none="last" if may_be_empty else None,
            cap=config.max_subchannels_per_user,
            mask="assigned",
        )
        sizes = config.axis_sizes | {"place": config.max_users_per_subchannel}
        return Layout(sizes, self._own_fields(), {"user": user}, ordered="place")

    def _own_entries(self) -> list[Array]:
        return [self._partial.ravel(), np.arange(self.config.num_seats) == self._seat]

    @property
    def feature_names(self) -> list[str]:
        fields = self._own_layout().observation
        own = [f"{name}[{n}]" for name, field in fields.items() for n in range(field.index.size)]
        return super().feature_names + own

    def to_slot(self, observation: Any) -> Slot:
        return super().to_slot(observation[: len(self._slot_observation)])

    def to_seat(self, observation: Any) -> int:
        """Return the place that an observation asks to fill, as an index into the result of `encode`."""
        return int(np.argmax(observation[-self.config.num_seats :]))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return self._begin_slot(observation), info

    def step(self, action: Any) -> Step:
        config = self.config
        if not 0 <= self._slots_done < config.num_slots:
            raise self._reset_needed()
        user = int(as_array(action, (), "iu", f"a whole number from 0 to {self._last_choice}"))
        if not 0 <= user <= self._last_choice:
            raise ValueError(f"action must be from 0 to {self._last_choice}; got {user}")
        if not self.action_masks()[user]:
            user, self._num_replaced = self._stand_in(), self._num_replaced + 1
        if user < config.num_users:
            self._partial[self._seat // config.max_users_per_subchannel, user] = True
        if self._seat + 1 < config.num_seats:
            self._seat += 1
            return self._observe_seat(), 0.0, False, False, self._idle_info()
        observation, reward, terminated, truncated, info = super().step(to_action(self._partial, config))
        info["repaired"] = np.int64(self._num_replaced)
        return self._begin_slot(observation), reward, terminated, truncated, info

    def _begin_slot(self, observation: Array) -> Array:
        self._slot_observation = observation
        self._partial[:] = False
        self._seat = self._num_replaced = 0
        return self._observe_seat()

    def _observe_seat(self) -> Array:
        return np.concatenate([self._slot_observation, *self._own_entries()], dtype=np.float32)
