"""Train the GNN by proximal policy optimisation (PPO), from observations and rewards alone.

It differs from the usual PPO in these ways:

- Groups of envs share a seed, and so meet the same channels and arrivals. Rewards, values and advantages are
  taken relative to the group's mean, which removes the variance that no action causes.
- Each independent part of the action, such as one sub-channel's users, has its own clipped ratio.
- The exploration noise shrinks on a schedule. A learned noise collapses early, and learning stops with it.
- With a discount of 1, the returns of whole episodes are compared, and no critic is used.

The episodes of a third-party env may have any length. So they have no groups, and always a critic.
"""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from torch import Tensor

from agents.gnn.heads import Sample, noises_of
from agents.gnn.inputs import HELD_NOISE, Inputs
from agents.gnn.network import DEPTH, GNN, WIDTH
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.settings import ENV_REWARD, Settings
from agents.training.task import Task
from noma_gym.utils.layout import layout_of_spaces

GROUP_SIZE = 8  # the envs that share a seed
ROLLOUT_STEPS = 10  # of each env, between updates
GAE_LAMBDA = 0.7
CLIP_RANGE = 0.2
# The weight of the critic's error. With a discount, an action's later effects are known only through the
# critic. A narrow Gaussian has large gradients, which would crowd the critic out of their common layers.
VALUE_COEFFICIENT, GAUSSIAN_VALUE_COEFFICIENT = 0.5, 5.0
MAX_GRADIENT_NORM = 0.5
FINAL_NOISE = 0.15  # as a share of the noise at the start
EPISODE_BATCHES = 4  # a minibatch is this much larger where all steps of an episode have one advantage
REWARD_AVERAGING = 0.02  # the weight of a rollout in the running mean and deviation of the rewards


@dataclass(frozen=True, kw_only=True)
class GNNSettings(Settings):
    algorithm: str = "gnn"
    slots: int = 384_000
    num_envs: int = 128
    learning_rate: float = 3e-3
    epochs: int = 1
    gamma: float = 0.9
    batch_size: int = 128
    training_reward: str = ENV_REWARD
    width: int = WIDTH
    depth: int = DEPTH
    validations: int = 10

    accepts = ("interface", "start_from")
    selects_by_metric = True
    trains_on_any_env = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.num_envs == 1:
            raise ValueError(
                "the algorithm gnn compares envs with one another, so num_envs must be at least 2"
            )

    def caveats(self, num_slots: int, steps_per_slot: int) -> dict[str, str]:
        notes = super().caveats(num_slots, steps_per_slot)
        return {name: note for name, note in notes.items() if name not in ("batch_size", "gamma")}


class Rollout(NamedTuple):
    """The steps of all envs between two updates. Each tensor has a first axis of steps * envs."""

    inputs: Inputs
    sample: Sample
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor


def _joined(steps: Any) -> dict[str, Tensor]:
    return {name: torch.cat([step[name] for step in steps]) for name in steps[0]}


def _rows(tensors: dict[str, Tensor], rows: Tensor) -> dict[str, Tensor]:
    return {name: tensor[rows] for name, tensor in tensors.items()}


