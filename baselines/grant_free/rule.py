"""The base class of the grant-free baselines. They act on observations, as there is no slot to assign."""

from abc import abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.built_in import Batch, Setting, Tunable
from baselines.many_agents import ParallelAgent, is_parallel_env
from noma_gym import Slot
from noma_gym.envs import env_attribute, single_spaces
from noma_gym.scenarios import scenario_of
from noma_gym.scenarios.grant_free import GrantFreeConfig
from noma_gym.utils import Array, check_float


class AccessRule(Tunable):
    """A baseline of grant-free access. Its options are the keys of `tuned`."""

    scenarios = ("grant_free",)
    acts_for_each_agent = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settings = {
            name: check_float(name, default if given is None else given, *self.range_of(name))
            for name, default in self.tuned.items()
            for given in [getattr(self, name)]
        }

    @staticmethod
    def range_of(setting: str) -> tuple[float, float]:
        return (0.0, 1.0) if setting == "probability" else (-50.0, 50.0)

    def tunable_settings(self) -> dict[str, Setting]:
        return {
            name: Setting(value, self.first_step(name), self.range_of(name))
            for name, value in self.settings.items()
        }

    def tuning_batch(self, arguments: dict[str, Any], count: int) -> Batch:
        env: Any = gym.make_vec("NOMA-GrantFree-v0", count, **arguments)
        return env, lambda observations: self.act(observations, env.config)

    @abstractmethod
    def act(self, observations: Array, config: GrantFreeConfig) -> Array:
        """Return the actions (n, M) for a batch of observations (n, M, F)."""

    def assign(self, slot: Slot) -> Array:
        raise ValueError(f"{type(self).__name__} schedules nobody; use as_agent(env) on NOMA-GrantFree-v0")

    def as_agent(self, env: Any) -> Any:
        """Return this rule as an agent with SB3's `predict`, for an env with grant-free access."""
        if is_parallel_env(env):
            return ParallelAgent(self, env)
        config, label = env_attribute(env, "config"), type(self).__name__
        scenario = scenario_of(config)
        scenario.check_supported_by(label, AccessRule.scenarios)
        self.warn_of_idle_options(config, label)
        return AccessAgent(self.adapted_to(scenario, config), env)


class AccessAgent:
    def __init__(self, baseline: Any, env: Any) -> None:
        self.baseline, self._config = baseline, env_attribute(env, "config")
        self.observation_space, self.action_space = single_spaces(env)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """Return the action for one observation, or the actions for a batch. Random access always samples."""
        batch = np.array(observation, np.float32, ndmin=3, copy=None)
        if batch.shape[1:] != self.observation_space.shape:
            raise ValueError(
                f"observation must have shape {self.observation_space.shape}; got {np.shape(observation)}"
            )
        actions = self.baseline.act(batch, self._config)
        return actions if np.ndim(observation) == 3 else actions[0], state
