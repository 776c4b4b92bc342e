"""Train a network that gives each user a priority: by PPO, and at the end by evolution strategies.

PPO is written out here because its critic values each user's losses separately, which SB3's cannot. Episodes
are cut to a few deadlines, so that an update sees many placements of the users.
"""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from agents.networks.choice import new_priority_network
from agents.networks.priority import FAILURE_SLOTS, LEAST_NOISE, padded
from agents.training.evolution import Trials, estimate_ascent
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.mixture import sample_traffic
from agents.training.settings import Settings
from agents.training.task import Task
from noma_gym.utils import Array

_DEADLINES = 6  # the length of a training episode, in deadlines
_HORIZON = 30  # slots between PPO's updates
_FIRST_NOISE, _LAMBDA, _CLIP = 0.4, 0.3, 0.2
_ES_SPREAD, _ES_RATE = 0.02, 0.5  # the second is a fraction of the learning rate


@dataclass(frozen=True, kw_only=True)
class PrioritySettings(Settings):
    algorithm: str = "priority"
    slots: int = 5_376_000
    num_envs: int = 256
    learning_rate: float = 4e-3
    epochs: int = 2
    gamma: float = 0.9
    batch_size: int = 960
    training_reward: str = "frames_lost"
    width: int = 32
    es_share: float = 0.5

    own_action = "priorities"
    accepts = (*Settings.accepts, "es_share")
    ignores = (*Settings.ignores, "depth")
    only_reward = "frames_lost"  # the critic counts each user's lost frames

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.entropy:
            raise ValueError("the algorithm priority has no entropy bonus")

    def unused(self) -> dict[str, str]:
        of_ppo = ("epochs", "gamma", "batch_size") if self.es_share == 1 else ()
        return super().unused() | dict.fromkeys(
            of_ppo, "with es_share=1 the run uses evolution strategies alone"
        )

    def minibatch(self, steps: int) -> int:
        return self.batch_size  # the last minibatch of a pass may be short


class _Steps(NamedTuple):
    users: Tensor  # (n, M, features)
    failures: Tensor  # (n, M, FAILURE_SLOTS)
    means: Tensor  # (n, outputs * M)
    actions: Tensor  # (n, outputs * M)
    advantages: Tensor  # (n, M); their sum over the users is the step's advantage
    returns: Tensor  # (n, M)