class GNNLearner(NetworkLearner):
    takes_device = True

    @classmethod
    def check_task(cls, settings: Settings, task: Task) -> None:
        layout_of_spaces(*task.spaces)

    def __init__(self, settings: Settings, task: Task) -> None:
        super().__init__(settings, task)
        layout, start = layout_of_spaces(*task.spaces), starting_network(settings, True, task.config)
        network = start.for_layout(layout) if start else GNN(layout, settings.width, settings.depth)
        network.interface = getattr(task.spaces[1], "noma_interface", settings.interface)
        self.model = network.to(task.device)
        noises = noises_of(self.model)
        for noise in noises:
            noise.requires_grad_(False)
        self._value_weight = GAUSSIAN_VALUE_COEFFICIENT if noises and settings.gamma else VALUE_COEFFICIENT
        if settings.entropy and not any(head.has_choices for head in network.heads):
            warnings.warn("--entropy does nothing: this action's noise follows a schedule", stacklevel=1)
        self._optimizer = torch.optim.Adam(self.model.parameters(), betas=(0.9, 0.99), fused=True)
        self._has_critic = settings.gamma < 1 or task.is_third_party
        divisors = [size for size in range(2, GROUP_SIZE + 1) if settings.num_envs % size == 0]
        self._group = 1 if task.is_third_party else max(divisors, default=settings.num_envs)
        self._envs: Any = None
        self._observations: Any = None

    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, steps = self.settings, self.task.num_steps
        seed_round(settings, index)
        self._start_episodes(settings.round_seed(index))
        count, rewards = max(round(steps / ROLLOUT_STEPS), 1) if self._has_critic else 1, 0.0
        for n in range(count):
            progress = 1 - remaining + n / count / settings.rounds(self.task.num_slots)
            warm_up = 0.1 + 30 * progress
            self._optimizer.param_groups[0]["lr"] = settings.learning_rate * min(warm_up, 1.02 - progress)
            self.model.scale_noise(FINAL_NOISE**progress)
            rollout, reward = self._collect((n + 1) * steps // count - n * steps // count)
            self._update(rollout, settings.entropy * (1 - progress))
            rewards += reward / count
        return {"train/reward": rewards}

    def _start_episodes(self, seed: int) -> None:
        """Begin a round. The episodes of a third-party env may have any length, so they go on instead."""
        settings, task = self.settings, self.task
        if task.is_third_party:
            if self._envs is not None:
                return
            self._envs = gym.vector.SyncVectorEnv(
                [task.make_env] * settings.num_envs, autoreset_mode="SameStep"
            )
        elif self._envs is None:
            arguments = settings.with_training_reward(task.arguments)
            self._envs = gym.make_vec(task.env_id, settings.num_envs, **arguments)
        seeds = [seed + n // self._group for n in range(settings.num_envs)]
        self._observations = self._envs.reset(seed=seeds)[0]

    def _relative(self, numbers: Tensor) -> Tensor:
        """Subtract each group's mean. The envs of a group are neighbours along the last axis."""
        groups = numbers.reshape(-1, self._group)
        return (groups - groups.mean(1, keepdim=True)).view_as(numbers) if self._group > 1 else numbers

    @torch.no_grad()
    def _collect(self, length: int) -> tuple[Rollout, float]:
        """Take that many steps in each env, and return them with their mean reward."""
        network, steps, outcomes = self.model, [], []
        held = {} if self._has_critic else {HELD_NOISE: self._opposite_pairs()}
        for _ in range(length):
            inputs = network.read(self._observations, adapt=True) | held
            output = network(inputs)
            if not output.value.isfinite().all():
                raise ValueError("training stopped: the env returned an observation that is not finite")
            self._observations, *outcome, _ = self._envs.step(network.to_action(output.sample, inputs))
            steps.append((inputs, *output))
            outcomes.append(torch.stack([torch.as_tensor(part, dtype=torch.float32) for part in outcome]))
        all_inputs, samples, log_probs, values = zip(*steps, strict=True)
        rewards, terminated, truncated = torch.stack(outcomes, 1).to(self.task.device)
        if not rewards.isfinite().all():
            raise ValueError("training stopped: the env returned a reward that is not finite")
        last = network.value(network.hidden(network.read(self._observations)))
        estimates = self._relative(torch.stack([*values, last]))
        if self._has_critic:
            advantages = self._advantages(self._relative(rewards), estimates, terminated > 0, truncated > 0)
        else:
            advantages = self._relative(rewards.sum(0)).expand_as(rewards)
        returns = (advantages + estimates[:-1]).flatten()
        advantages = (advantages - advantages.mean(1, keepdim=True)).flatten()
        advantages = (advantages / (advantages.std() + 1e-9)).clamp(-5, 5)
        rollout = Rollout(_joined(all_inputs), _joined(samples), torch.cat(log_probs), advantages, returns)
        return rollout, float(rewards.mean())

    def _opposite_pairs(self) -> Tensor:
        """Return Gaussian noise, (envs, width), that has opposite signs in neighbouring envs."""
        count = self.settings.num_envs
        noise = torch.randn((count + 1) // 2, 1, self.model.width, device=self.task.device)
        return torch.cat([noise, -noise], 1).flatten(0, 1)[:count]

    def _advantages(self, rewards: Tensor, values: Tensor, terminated: Tensor, truncated: Tensor) -> Tensor:
        """Return generalised advantage estimates, (steps, envs), in units in which a return is near 1."""
        gamma, (offset, spread) = self.settings.gamma, self.model.reward_moments
        share = REWARD_AVERAGING if spread else 1.0
        offset.lerp_(rewards.mean() * (gamma < 1), share)
        # A termination loses the offset of all later steps too, so centring keeps the best policy.
        rewards = rewards - offset * torch.where(terminated, 1 / max(1 - gamma, 1e-9), 1.0)
        spread.lerp_(rewards.square().mean().sqrt(), share)
        rewards = rewards / (spread + 1e-30) * max(1 - gamma, 1e-3) ** 0.5
        # Our episodes show their progress, so their end has no value. In another env, the value before a
        # truncation stands in for the one after it.
        following = torch.where(truncated, values[:-1] * self.task.is_third_party, values[1:]) * ~terminated
        errors = rewards + gamma * following - values[:-1]
        decays = gamma * GAE_LAMBDA * ~(terminated | truncated)
        for step in reversed(range(len(errors) - 1)):
            errors[step] += decays[step] * errors[step + 1]
        return errors

    def _update(self, rollout: Rollout, entropy: float) -> None:
        groups = torch.arange(len(rollout.returns)).view(-1, self._group)
        size = self.settings.batch_size * (1 if self._has_critic else EPISODE_BATCHES)
        for _ in range(self.settings.epochs):
            for batch in groups[torch.randperm(len(groups))].chunk(max(round(groups.numel() / size), 1)):
                rows = batch.flatten()
                output = self.model(_rows(rollout.inputs, rows), _rows(rollout.sample, rows))
                before = rollout.log_probs[rows]
                advantages = rollout.advantages[rows, None] - entropy * (before - before.mean(0))
                ratios = (output.log_probs - before).clamp_max(3).exp()
                clipped = ratios.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
                gain = (
                    torch.minimum(ratios * advantages, clipped * advantages).mean() * ratios.shape[1] ** 0.5
                )
                error = self._relative(output.value - rollout.returns[rows]).square().mean()
                self._optimizer.zero_grad()
                (self._value_weight * error - gain if self._has_critic else -gain).backward()
                torch.nn.utils.clip_grad_norm_(self.model.parameters(), MAX_GRADIENT_NORM, foreach=True)
                self._optimizer.step()

    def close_envs(self) -> None:
        if self._envs is not None:
            self._envs.close()
        self._envs = None
