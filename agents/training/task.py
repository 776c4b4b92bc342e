"""The env that a run trains in, described in the same way whether it is built in or third-party."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from agents.training.settings import Settings
from noma_gym.scenarios import Scenario, scenario_for

THIRD_PARTY_SLOTS = 100  # the steps that each third-party env takes in a round


@dataclass(frozen=True, eq=False)
class Task:
    """Everything that a learner and the training loop know of the env.

    Attributes:
        env_id: an id that has the run's kind of action.
        arguments: the env's arguments, with the reward that validation uses.
        make_env: a function that makes one env, with the training reward.
        record: what the run's folder stores of the env, so that the run can resume only in the same env.
        num_slots: the slots that each env runs in a round.
        is_third_party: whether the env is third-party. Its episodes may then have any length, so they
            continue from round to round. Otherwise a round is one episode and is seeded anew, so that a
            resumed run equals an uninterrupted one.
        device: the torch device to learn on. A run may resume on another.
    """

    env_id: str
    arguments: dict[str, Any]
    scenario: Scenario
    config: Any
    make_env: Callable[[], gym.Env[Any, Any]]
    record: dict[str, Any]
    num_slots: int = THIRD_PARTY_SLOTS
    steps_per_slot: int = 1
    is_third_party: bool = False
    device: str = "cpu"

    @property
    def num_steps(self) -> int:
        """The steps that each env takes in a round."""
        return self.num_slots * self.steps_per_slot

    @property
    def metric(self) -> str:
        """The metric that ranks policies. It is the return if the user has said what the goal is."""
        reward = self.arguments.get("reward")
        has_own_goal = "weights" in self.arguments or reward not in (None, "log_utility")
        if self.is_third_party or has_own_goal or not self.config.goal.is_plain:
            return "return"
        return self.scenario.baselines.metric

    @functools.cached_property
    def spaces(self) -> tuple[Any, Any]:
        """The env's own observation space and action space."""
        env = self.make_env()
        env.close()
        return env.observation_space, env.action_space


def built_in_task(settings: Settings, env_id: str, arguments: dict[str, Any]) -> Task:
    """Describe one of our envs. `env_id` may be any id that takes the arguments."""
    scenario = scenario_for(env_id, arguments)
    config, in_training = scenario.arguments.make(**arguments), settings.with_training_reward(arguments)
    scenario.arguments.make(**in_training)  # this refuses a training reward that the env lacks
    if settings.mixed and (config.channel is not None or any(map(np.ndim, vars(config).values()))):
        raise ValueError("mixed samples its own sizes and channels, so it takes no channel or array by user")
    action = scenario.interfaces.actions.get(settings.action)
    env_id, steps_per_slot = (action.env_id, action.steps(config)) if action else (env_id, 1)
    make_env = functools.partial(gym.make, env_id, disable_env_checker=True, **in_training)
    record = {"config": scenario.arguments.describe(config)}
    return Task(env_id, arguments, scenario, config, make_env, record, config.num_slots, steps_per_slot)
