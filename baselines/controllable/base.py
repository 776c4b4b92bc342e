"""The base class of the controllable channels' baselines. They choose a control, and the env schedules."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.built_in import BuiltIn
from baselines.many_agents import ParallelAgent, is_parallel_env
from noma_gym import Slot
from noma_gym.envs import env_attribute, single_spaces
from noma_gym.scenarios import scenario_of
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array, check_int


class ControlBaseline(BuiltIn):
    """A baseline that chooses a control by reading the channel model, or its estimate, directly.

    With a built-in model, the observation shows the same current slot in full.
    """

    @abstractmethod
    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        """Return this slot's control. Whatever is put into `memory` lasts for the episode."""

    def assign(self, slot: Slot) -> Array:
        raise ValueError(f"{type(self).__name__} controls a channel, and assigns no slot; use as_agent(env)")

    def as_agent(self, env: Any) -> Any:
        """Return an agent with SB3's `predict`. It acts in the current slot of that env, or batch of envs."""
        if is_parallel_env(env):
            return ParallelAgent(self, env)
        config, label = env_attribute(env, "config"), type(self).__name__
        scenario = scenario_of(config)
        scenario.check_supported_by(label, self.scenarios)
        self.warn_of_idle_options(config, label)
        return ControlAgent(self.adapted_to(scenario, config), env)


@dataclass(kw_only=True, eq=False)
class RobustBaseline(ControlBaseline):
    """A baseline that can allow for the error of a channel estimate.

    Attributes:
        draws: it maximises the mean over this many channels that could be the true one. By default it trusts
            the estimate.
    """

    draws: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.draws is not None:
            check_int("draws", self.draws, 0, 10_000)

    def idle_options(self, config: Any) -> dict[str, str]:
        has_estimate = getattr(config, "uses_estimate", False)
        return {} if has_estimate else {"draws": "without csi_error, or a channel model with estimate()"}

    def possible_channels(self, preview: Preview) -> list[Any]:
        if not (self.draws and preview.config.uses_estimate):
            return []
        return preview.sample_channels(self.draws, self._rng)


class ControlAgent:
    def __init__(self, baseline: Any, env: Any) -> None:
        self.baseline, base = baseline, env.unwrapped
        self.observation_space, self.action_space = single_spaces(env)
        self._is_batch = hasattr(base, "num_envs")
        if self._is_batch and not hasattr(base, "envs"):
            raise ValueError(
                f"{type(baseline).__name__} reads the live model, so the envs must be in this process"
            )
        self._envs = [member.unwrapped for member in base.envs] if self._is_batch else [base]
        self._memories: list[dict[str, Any]] = [{} for _ in self._envs]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        actions = []
        for env, memory in zip(self._envs, self._memories, strict=True):
            preview = env.preview
            if preview.state.slots_played == 0:
                memory.clear()
            with preview.unchanged():
                control = self.baseline.steer(preview, memory)
            actions.append(preview.action(control))
        return np.stack(actions) if self._is_batch else actions[0], state
