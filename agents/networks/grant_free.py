"""The network of `access-agent`. Every device runs the same actor, on its own row of the observation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from noma_gym.scenarios.grant_free import (
    GrantFreeConfig,
    Rows,
    as_snr,
    decode,
    hopping_pattern,
    own_share,
    reachable,
    split_rows,
    undecoded_packets,
)
from noma_gym.utils import Array, inline, kernel

# The parts that a run can leave out, to measure what each contributes.
PARTS = ("identity", "memory", "central_critic")
_CRITIC_WIDTH = 32
_PATTERN_LEAD = 1.0
_LAST_SLOTS = 6  # each of these last slots before a deadline has its own feature


class Seen(NamedTuple):
    """The features of the N devices that have a packet, in a batch of envs."""

    cells: Tensor  # (N,), ascending: the index of each device's env
    devices: Tensor  # (N, features)
    subchannels: Tensor  # (N, K, features)


def _device_features(rows: Rows, config: GrantFreeConfig, pattern: Array) -> Array:
    single = [
        np.log(rows.slots_left) - 1,
        rows.packets > 1,
        rows.packets > 2,
        np.minimum(rows.failures / 2, 3),
        rows.ack,
        rows.nack,
        2 * own_share(rows),
        5 * rows.congestion - 1,
        np.clip(rows.snr.max(-1) - np.log10(1 + config.level_snrs[-1]), -2, 1),
    ]
    slots_left = np.minimum(rows.slots_left, _LAST_SLOTS)[:, None] == np.arange(1, _LAST_SLOTS + 1)
    return np.concatenate([np.stack(single, -1), slots_left, pattern.any(1)], -1, dtype=np.float32)


def _subchannel_features(rows: Rows, config: GrantFreeConfig, pattern: Array) -> Array:
    levels = np.log10(1 + config.level_snrs).astype(np.float32)
    single = [
        pattern.any(2),
        (rows.sent > 0) * rows.nack[:, None],
        rows.decoded - 1,
        rows.undecoded > 0,
        np.minimum(undecoded_packets(rows, config) / 2, 4),
    ]
    over = rows.undecoded[..., None] - levels
    by_level = [
        pattern,  # first, where the actor expects it
        ~reachable(rows, config),
        np.clip(4 * (rows.snr[..., None] - levels), -1, 0.5),
        np.maximum(1 - abs(rows.sent[..., None] - levels) / levels[0], 0),
        np.clip(8 * over, 0, 1),  # more than one packet of this level is undecoded
        np.clip(8 * over - 2.6, 0, 1),  # more than two
    ]
    return np.concatenate([*by_level, np.stack(single, -1)], -1, dtype=np.float32)


class Actor(nn.Module):
    """The policy of one device. All sub-channels share its weights.

    Each sub-channel also sees the next one, so that devices can agree where to move.
    """

    def __init__(self, device_features: int, subchannel_features: int, width: int, num_levels: int) -> None:
        super().__init__()
        self.device, self.subchannel = (
            nn.Linear(device_features, width),
            nn.Linear(subchannel_features, width),
        )
        self.own, self.next, self.all = (nn.Linear(width, width) for _ in range(3))
        self.levels, self.silence = nn.Linear(width, num_levels), nn.Linear(width, 1)
        self.direct = nn.Linear(subchannel_features, num_levels, bias=False)
        # The hopping pattern helps only if the other devices follow it too, so the initial weights favour it.
        self.direct.weight.data = _PATTERN_LEAD * torch.eye(num_levels, subchannel_features)

    def forward(self, seen: Seen) -> Tensor:
        """Return the log-probabilities of the actions, (N, 1 + K * L)."""
        hidden = (self.subchannel(seen.subchannels) + self.device(seen.devices)[:, None]).relu()
        hidden = (self.own(hidden) + self.next(hidden.roll(-1, 1)) + self.all(hidden.mean(1))[:, None]).relu()
        sending = self.levels(hidden) + 3 * self.direct(seen.subchannels)
        return torch.cat([self.silence(hidden.sum(1)), sending.flatten(1)], -1).log_softmax(-1)


class Critic(nn.Module):
    """Estimates an env's future losses, as a base plus a stake for each device not decoded in this slot."""

    def __init__(self, device_features: int, is_central: bool) -> None:
        super().__init__()
        width, self._is_central = _CRITIC_WIDTH, is_central
        self.embed, self.own = nn.Linear(device_features, width), nn.Linear(width, width)
        self.cell, self.stake = nn.Linear(width, width), nn.Linear(width, 1)
        self.base = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, seen: Seen, num_envs: int) -> tuple[Tensor, Tensor]:
        """Return the bases (num_envs,) and the stakes (N,)."""
        hidden, sums = self.embed(seen.devices).relu(), torch.zeros(num_envs, _CRITIC_WIDTH)
        if self._is_central:
            sums = sums.index_add(0, seen.cells, hidden / 6)
        stakes = self.stake((self.own(hidden) + self.cell(sums)[seen.cells]).relu())
        # The stakes are positive, since a negative one would reward silence.
        return self.base(sums)[:, 0], nn.functional.softplus(stakes[:, 0] - 1)


