"""Computes the reward that an env's `reward` argument names: a built-in one, or the user's function."""

import copy
from typing import Any

import numpy as np

from noma_gym.model import Info, score_envs
from noma_gym.simulation.config import Config
from noma_gym.simulation.rewards.rules import REWARDS, RewardInputs
from noma_gym.utils import Array, check_choice


def _checked(answer: Any) -> float:
    try:
        array = np.asarray(answer)
    except ValueError:
        array = np.asarray(None)
    if array.shape or array.dtype.kind not in "biuf" or not np.isfinite(array):
        got = f"an array of shape {array.shape}" if array.shape else repr(answer)
        raise ValueError(f"the function `reward` must return one finite number; got {got}")
    return float(array)


class Rewards:
    def __init__(self, config: Config, inputs: RewardInputs, scores_objective: bool = False) -> None:
        self._inputs, self._rule, self._functions = inputs, None, []
        self._goal = config.goal.packed(config.num_users, config.power_w) if scores_objective else None
        if callable(config.reward):
            self._functions = [copy.deepcopy(config.reward) for _ in inputs.states.clock]
        elif config.reward == "frames_lost" and not config.has_traffic:
            raise ValueError("reward='frames_lost' needs queues, as in NOMA-Traffic-v0")
        else:
            self._rule = REWARDS[check_choice("reward", config.reward.strip(), REWARDS)]

    def compute(self, env_indices: Array, info: Info, rewards: Array) -> None:
        """Write the envs' entries of `rewards`, (n,), and of any `objective` and `shortfall` in `info`."""
        if self._goal:
            problems, outcome = self._inputs.problems, (info["assignment"], info["power_w"], info["rates"])
            answers = info["shortfall"], info["objective"]
            score_envs(env_indices, self._goal, problems.gains, problems.weights, outcome, *answers)
        if self._rule:
            self._rule(env_indices, self._inputs, info, rewards)
            return
        for i in env_indices.tolist():
            state = self._inputs.states[i]
            rewards[i] = _checked(self._functions[i](state, {name: a[i].copy() for name, a in info.items()}))
