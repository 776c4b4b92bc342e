"""Give a baseline SB3's `predict` method."""

import warnings
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym import Slot, allocate_power
from noma_gym.envs import env_attribute, single_spaces
from noma_gym.model import radio_kind
from noma_gym.scenarios.harq import LINK_RULES
from noma_gym.simulation.actions import to_priorities
from noma_gym.simulation.config import Config
from noma_gym.simulation.weights import RULES
from noma_gym.solvers.objectives import WEAK_SHARE
from noma_gym.solvers.power import FTPC_DECAY
from noma_gym.utils import Array

_RULE_TABLES = {"weights": RULES, "link_adaptation": LINK_RULES}


def _is_set(config: Config, name: str, needed: Any) -> bool:
    """Tell whether the config has the needed value, in any spelling, such as "olla" or "olla,target=0.1"."""
    found, table = getattr(config, name, needed), _RULE_TABLES.get(name)
    if table and isinstance(found, str) and isinstance(needed, str):
        return table.choose(found, has_traffic=True) == table.choose(needed, has_traffic=True)
    return np.array_equal(found, needed)


class BaselineAgent:
    """An agent that reads the slot from an observation, assigns it, and encodes that as the env's action."""

    def __init__(self, baseline: Any, env: Any) -> None:
        self.baseline, self.env_settings = baseline, baseline.env_settings
        self._to_slot, self._encode = env_attribute(env, "to_slot"), env_attribute(env, "encode")
        self.observation_space, self.action_space = single_spaces(env)
        sequential = isinstance(self.action_space, gym.spaces.Discrete)
        self._to_seat = env_attribute(env, "to_seat") if sequential else None
        self._plans: dict[int, Array] = {}
        self._interface = vars(self.action_space).get("noma_interface")
        if self._interface in ("priorities", "powers"):
            self._config = env_attribute(env, "config")
            self._power = self.env_settings.get("power", self._config.default_power)
            in_action = ["power", "weights"] if self._interface == "powers" else ["weights"]
            if self._interface == "powers" and radio_kind(self._config.direction).decodes_by_weight:
                in_action.remove("weights")
            self.env_settings = {name: v for name, v in self.env_settings.items() if name not in in_action}
        if self._interface == "powers" and self._power == "time_sharing":
            raise ValueError("powers are superposed, so they cannot take turns in time; use action='seats'")
        if self._interface == "priorities" and not hasattr(baseline, "weights"):
            raise ValueError(
                f"{type(baseline).__name__} chooses an assignment, which priorities cannot express; "
                "run it with action='seats', whose returns compare with this env's"
            )

    def warn_of_missing_settings(self, config: Config) -> None:
        missing = {name: v for name, v in self.env_settings.items() if not _is_set(config, name, v)}
        if self._interface == "powers":  # the powers in the action already follow these two settings
            missing.pop("ftpc_decay", None)
            missing.pop("weak_share", None)
        if missing:
            spelt = ", ".join(f"{name}={value!r}" for name, value in missing.items())
            warnings.warn(
                f"{type(self.baseline).__name__} is only partly applied, since this env lacks {spelt}; "
                "pass that to gym.make, or use noma_bench.evaluate, which applies it",
                stacklevel=3,
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Return the action for one observation (or the actions for a batch), and the unchanged state."""
        if isinstance(observation, dict):
            if np.ndim(observation["weights"]) == 1:
                return self._act(observation, 0), state
            batch = [
                dict(zip(observation, row, strict=True)) for row in zip(*observation.values(), strict=True)
            ]
        elif np.ndim(observation) == len(self.observation_space.shape):
            return self._act(observation, 0), state
        else:
            batch = observation
        return np.stack([self._act(one, env_index) for env_index, one in enumerate(batch)]), state

    def _act(self, observation: Any, env_index: int) -> Any:
        seat = self._to_seat(observation) if self._to_seat else 0
        if seat == 0 or env_index not in self._plans:
            self._plans[env_index] = self._answer(observation, env_index)
        return self._plans[env_index][seat] if self._to_seat else self._plans[env_index]

    def _assign(self, slot: Slot, observation: Any, env_index: int) -> Array:
        """Return the baseline's assignment. A subclass may read more of the observation than the slot."""
        return self.baseline.assign(slot)

    def _answer(self, observation: Any, env_index: int) -> Array:
        slot = self._to_slot(observation)
        if self._interface == "priorities":
            with np.errstate(divide="ignore"):
                logs = np.log(self.baseline.weights(slot))
            priorities = to_priorities(logs, slot.weights, self._config.has_traffic)
            # The remaining entries are zero, which changes nothing.
            return np.pad(priorities, (0, self.action_space.shape[0] - slot.num_users))
        assignment = self._assign(slot, observation, env_index)
        if self._interface != "powers":
            return self._encode(assignment)
        if "weights" in self.baseline.env_settings:
            slot = replace(slot, weights=self.baseline.weights(slot))
        if slot.backlog is not None:  # rounding to float32 must not leave a frame just unfinished
            slot = replace(slot, backlog=slot.backlog * (1 + 1e-4))
        if slot.goal.has_minimum:  # nor may it leave a rate just below its minimum
            slot = replace(slot, min_rate_mbps=np.multiply(slot.min_rate_mbps, 1 + 1e-4))
        decay = self.env_settings.get("ftpc_decay", getattr(self._config, "ftpc_decay", FTPC_DECAY))
        share = self.env_settings.get("weak_share", WEAK_SHARE)
        allocation = allocate_power(slot, assignment, self._power, ftpc_decay=decay, weak_share=share)
        return self._encode(assignment, allocation.power_w)
