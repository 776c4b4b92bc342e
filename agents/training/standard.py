"""Train an off-the-shelf SB3 algorithm with SB3's multilayer perceptron (MLP).

A Box action needs finite bounds. It is learned in [-1, 1], and is rounded if it holds integers. One round of
random actions gives the size of the rewards, the offset of a user's own reward, and the mean and deviation of
each observed entry. The network reads asinh((x - mean) / deviation), unless `inputs` is "raw". Spaces may be
Box, Discrete, MultiDiscrete or MultiBinary, also nested in Dict and Tuple. A checkpoint acts in the env's own
units. If its spaces had to be converted, only `train --resume` can continue its training.
"""

import copy
import pickle
import warnings
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from agents.sb3 import units
from agents.sb3.scaling import scaling_arguments
from agents.sb3.vec_env import make_vec_env
from agents.training import wrappers
from agents.training.learners import Learner, seed_round
from agents.training.settings import ENV_REWARD, Settings
from agents.training.spaces import check_spaces
from agents.training.task import Task
from noma_gym.utils.storage import replacing

_GAE_LAMBDA = 0.8  # below SB3's 0.95, since later rewards vary mostly with the random channel
_REPLAY_FILE = "replay_buffer.pkl"  # inside the latest zip, so that both are replaced in one step
_THIRD_PARTY_SEEDS = 10**9, 2 * 10**9  # training seeds too, but small: many envs take only 32 bits
# From these attributes a zip's reader would guess whether there was a VecNormalize, so they are not saved.
_LAST_OBSERVATIONS = ["_last_obs", "_last_original_obs"]


@dataclass(frozen=True, kw_only=True)
class SB3Settings(Settings):
    """The defaults that the off-the-shelf algorithms share, and what `SB3Learner` asks of each."""

    learning_rate: float = 1e-3
    gamma: float = 0.9
    training_reward: str = ENV_REWARD
    width: int = 64
    inputs: str = "scaled"

    accepts: ClassVar[tuple[str, ...]] = ("interface",)
    trains_on_any_env = True
    sb3_class: ClassVar[Any]
    env_units_policy: ClassVar[Any]  # the policy class of its checkpoints, if the env's spaces were converted
    is_off_policy: ClassVar[bool] = False

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        """Give the keyword arguments of `sb3_class`, for the action space in which it learns."""
        network = {"net_arch": [self.width] * self.depth}
        return {"gamma": self.gamma, "device": "cpu", "policy_kwargs": network}

    def anneal(self, model: Any, remaining: float) -> None:
        """Set the values that fall during the run, given the fraction of it that remains."""
        model.lr_schedule = FloatSchedule(self.learning_rate * remaining)


@dataclass(frozen=True, kw_only=True)
class PPOSettings(SB3Settings):
    algorithm: str = "ppo"
    slots: int = 600_000
    num_envs: int = 50
    epochs: int = 4
    batch_size: int = 250
    exploration: float = 0.4

    ignores: ClassVar[tuple[str, ...]] = ("gradient_steps", "buffer_size")
    sb3_class: ClassVar[Any] = PPO
    env_units_policy = units.EnvUnitsActorCriticPolicy

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        arguments = super().model_arguments(task, actions) | _rollout_arguments(self, task)
        if isinstance(actions, spaces.Box):
            half_range = np.mean(actions.high - actions.low) / 2
            arguments["policy_kwargs"]["log_std_init"] = float(np.log(self.exploration * half_range))
        return arguments | {"gae_lambda": _GAE_LAMBDA}

    def anneal(self, model: Any, remaining: float) -> None:
        super().anneal(model, remaining)
        model.ent_coef = self.entropy * remaining


