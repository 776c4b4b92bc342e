"""Learn the network of `access-agent`: an actor-critic with exact counterfactuals, updated in every slot.

The critic gives each waiting device a stake: the packets that the cell will lose if the device is not decoded
now. For each device, the receiver is then run on every action that it could have taken, with the others'
actions held. An action is worth the stakes of the devices that are then decoded. The actor follows the
gradient of that worth over all its actions, so it is charged for the collisions that it causes.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.networks.grant_free import PARTS, AccessNetwork, draw
from agents.training.learners import NetworkLearner, seed_round, starting_network
from agents.training.settings import Settings
from noma_gym.scenarios.grant_free import as_snr, decode, split_rows
from noma_gym.support import Array, check_choice, inline, kernel


@inline
def _decoded_stakes(senders: Array, snrs: Array, stakes: Array, receiver: tuple[float, float]) -> float:
    total = 0.0
    for n in range(decode(senders, snrs, *receiver)[0]):
        total += stakes[senders[n]]
    return total


@kernel
def action_gains(
    cells: Array, actions: Array, reach: Array, stakes: Array, levels: Array, receiver: tuple[float, float]
) -> Array:
    """(N, 1 + K * L): what each action of each device adds to the decoded stakes, beside its silence.

    `cells` is rising, `reach` is each device's SNR at full power, (N, K), and `receiver` holds `min_sinr`
    and `sic_residual`.
    """
    count, num_levels = len(cells), len(levels)
    gains = np.zeros((count, 1 + reach.shape[1] * num_levels), np.float32)
    subchannels, snrs, senders = (actions - 1) // num_levels, np.zeros(count), np.empty(count, np.int64)
    for j in range(count):
        if actions[j]:
            snrs[j] = min(levels[(actions[j] - 1) % num_levels], reach[j, subchannels[j]])
    start = end = 0  # of the cell of device j
    for j in range(count):
        if j == end:
            start = end
            while end < count and cells[end] == cells[j]:
                end += 1
        played = snrs[j]
        for k in range(reach.shape[1]):
            others = 0
            for other in range(start, end):
                if other != j and subchannels[other] == k:
                    senders[others], others = other, others + 1
            silent = _decoded_stakes(senders[:others], snrs, stakes, receiver)
            senders[others] = j
            for level in range(num_levels):
                snrs[j] = min(levels[level], reach[j, k])
                sent = _decoded_stakes(senders[: others + 1], snrs, stakes, receiver)
                gains[j, 1 + k * num_levels + level] = sent - silent
        snrs[j] = played
    return gains


class AccessLearner(NetworkLearner):
    def __init__(self, settings: Settings, env_id: str, arguments: dict[str, Any]) -> None:
        self._settings, own = settings, dict[str, Any](reward="frames_lost")
        env: Any = gym.make_vec(env_id, settings.num_envs, **arguments | own)
        self._env, config = env, env.config
        named = settings.without.split(",") if settings.without else []
        without = [check_choice("without", part.strip(), PARTS) for part in named]
        self.model = starting_network(settings, "access") or AccessNetwork(
            settings.width, config.num_levels, without
        )
        self.model.check_fits(config)
        self._optimizer = torch.optim.Adam(self.model.parameters(), fused=True)

    def play_round(self, index: int, remaining: float) -> dict[str, float]:
        settings, env, config, model = self._settings, self._env, self._env.config, self.model
        seed_round(settings, index)
        self._optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        levels, receiver = config.level_snrs, (config.min_sinr, config.sic_residual)
        observations, last, total = env.reset(seed=settings.round_seed(index))[0], None, 0.0
        for _ in range(config.num_slots):
            waiting, seen = model.see(observations, config)
            reach, logs = as_snr(split_rows(observations).snr[waiting]), model.actor(seen)
            actions = np.zeros(env.action_space.shape, np.int64)
            actions[waiting] = draw(logs)
            observations, rewards, *_ = env.step(actions)
            missed = torch.from_numpy(1 - split_rows(observations).ack[waiting])
            with torch.no_grad():
                losses, stakes = self._future_losses(seen, missed)
            gains = action_gains(waiting[0].copy(), actions[waiting], reach, stakes.numpy(), levels, receiver)
            worth = logs.exp() * (torch.from_numpy(gains) - settings.entropy * logs)
            cost = -worth.sum() / settings.num_envs
            if last:  # the critic learns by temporal differences
                errors = self._future_losses(*last[:2])[0] - (last[2] + settings.gamma * losses)
                cost = cost + errors.square().mean()
            self._optimizer.zero_grad()
            cost.backward()
            self._optimizer.step()
            last, total = (seen, missed, torch.from_numpy(-rewards).float()), total + rewards.mean()
        return {"train/reward": float(total) / config.num_slots}

    def _future_losses(self, seen: Any, missed: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Each cell's, from this slot on, if the `missed` devices are not decoded in it; and the stakes."""
        bases, stakes = self.model.critic(seen, self._settings.num_envs)
        return bases.index_add(0, seen.cells, stakes * missed), stakes
