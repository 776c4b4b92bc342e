"""Train the equivariant scheduling network with SB3's PPO."""

from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents.networks.seats import Network
from agents.policy import EquivariantPolicy
from agents.sb3.vec_env import make_vec_env
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.mixture import round_arguments
from agents.training.settings import Settings
from agents.training.task import Task
from agents.training.wrappers import StandardRewards, StopIfNotFinite, scheduling_reward_unit


@dataclass(frozen=True, kw_only=True)
class EquivariantSettings(Settings):
    algorithm: str = "equivariant"
    slots: int = 150_000
    num_envs: int = 32
    learning_rate: float = 2e-3
    epochs: int = 2
    gamma: float = 0.0
    batch_size: int = 120
    training_reward: str = "bound_ratio"
    width: int = 24


class EquivariantLearner(NetworkLearner):
    """Trains with SB3's PPO. A PPO fits one size of env, so each round makes a new one.

    The network and the optimiser are kept from round to round.
    """

    network_class: Any = Network

    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        self.model = starting_network(settings) or self.network_class(settings.width, settings.depth)
        self._optimizer = torch.optim.Adam(self.model.parameters(), eps=1e-5)

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings = self.settings
        arguments = settings.with_training_reward(self.task.arguments)
        arguments = round_arguments(settings, arguments, seed_round(settings, index))
        env: VecEnv = StopIfNotFinite(make_vec_env(self.task.env_id, settings.num_envs, **arguments))
        config = env.get_attr("config")[0]
        env = StandardRewards(env, scheduling_reward_unit(env, settings, config.num_slots))
        steps = config.num_slots * settings.num_envs
        ppo = self._make_ppo(
            env,
            config,
            n_steps=config.num_slots,
            batch_size=settings.minibatch(steps),
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            ent_coef=settings.entropy * remaining,
            device="cpu",
        )
        ppo.policy.network, ppo.policy.optimizer = self.model, self._optimizer
        ppo.lr_schedule = FloatSchedule(settings.learning_rate * remaining)
        ppo.set_logger(Logger(None, []))
        env.seed(settings.round_seed(index))
        ppo.learn(steps, log_interval=None)
        return {"train/reward": float(ppo.rollout_buffer.rewards.mean()), **ppo.logger.name_to_value}

    def _make_ppo(self, env: VecEnv, config: Any, **arguments: Any) -> Any:
        cap = {"max_subchannels_per_user": config.max_subchannels_per_user}
        return PPO(EquivariantPolicy, env, policy_kwargs=cap, **arguments)