@dataclass(frozen=True, kw_only=True)
class MLPSettings(PPOSettings):
    """PPO with SB3's default network, on the raw observations of a scheduling env."""

    algorithm: str = "mlp"
    slots: int = 1_000_000
    num_envs: int = 64
    learning_rate: float = 3e-4
    epochs: int = 10
    gamma: float = 0.0
    batch_size: int = 120
    training_reward: str = "bound_ratio"
    width: int = 24  # ignored, but stored runs hold it
    exploration: Any = None
    inputs: Any = None

    ignores: ClassVar[tuple[str, ...]] = (*Settings.ignores, "width", "depth")
    trains_on_any_env = False

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        arguments = {"gamma": self.gamma, "device": "cpu", **_rollout_arguments(self, task)}
        if self.interface == "priorities":  # the zero action is the greedy baseline, so stay near it
            arguments |= {"gae_lambda": _GAE_LAMBDA, "policy_kwargs": {"log_std_init": -2}}
        return arguments


@dataclass(frozen=True, kw_only=True)
class MaskableSettings(MLPSettings):
    """The settings of `mlp` with action masks, for an env in which each step schedules one user."""

    algorithm: str = "maskable"
    slots: int = 50_000
    num_envs: int = 8
    epochs: int = 4
    gamma: float = 0.97

    own_action, accepts, sb3_class = "sequential", (), MaskablePPO


def _rollout_arguments(settings: Settings, task: Task) -> dict[str, Any]:
    batch_size = settings.minibatch(task.num_steps * settings.num_envs)
    return {"n_steps": task.num_steps, "batch_size": batch_size, "n_epochs": settings.epochs}


@dataclass(frozen=True, kw_only=True)
class OffPolicySettings(SB3Settings):
    slots: int = 150_000
    num_envs: int = 10
    batch_size: int = 128
    gradient_steps: int = 1
    buffer_size: int = 50_000

    ignores: ClassVar[tuple[str, ...]] = ("epochs", "entropy")
    is_off_policy = True

    def minibatch(self, steps: int) -> int:
        return self.batch_size  # a replay buffer gives any size

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        per_round = self.num_envs * task.num_steps
        return super().model_arguments(task, actions) | {
            "buffer_size": max(self.num_envs, min(self.buffer_size, per_round * self.rounds(task.num_slots))),
            "learning_starts": per_round - 1,  # the first round takes random actions
            "train_freq": task.steps_per_slot,
            "gradient_steps": self.gradient_steps,
            "batch_size": self.batch_size,
        }


@dataclass(frozen=True, kw_only=True)
class SACSettings(OffPolicySettings):
    algorithm: str = "sac"

    ignores: ClassVar[tuple[str, ...]] = (*OffPolicySettings.ignores, "exploration")
    sb3_class, env_units_policy = SAC, units.EnvUnitsSACPolicy

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        # The entropy coefficient starts at a value that suits rewards near 1, and then tunes itself.
        return super().model_arguments(task, actions) | {"ent_coef": "auto_0.03"}


@dataclass(frozen=True, kw_only=True)
class TD3Settings(OffPolicySettings):
    algorithm: str = "td3"
    exploration: float = 0.2

    sb3_class: ClassVar[Any] = TD3
    env_units_policy = units.EnvUnitsTD3Policy

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        noise = NormalActionNoise(np.zeros(actions.shape), np.full(actions.shape, self.exploration))
        return super().model_arguments(task, actions) | {"action_noise": noise}


@dataclass(frozen=True, kw_only=True)
class DDPGSettings(TD3Settings):
    algorithm: str = "ddpg"

    sb3_class: ClassVar[Any] = DDPG


@dataclass(frozen=True, kw_only=True)
class DQNSettings(OffPolicySettings):
    algorithm: str = "dqn"
    gradient_steps: int = 2
    exploration: float = 0.05

    sb3_class, env_units_policy = DQN, units.EnvUnitsDQNPolicy

    def model_arguments(self, task: Task, actions: Any) -> dict[str, Any]:
        # The target network is copied after every 100 gradient steps.
        interval = 100 * self.num_envs * task.steps_per_slot // self.gradient_steps
        return super().model_arguments(task, actions) | {"target_update_interval": interval}

    def anneal(self, model: Any, remaining: float) -> None:
        super().anneal(model, remaining)
        # Epsilon falls from 1 over the first 30% of the run.
        model.exploration_rate = max(self.exploration, 1 - (1 - remaining) / 0.3)
        model.exploration_schedule = FloatSchedule(model.exploration_rate)


