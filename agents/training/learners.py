"""PPO, one round at a time. Every round is seeded anew, so a resumed run equals an unbroken one."""

import copy
from pathlib import Path
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env as make_sb3_vec_env
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import FloatSchedule, set_random_seed
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from agents import checkpoint, loading
from agents.networks.seats import Network
from agents.policy import EquivariantPolicy
from agents.sb3.files import read_model
from agents.sb3.vec_env import make_vec_env
from agents.training.mixture import draw_cell
from agents.training.settings import ENV_REWARD, Settings
from noma_gym.observations import BITS
from noma_gym.storage import replacing
from noma_gym.support import Array

GAE_LAMBDA = 0.8  # below SB3's 0.95, since later rewards are mostly the luck of the channel
_FOR_PRIORITIES: dict[str, Any] = {"gae_lambda": GAE_LAMBDA, "policy_kwargs": {"log_std_init": -2}}


class Learner(Protocol):
    suffix: str

    @property
    def model(self) -> Any:
        """Our network, or an SB3 model."""

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        """Learn from one round, with the share of the run that is left. Returns figures to log."""

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None: ...

    def restore(self, path: Path) -> dict[str, Any]:
        """Take up a saved state, and return what was saved with it."""


def seed_round(settings: Settings, index: int) -> np.random.Generator:
    """Seed the global generators that torch and SB3 use, and return one for the round's other draws."""
    rng = np.random.default_rng([settings.seed, index + 1])
    set_random_seed(int(rng.integers(2**32)))
    return rng


def round_cell(settings: Settings, arguments: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    return arguments | draw_cell(rng) if settings.mixed and rng.random() < 0.5 else arguments


def starting_network(settings: Settings, interface: str) -> Any:
    """None if the run starts afresh."""
    network = checkpoint.read(loading.locate(settings.start_from)).network if settings.start_from else None
    if network and network.interface != interface:
        raise ValueError(
            f"start_from={settings.start_from!r} gives {network.interface}, and this run trains {interface}"
        )
    return network


class UnitRewards(VecEnvWrapper):
    """Brings rewards near 1, so that the value loss does not swamp the policy's."""

    def __init__(self, env: VecEnv, unit: float) -> None:
        super().__init__(env)
        self._unit = unit

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards / self._unit, dones, infos


def play_randomly(env: VecEnv, steps: int, seed: int, env_seed: int) -> tuple[list[Any], list[Array]]:
    """The observations and the rewards of each step."""
    actions = copy.deepcopy(env.action_space)
    actions.seed(seed)
    env.seed(env_seed)
    env.reset()
    played = [env.step(np.stack([actions.sample() for _ in range(env.num_envs)]))[:2] for _ in range(steps)]
    return [observations for observations, _ in played], [rewards for _, rewards in played]


def typical_return(rewards: list[Array], gamma: float) -> float:
    """The size of a discounted return."""
    horizon = np.sum(gamma ** np.arange(len(rewards)))
    return float(np.abs(rewards).mean() * horizon) or 1.0


def ppo_settings(settings: Settings, env: VecEnv, steps: int) -> dict[str, Any]:
    return {
        "n_steps": steps,
        "batch_size": settings.minibatch(steps * env.num_envs),
        "n_epochs": settings.epochs,
        "gamma": settings.gamma,
        "device": "cpu",
    }


def make_ppo(algorithm: Any, policy: Any, env: VecEnv, steps: int, settings: Settings, **extra: Any) -> Any:
    if settings.training_reward == "weighted_sum_rate":
        env = UnitRewards(env, BITS * env.get_attr("config")[0].num_subchannels)
    elif settings.training_reward == ENV_REWARD:  # in any unit
        _, rewards = play_randomly(env.unwrapped, steps, settings.seed, settings.round_seed(0))
        env = UnitRewards(env, typical_return(rewards, settings.gamma))
    return algorithm(policy, env, **ppo_settings(settings, env, steps), **extra)


def learn(model: Any, settings: Settings, index: int, remaining: float) -> dict[str, float]:
    model.set_logger(Logger(None, []))
    model.lr_schedule = FloatSchedule(settings.learning_rate * remaining)
    model.ent_coef = settings.entropy * remaining
    model.env.seed(settings.round_seed(index))
    model.learn(model.n_steps * model.n_envs, log_interval=None)
    return {"train/reward": float(model.rollout_buffer.rewards.mean()), **model.logger.name_to_value}


class NetworkLearner:
    """What the learners of our own network share: its checkpoints."""

    suffix = ".safetensors"
    model: Any
    _optimizer: torch.optim.Optimizer

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        checkpoint.save(path, self.model, training, self._optimizer if resumable else None)

    def restore(self, path: Path) -> dict[str, Any]:
        saved = checkpoint.read(path)
        self.model.load_state_dict(saved.network.state_dict())
        self.model.architecture = saved.network.architecture
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": saved.optimizer_state})
        return saved.training


class EquivariantLearner(NetworkLearner):
    """SB3's PPO is bound to one size of cell, so each round makes one around our network and optimiser."""

    def __init__(self, settings: Settings, env_id: str, arguments: dict[str, Any]) -> None:
        self._settings, self._env_id = settings, env_id
        self._arguments = settings.with_training_reward(arguments)
        self.model = starting_network(settings, "seats") or Network(settings.width, settings.depth)
        self._optimizer = torch.optim.Adam(self.model.parameters(), eps=1e-5)

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        settings = self._settings
        cell = round_cell(settings, self._arguments, seed_round(settings, index))
        env = make_vec_env(self._env_id, settings.num_envs, **cell)
        config = env.get_attr("config")[0]
        quota = {"max_subchannels_per_user": config.max_subchannels_per_user}
        ppo = make_ppo(PPO, EquivariantPolicy, env, config.num_slots, settings, policy_kwargs=quota)
        ppo.policy.network, ppo.policy.optimizer = self.model, self._optimizer
        return learn(ppo, settings, index, remaining)


class StockLearner:
    """SB3's MlpPolicy under PPO, or under MaskablePPO on the sequential env."""

    suffix = ".zip"

    def __init__(self, settings: Settings, env_id: str, arguments: dict[str, Any]) -> None:
        self._settings = settings
        arguments = settings.with_training_reward(arguments)
        masked = settings.algorithm == "maskable"
        if masked:
            env = make_sb3_vec_env(lambda: gym.make(env_id, **arguments).unwrapped, settings.num_envs)
        else:
            env = make_vec_env(env_id, settings.num_envs, **arguments)
        config = env.get_attr("config")[0]
        steps = config.num_slots * (config.num_seats if masked else 1)
        extra = _FOR_PRIORITIES if settings.interface == "priorities" else {}
        self.model = make_ppo(MaskablePPO if masked else PPO, "MlpPolicy", env, steps, settings, **extra)

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        seed_round(self._settings, index)
        return learn(self.model, self._settings, index, remaining)

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        self.model.noma_gym_training = training  # SB3 stores a model's attributes
        with replacing(path) as scratch:
            self.model.save(scratch)

    def restore(self, path: Path) -> dict[str, Any]:
        saved = read_model(path)
        self.model.set_parameters(saved.get_parameters())
        return saved.noma_gym_training
