"""SB3's own PPO, SAC, TD3, DDPG and DQN, with its multilayer perceptrons, on any env."""

import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents.sb3.scaling import Standardise, statistics_of
from agents.training.learners import (
    GAE_LAMBDA,
    UnitRewards,
    play_randomly,
    ppo_settings,
    seed_round,
    typical_return,
)
from agents.training.settings import REPLAYING, Settings
from noma_gym.storage import replacing

_CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3, "ddpg": DDPG, "dqn": DQN}
_REPLAY = "replay_buffer.pkl"  # inside the latest zip, so that both are replaced in one step
_FOREIGN_SEEDS = 10**9, 2 * 10**9  # training seeds too; many envs take none beyond 32 bits
_EXPLORING_SHARE = 0.3  # of a run, over which DQN's exploration falls from 1
_FIRST_ENTROPY = 0.03  # SAC's coefficient, for rewards near 1. It then tunes itself
_TARGET_UPDATES = 100  # DQN's gradient steps between copies to its target network
# From these a zip's reader would guess whether there was a VecNormalize.
_LAST_SEEN = ["_last_obs", "_last_original_obs"]


def _policy_settings(settings: Settings, env: VecEnv, observations: list[Any]) -> dict[str, Any]:
    chosen: dict[str, Any] = {"net_arch": [settings.width] * settings.depth}
    is_box = isinstance(env.observation_space, spaces.Box)
    if settings.inputs == "scaled" and is_box and not is_image_space(env.observation_space):
        chosen["features_extractor_class"] = Standardise
        chosen["features_extractor_kwargs"] = statistics_of(np.concatenate(observations))
    if settings.algorithm == "ppo" and isinstance(box := env.action_space, spaces.Box):
        chosen["log_std_init"] = float(np.log(settings.exploration * np.mean(box.high - box.low) / 2))
    return chosen


def _off_policy_settings(settings: Settings, env: VecEnv, slots: int, slot_steps: int) -> dict[str, Any]:
    """The first round plays random actions."""
    per_round = env.num_envs * slots * slot_steps
    chosen = {
        "buffer_size": max(env.num_envs, min(settings.buffer_size, per_round * settings.rounds(slots))),
        "learning_starts": per_round - 1,
        "train_freq": slot_steps,
        "gradient_steps": settings.gradient_steps,
        "batch_size": settings.batch_size,
        "gamma": settings.gamma,
        "device": "cpu",
    }
    if settings.algorithm == "sac":
        return chosen | {"ent_coef": f"auto_{_FIRST_ENTROPY}"}
    if settings.algorithm == "dqn":
        interval = _TARGET_UPDATES * env.num_envs * slot_steps // settings.gradient_steps
        return chosen | {"target_update_interval": interval}
    zeros = np.zeros(env.action_space.shape or ())
    return chosen | {"action_noise": NormalActionNoise(zeros, zeros + settings.exploration)}


class StandardLearner:
    """Observations and rewards are scaled by their sizes in one round of random actions.

    Args:
        settings: the run's.
        env: `num_envs` envs.
        slots: that each plays in a round.
        slot_steps: the steps that a slot takes.
        is_foreign: its episodes have any length, so they go on from round to round. A resumed run starts new
            ones, and differs from an unbroken run. Otherwise a round is one episode, and is seeded anew.
    """

    suffix = ".zip"

    def __init__(
        self, settings: Settings, env: VecEnv, slots: int, slot_steps: int = 1, is_foreign: bool = False
    ) -> None:
        self._settings, self._is_foreign, self._steps = settings, is_foreign, slots * slot_steps
        self._rounds, self._is_playing, self._is_done = settings.rounds(slots), False, False
        observations, rewards = play_randomly(env, self._steps, settings.seed, self._env_seed(0))
        if not np.isfinite(rewards).all():
            raise ValueError("the env paid a reward that is not finite, for a random action")
        if settings.algorithm == "ppo":
            unit, own = typical_return(rewards, settings.gamma), ppo_settings(settings, env, self._steps)
            own["gae_lambda"] = GAE_LAMBDA
        else:
            unit, own = typical_return(rewards, 0), _off_policy_settings(settings, env, slots, slot_steps)
        self._env = UnitRewards(env, unit)
        policy = "MultiInputPolicy" if isinstance(env.observation_space, spaces.Dict) else "MlpPolicy"
        shape = _policy_settings(settings, env, observations)
        self.model = _CLASSES[settings.algorithm](policy, self._env, policy_kwargs=shape, **own)

    def _env_seed(self, index: int) -> int:
        if not self._is_foreign:
            return self._settings.round_seed(index)
        rng = np.random.default_rng([self._settings.seed, index])
        return int(rng.integers(*_FOREIGN_SEEDS))

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, model = self._settings, self.model
        model.action_space.seed(int(seed_round(settings, index).integers(2**32)))
        model.set_logger(Logger(None, []))
        model.lr_schedule = FloatSchedule(settings.learning_rate * remaining)
        if settings.algorithm == "ppo":
            model.ent_coef = settings.entropy * remaining
        if settings.algorithm == "dqn":
            model.exploration_rate = max(settings.exploration, 1 - (1 - remaining) / _EXPLORING_SHARE)
            model.exploration_schedule = FloatSchedule(model.exploration_rate)
        if not (self._is_foreign and self._is_playing):
            self._env.seed(self._env_seed(index))
            model.set_env(self._env, force_reset=True)
        model.learn(self._steps * model.n_envs, log_interval=None, reset_num_timesteps=False)
        self._is_playing, self._is_done = True, index + 1 == self._rounds
        return dict(model.logger.name_to_value)

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        self.model.noma_gym_training = training  # SB3 stores a model's attributes
        with replacing(path) as scratch:
            self.model.save(scratch, exclude=_LAST_SEEN)
            if resumable and not self._is_done and self._settings.algorithm in REPLAYING:
                with (
                    zipfile.ZipFile(scratch, "a") as zipped,
                    zipped.open(_REPLAY, "w", force_zip64=True) as file,
                ):
                    pickle.dump(self.model.replay_buffer, file, pickle.HIGHEST_PROTOCOL)

    def restore(self, path: Path) -> dict[str, Any]:
        try:
            self.model = type(self.model).load(path, self._env, device="cpu")
            with zipfile.ZipFile(path) as zipped:
                if _REPLAY in zipped.namelist():
                    with zipped.open(_REPLAY) as file:
                        self.model.replay_buffer = pickle.load(file)
        except Exception as error:  # unpickling can raise anything
            raise ValueError(f"{path} is damaged, or is of another env: {error!r}") from error
        return self.model.noma_gym_training
