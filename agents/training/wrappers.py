"""The wrappers between an SB3 algorithm and its envs: a check of every value, and the unit of the reward."""

import copy
import sys
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecCheckNan, VecEnv, VecEnvWrapper

from agents.training.settings import ENV_REWARD, Settings
from noma_gym.simulation.observations import BITS
from noma_gym.utils import Array

_LARGEST = float(np.finfo(np.float32).max)  # the networks compute in single precision
_ADVICE = {
    "observations": "the env returned an observation{} that is not finite, or is beyond 3e38. Clip it in the "
    "env; the logarithm of a zero gain is a common cause",
    "rewards": "the env returned a reward{} that is not finite",
    "actions": "the policy gave an action{} that is not finite. Try a lower --learning-rate",
}


class StopIfNotFinite(VecCheckNan):
    """SB3's check for NaN and infinity. It also reads an episode's last observation, and gives advice."""

    def check_array_value(self, name: str, value: Array) -> list[tuple[str, str]]:
        kind, _, part = name.partition(".")
        limit = _LARGEST if kind == "observations" else sys.float_info.max
        if value.dtype.kind == "f" and not float(np.abs(value).max(initial=0)) <= limit:
            raise ValueError("training stopped: " + _ADVICE[kind].format(f" (in {part!r})" if part else ""))
        return []

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = super().step_wait()
        for index in np.flatnonzero(dones):
            last = infos[index]["terminal_observation"]
            for part in last.values() if isinstance(last, dict) else [last]:
                self.check_array_value("observations", np.asarray(part))
        return observations, rewards, dones, infos


def _terminated(dones: Array, infos: Any) -> Array:
    return dones & ~np.array([info.get("TimeLimit.truncated", False) for info in infos], bool)


def _steps_covered(terminated: Array, gamma: float) -> Array:
    """Return how many steps each step counts as.

    A step that terminates an episode also stands for all the discounted steps that would have followed.
    """
    return np.where(terminated, 1 / (1 - gamma), 1)


class StandardRewards(VecEnvWrapper):
    """A wrapper that gives (reward - offset) / unit, so that the size of the critic's targets is near 1.

    At a termination the offset of all later steps is subtracted too. Every discounted return then falls by
    the same amount, so the best policy stays the same.
    """

    def __init__(self, env: VecEnv, unit: float, offset: float = 0.0, gamma: float = 0.0) -> None:
        super().__init__(env)
        self._unit, self._offset, self._gamma = unit, offset, gamma

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        if self._offset:
            rewards = rewards - self._offset * _steps_covered(_terminated(dones, infos), self._gamma)
        return observations, (rewards / self._unit).astype(np.float32), dones, infos


class RandomRollout(NamedTuple):
    """One round of random actions, from which the sizes of observations and rewards are estimated."""

    observations: list[Any]  # a batch for each step
    rewards: Array  # (steps, envs)
    terminated: Array  # (steps, envs)


def random_rollout(env: VecEnv, steps: int, seed: int, env_seed: int) -> RandomRollout:
    actions = copy.deepcopy(env.action_space)
    actions.seed(seed)
    env.seed(env_seed)
    env.reset()
    results = [env.step(np.stack([actions.sample() for _ in range(env.num_envs)])) for _ in range(steps)]
    observations, rewards, dones, infos = zip(*results, strict=True)
    return RandomRollout(list(observations), np.array(rewards), np.array([*map(_terminated, dones, infos)]))


def typical_return(rewards: Array, gamma: float) -> float:
    """Estimate the size of a discounted return."""
    horizon = np.sum(gamma ** np.arange(len(rewards)))
    return float(np.abs(rewards).mean() * horizon) or 1.0


def centre_rewards(rollout: RandomRollout, gamma: float) -> tuple[float, Array]:
    """Find the offset of `StandardRewards` that leaves the smallest squared rewards, and those rewards."""
    rewards = rollout.rewards.astype(float)
    if gamma == 1:  # any offset would change which length of episode is best
        return 0.0, rewards
    covered = _steps_covered(rollout.terminated, gamma)
    offset = float((rewards * covered).sum() / (covered**2).sum())
    centred = rewards - offset * covered
    never_varied = np.abs(centred).max() <= 1e-9 * abs(offset)
    return offset, rewards if never_varied else centred


def scheduling_reward_unit(env: VecEnv, settings: Settings, steps: int) -> float:
    """Give the unit of the reward in one of our scheduling envs. Most built-in rewards are near 1 already."""
    if settings.training_reward == "weighted_sum_rate":
        return BITS * env.get_attr("config")[0].num_subchannels
    if settings.training_reward == ENV_REWARD:
        rollout = random_rollout(env, steps, settings.seed, settings.round_seed(0))
        return typical_return(rollout.rewards, settings.gamma)
    return 1.0