class SB3Learner(Learner):
    """Trains an SB3 model in standard units, and writes checkpoints that act in the env's own units.

    Actions are converted by the bounds of their space. Observations and rewards are scaled by their sizes in
    one round of random actions.
    """

    suffix = ".zip"
    settings: SB3Settings

    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        self._env: VecEnv | None = None
        self._is_mid_episode = self._is_finished = False
        self._set_up(is_from_0_4=False)

    @classmethod
    def check_task(cls, settings: Settings, task: Task) -> None:
        if settings.trains_on_any_env:
            check_spaces(settings.algorithm, task.scenario, *task.spaces)

    def _set_up(self, is_from_0_4: bool) -> None:
        """Open the envs, measure their units, and make the model.

        A run that release 0.4.0 or an earlier one began continues as it was: with the env's own spaces, no
        offset on its rewards, and no scaling of a Dict observation.
        """
        settings, task, (observations, actions) = self.settings, self.task, self.task.spaces
        self._is_from_0_4 = is_from_0_4
        self._converts = not is_from_0_4 and not (
            units.is_standard_observation(observations)
            and units.is_standard_action(actions, sb3_rescales=settings.is_off_policy)
        )
        self.acts_only_when_saved = self._converts
        self._env = env = self._open_envs()
        arguments = settings.model_arguments(task, env.action_space)
        is_dict = isinstance(env.observation_space, spaces.Dict)
        if settings.trains_on_any_env:
            rollout = wrappers.random_rollout(env, task.num_steps, settings.seed, self._env_seed(0))
            self._reward_scale = self._measure_rewards(rollout)
            if settings.inputs == "scaled" and not (is_dict and is_from_0_4):
                arguments["policy_kwargs"] |= scaling_arguments(env.observation_space, rollout.observations)
        else:
            self._reward_scale = wrappers.scheduling_reward_unit(env, settings, task.num_steps), 0.0
        self._env = wrappers.StandardRewards(env, *self._reward_scale, settings.gamma)
        self.model = settings.sb3_class(
            "MultiInputPolicy" if is_dict else "MlpPolicy", self._env, **arguments
        )

    def _open_envs(self) -> VecEnv:
        settings, task = self.settings, self.task
        if not (task.is_third_party or self._converts):
            arguments = settings.with_training_reward(task.arguments)
            return wrappers.StopIfNotFinite(make_vec_env(task.env_id, settings.num_envs, **arguments))
        with ExitStack() as opened:
            envs = [opened.enter_context(task.make_env())]
            try:
                envs += [opened.enter_context(task.make_env()) for _ in range(settings.num_envs - 1)]
                envs = [units.in_standard_spaces(env) if self._converts else env for env in envs]
                batch = DummyVecEnv([(lambda env=env: env) for env in envs])  # type: ignore[misc]
            except Exception as error:  # the env's own code can raise anything
                raise ValueError(
                    f"{settings.num_envs} copies of {task.env_id} could not be opened at once "
                    f"({error!r:.200}). If only one can be open, give --num-envs 1"
                ) from error
            opened.pop_all()
        # Single precision could lose the rewards before they are scaled.
        batch.buf_rews = batch.buf_rews.astype(float)
        return wrappers.StopIfNotFinite(batch)

    def close_envs(self) -> None:
        if self._env is not None:
            self._env.close()
        self._env, self._is_mid_episode = None, False

    def _measure_rewards(self, rollout: wrappers.RandomRollout) -> tuple[float, float]:
        """Give the unit and the offset of the rewards. Our built-in rewards need no offset."""
        settings, offset, rewards = self.settings, 0.0, rollout.rewards
        reward = settings.with_training_reward(self.task.arguments).get("reward")
        if (self.task.is_third_party or callable(reward)) and not self._is_from_0_4:
            offset, rewards = wrappers.centre_rewards(rollout, settings.gamma)
            if not rewards.any():
                warnings.warn(
                    "every reward in a round of random actions was 0, so the reward's unit is unknown. "
                    "Training assumes that its size is near 1",
                    stacklevel=1,
                )
        return wrappers.typical_return(rewards, 0 if settings.is_off_policy else settings.gamma), offset

    def _env_seed(self, index: int) -> int:
        if not self.task.is_third_party:
            return self.settings.round_seed(index)
        return int(np.random.default_rng([self.settings.seed, index]).integers(*_THIRD_PARTY_SEEDS))

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, task, model = self.settings, self.task, self.model
        model.action_space.seed(int(seed_round(settings, index).integers(2**32)))
        model.set_logger(Logger(None, []))
        settings.anneal(model, remaining)
        if self._env is None:
            self._env = wrappers.StandardRewards(self._open_envs(), *self._reward_scale, settings.gamma)
        if not self._is_mid_episode:
            self._env.seed(self._env_seed(index))
            model.set_env(self._env, force_reset=True)
        model.learn(task.num_steps * settings.num_envs, log_interval=None, reset_num_timesteps=False)
        self._is_mid_episode = task.is_third_party
        self._is_finished = index + 1 == settings.rounds(task.num_slots)
        figures = (
            {} if settings.is_off_policy else {"train/reward": float(model.rollout_buffer.rewards.mean())}
        )
        return figures | model.logger.name_to_value

    def _in_env_units(self) -> Any:
        """Give a copy of the model that, once saved and loaded, acts in the env's own spaces."""
        model, actions = copy.copy(self.model), self.task.spaces[1]
        model.policy_class = self.settings.env_units_policy
        extractor = {"features_extractor_class": model.policy.features_extractor_class}
        model.policy_kwargs = model.policy_kwargs | extractor | {"env_spaces": self.task.spaces}
        if isinstance(actions, spaces.Discrete) or (isinstance(actions, spaces.Box) and actions.shape):
            model.action_space = actions  # SB3 cannot load a model that states any other converted space
        return model

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        model = self._in_env_units() if self._converts else self.model
        model.noma_gym_training = training  # SB3 stores a model's attributes
        model.noma_gym_reward_scale = None if self._is_from_0_4 else self._reward_scale
        with replacing(path) as scratch:
            model.save(scratch, exclude=_LAST_OBSERVATIONS)
            if resumable and self.settings.is_off_policy and not self._is_finished:
                with (
                    zipfile.ZipFile(scratch, "a") as zipped,
                    zipped.open(_REPLAY_FILE, "w", force_zip64=True) as file,
                ):
                    pickle.dump(model.replay_buffer, file, pickle.HIGHEST_PROTOCOL)

    def restore(self, path: Path) -> dict[str, Any]:
        try:
            saved: Any = load_from_zip_file(path, device="cpu")[0]
            self.close_envs()
            if saved.get("noma_gym_reward_scale") is None:
                self._set_up(is_from_0_4=True)
            else:
                self._reward_scale = tuple(saved["noma_gym_reward_scale"])
                self._env = wrappers.StandardRewards(
                    self._open_envs(), *self._reward_scale, self.settings.gamma
                )
            if saved["policy_kwargs"].get("env_spaces") != (self.task.spaces if self._converts else None):
                raise ValueError("the env has other spaces")
            names = ["policy_class", "policy_kwargs", "action_space"] if self._converts else []
            if not self.task.is_third_party:
                names.append("observation_space")  # up to release 0.3.0, some of ours stated other bounds
            replaced = {name: getattr(self.model, name) for name in names}
            self.model = type(self.model).load(path, self._env, device="cpu", custom_objects=replaced)
            with zipfile.ZipFile(path) as zipped:
                if _REPLAY_FILE in zipped.namelist():
                    with zipped.open(_REPLAY_FILE) as file:
                        self.model.replay_buffer = pickle.load(file)
        except Exception as error:  # unpickling can raise anything
            raise ValueError(f"{path} is damaged, or is of another env: {error!r}") from error
        return self.model.noma_gym_training