class PriorityLearner(NetworkLearner):
    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        config, arguments = task.config, task.arguments
        self.model = starting_network(settings) or new_priority_network(
            task.scenario, config, arguments, settings.width
        )
        task.scenario.check_supported_by(f"start_from={settings.start_from!r}", self.model.scenarios)
        rules = self.model.training_rules
        for name, rule in rules.items():
            if not isinstance(given := arguments.get(name, rule), str) or given != rule:
                warnings.warn(
                    f"the network is trained with {name}={rule!r}, and not with yours", stacklevel=1
                )
        self._fixed_arguments = rules | {"action": None, "observation": "flat"}
        self._optimizer = torch.optim.Adam(self.model.parameters())
        self._length = min(config.num_slots, _DEADLINES * int(config.deadline_slots.max()))
        self._episodes = math.ceil(config.num_slots / self._length)  # the episodes of each env in a round

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, share = self.settings, self.settings.es_share
        rng, first, count = seed_round(settings, index), settings.round_seed(index), settings.num_envs
        evolving = remaining <= share + 1e-9
        if evolving and next(self.model.critic.parameters()) in self._optimizer.state:
            self._optimizer.state.clear()  # its moments are those of PPO's gradients
        remaining = remaining / share if evolving else (remaining - share) / (1 - share)
        rate = settings.learning_rate * remaining * (_ES_RATE if evolving else 1)
        self._optimizer.param_groups[0]["lr"] = rate
        returns = []
        for batch in range(self._episodes * (2 if evolving else 1)):
            sampled = sample_traffic(rng) if settings.mixed and rng.random() < 0.5 else {}
            own: dict[str, Any] = self._fixed_arguments | {"num_slots": self._length, "reward": "frames_lost"}
            arguments, seed = self.task.arguments | sampled | own, first + batch * count
            if evolving:
                returns.append(self._evolve(arguments, list(range(seed, seed + max(1, count // 4)))))
            else:
                noise = LEAST_NOISE + (_FIRST_NOISE - LEAST_NOISE) * remaining
                returns.append(self._run_ppo(gym.make_vec(self.task.env_id, count, **arguments), seed, noise))
        return {"train/reward": float(np.mean(returns)) / self._length}

    def _env_action(self, logs: Tensor, observations: Array, env: Any) -> Array:
        return padded(self.model.answer(logs, observations, env.config), env.single_action_space.shape[0])

    def _run_ppo(self, env: Any, seed: int, noise: float) -> float:
        observations, total = env.reset(seed=seed)[0], 0.0
        failures = [torch.zeros(env.num_envs, env.config.num_users, FAILURE_SLOTS)]
        for start in range(0, self._length, _HORIZON):
            seen, means, actions, rewards = [self.model.see(observations, env.config)], [], [], []
            failures = failures[-1:]
            with torch.no_grad():
                for _ in range(min(_HORIZON, self._length - start)):
                    means.append(self.model.actor(seen[-1]))
                    actions.append(means[-1] + noise * torch.randn_like(means[-1]))
                    observations, reward, *_, info = env.step(
                        self._env_action(actions[-1], observations, env)
                    )
                    seen.append(self.model.see(observations, env.config))
                    rewards.append(torch.from_numpy(-info["frames_lost"]).float())
                    failed = torch.from_numpy(info["power_w"].any(1) & ~info["rates"].any(1))
                    failures.append(torch.cat([failed[..., None], failures[-1][..., :-1]], -1))
                    total += reward.mean()
                advantages, returns = self._advantages(list(map(self.model.values, seen, failures)), rewards)
            self._update(
                _Steps(*map(torch.cat, (seen[:-1], failures[:-1], means, actions, advantages, returns))),
                noise,
            )
        return total

    def _advantages(self, values: list[Tensor], rewards: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
        """Give generalised advantage estimates. Episodes are only truncated, so the last value counts."""
        gamma = self.settings.gamma
        advantages = [torch.zeros_like(values[0])] * len(values)
        for t in reversed(range(len(rewards))):
            advantages[t] = rewards[t] + gamma * (values[t + 1] + _LAMBDA * advantages[t + 1]) - values[t]
        return advantages[:-1], [a + value for a, value in zip(advantages[:-1], values, strict=False)]

    def _update(self, steps: _Steps, noise: float) -> None:
        gains = steps.advantages.sum(-1)
        gains = (gains - gains.mean()) / (gains.std() + 1e-9)
        for _ in range(self.settings.epochs):
            for indices in torch.randperm(len(gains)).split(self.settings.batch_size):
                users, failures, means, actions, _, returns = (part[indices] for part in steps)
                closer = (actions - means) ** 2 - (actions - self.model.actor(users)) ** 2
                waiting = users[..., 0].repeat(1, actions.shape[1] // users.shape[1])
                ratio = ((closer * waiting).sum(-1) / (2 * noise**2)).clamp_max(3).exp()
                surrogate = torch.min(
                    ratio * gains[indices], ratio.clamp(1 - _CLIP, 1 + _CLIP) * gains[indices]
                )
                errors = self.model.values(users, failures) - returns
                self._optimizer.zero_grad()
                (errors.square().sum(-1) + errors.sum(-1).square() - surrogate).mean().backward()
                self._optimizer.step()

    def _evolve(self, arguments: dict[str, Any], seeds: list[int]) -> float:
        self._optimizer.zero_grad()
        lost = estimate_ascent(
            self.model.actor, _ES_SPREAD, seeds, functools.partial(self._frames_lost, arguments)
        )
        self._optimizer.step()  # this descends, since the estimate is of the lost frames
        return -lost

    def _frames_lost(self, arguments: dict[str, Any], trials: Trials, seeds: list[int]) -> Array:
        env: Any = gym.make_vec(self.task.env_id, len(seeds), **arguments)
        observations, lost = env.reset(seed=seeds)[0], np.zeros(len(seeds))
        for _ in range(self._length):
            logs = trials(self.model.see(observations, env.config))
            observations, rewards, *_ = env.step(self._env_action(logs, observations, env))
            lost -= rewards
        return lost