class AccessNetwork(nn.Module):
    """The actor and the critic, for any numbers of devices and sub-channels but a fixed number of levels."""

    interface = "access"
    scenarios, needs_own_training = ("grant_free",), ()
    always_samples, sees_other_rows = True, False

    def __init__(self, width: int, num_levels: int, without: Sequence[str] = ()) -> None:
        super().__init__()
        device_features, subchannel_features = 9 + _LAST_SLOTS + num_levels, 5 + 6 * num_levels
        self.actor = Actor(device_features, subchannel_features, width, num_levels)
        self.critic = Critic(device_features, "central_critic" not in without)
        self.architecture: dict[str, Any] = {"interface": self.interface, "width": width}
        self.architecture |= {"num_levels": num_levels, "without": list(without)}

    def check_fits(self, config: GrantFreeConfig) -> None:
        if config.num_levels != (own := self.architecture["num_levels"]):
            raise ValueError(
                f"this agent was made for num_levels={own}, and the env has {config.num_levels}; "
                "train an agent for it with `noma-gym train`"
            )

    def see(self, observations: Array, config: GrantFreeConfig) -> tuple[tuple[Array, ...], Seen]:
        """Return the indices into (n, M) of the devices that have a packet, and those devices' features."""
        waiting, without = np.nonzero(split_rows(observations).packets), self.architecture["without"]
        rows = split_rows(observations[waiting])
        if "memory" in without:  # forget all that came before the last slot
            rows = rows._replace(failures=rows.nack, congestion=0 * rows.congestion)
        pattern = hopping_pattern(rows, config) & ("identity" not in without)
        parts = (
            waiting[0],
            _device_features(rows, config, pattern),
            _subchannel_features(rows, config, pattern),
        )
        return waiting, Seen(*map(torch.from_numpy, parts))

    def act(self, observations: Array, config: GrantFreeConfig, deterministic: bool) -> Array:
        """Sample the actions, always: devices that acted deterministically would collide again and again."""
        waiting, seen = self.see(observations, config)
        actions = np.zeros(observations.shape[:2], np.int64)
        actions[waiting] = draw(self.actor(seen))
        return actions


@inline
def _decoded_stakes(senders: Array, snrs: Array, stakes: Array, receiver: tuple[float, float]) -> float:
    total = 0.0
    for n in range(decode(senders, snrs, *receiver)[0]):
        total += stakes[senders[n]]
    return total


@kernel
def action_gains(
    env_indices: Array,
    actions: Array,
    reach: Array,
    stakes: Array,
    levels: Array,
    receiver: tuple[float, float],
) -> Array:
    """Return what each action of each device adds to the decoded stakes, compared with its silence.

    The result is (N, 1 + K * L). `env_indices` is ascending, `reach` (N, K) is each device's SNR at full
    power, and `receiver` holds `min_sinr` and `sic_residual`.
    """
    count, num_levels = len(env_indices), len(levels)
    gains = np.zeros((count, 1 + reach.shape[1] * num_levels), np.float32)
    subchannels, snrs, senders = (actions - 1) // num_levels, np.zeros(count), np.empty(count, np.int64)
    for j in range(count):
        if actions[j]:
            snrs[j] = min(levels[(actions[j] - 1) % num_levels], reach[j, subchannels[j]])
    start = end = 0  # the range of the devices that are in the same env as device j
    for j in range(count):
        if j == end:
            start = end
            while end < count and env_indices[end] == env_indices[j]:
                end += 1
        actual_snr = snrs[j]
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
        snrs[j] = actual_snr
    return gains


def undecoded(observations: Array, waiting: tuple[Array, ...]) -> Tensor:
    """Tell which of the devices that were waiting in the last slot were not decoded in it."""
    return torch.from_numpy(1 - split_rows(observations).ack[waiting])


def counterfactual_gains(
    observations: Array,
    waiting: tuple[Array, ...],
    actions: Array,
    stakes: Tensor,
    config: GrantFreeConfig,
) -> Tensor:
    """Give `action_gains` for the waiting devices, from the observations on which they acted."""
    reach, receiver = as_snr(split_rows(observations).snr[waiting]), (config.min_sinr, config.sic_residual)
    gains = action_gains(
        waiting[0].copy(), actions[waiting], reach, stakes.numpy(), config.level_snrs, receiver
    )
    return torch.from_numpy(gains)


def draw(log_probabilities: Tensor) -> Array:
    """Sample one action for each row, by the Gumbel-max trick."""
    return (log_probabilities.detach() - (-torch.rand_like(log_probabilities).log()).log()).argmax(-1).numpy()
