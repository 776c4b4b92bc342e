"""The network's features of each link. None depends on the order of users or of sub-channels."""

from typing import NamedTuple

import torch
from torch import Tensor

from noma_gym.simulation.config import Config

NUM_LINK_FEATURES = 14
NUM_USER_FEATURES = 7


class Limits(NamedTuple):
    """The sizes K and M, and the limits d_f and d_v, under which a policy acts."""

    num_subchannels: int
    num_users: int
    max_users: int
    max_subchannels: int

    @classmethod
    def of(cls, config: Config) -> "Limits":
        return cls(*config.shape, config.max_users_per_subchannel, config.max_subchannels_per_user)


Cell = Limits  # the name in pickles of a whole EquivariantPolicy from 0.1.0


def _standardise(values: Tensor) -> Tensor:
    """Centre and scale the values along the last axis."""
    centred = values - values.mean(-1, keepdim=True)
    spread = centred.square().mean(-1, keepdim=True).sqrt()
    return centred / (spread + 1e-3 * values.abs().amax(-1, keepdim=True) + 1e-30)


def _gap_to_largest(values: Tensor) -> Tensor:
    """Return the fraction by which each value is below the largest along the last axis."""
    return 1 - values / values.amax(-1, keepdim=True).clamp_min(1e-30)


def link_features(rates: Tensor, weights: Tensor, limits: Limits) -> Tensor:
    """Return the features (B, K, M, NUM_LINK_FEATURES) of observed links (B, K, M) and weights (B, M)."""
    weights = (1 - _gap_to_largest(weights))[:, None]
    product = rates * weights
    behind = _gap_to_largest(product)
    quota = min(limits.max_subchannels, limits.num_subchannels)
    last_in_quota = behind.kthvalue(quota, dim=1, keepdim=True).values
    features = (
        _standardise(rates),
        _standardise(weights),
        _standardise(product),
        2 * weights - 1,
        rates.clamp_max(2.5) - 1,
        4 * behind.clamp_max(0.75) - 1,
        2 * torch.exp(-20 * behind),
        2 * torch.exp(-8 * _gap_to_largest(rates)),
        2 * torch.exp(-20 * (1 - weights)),
        (6 * (rates - rates.mean(1, keepdim=True))).clamp(-3, 3),
        torch.tanh(10 * (last_in_quota - behind)),
        rates.new_tensor(2 * quota / limits.num_subchannels - 1),
        rates.new_tensor(min(2.0, limits.num_subchannels * limits.max_users / (limits.num_users * quota))),
        rates.new_tensor(3 / limits.max_users - 1),
    )
    return torch.stack(torch.broadcast_tensors(*features), dim=-1)


def user_features(rates: Tensor, weights: Tensor, progress: Tensor) -> Tensor:
    """Return features (B, M, NUM_USER_FEATURES) that describe how each user is doing in the episode."""
    lag = _gap_to_largest(weights)
    strength = rates.mean(1)
    features = (
        4 * lag - 1,
        2 * torch.exp(-10 * lag) - 1,
        4 * lag.mean(-1, keepdim=True) - 1,
        4 * (strength / strength.mean(-1, keepdim=True).clamp_min(1e-30) - 1).clamp_max(1),
        2 * progress - 1,
        2 * torch.exp(-10 * progress),
        2 * torch.exp(-10 * (1 - progress)),
    )
    return torch.stack(torch.broadcast_tensors(*features), dim=-1)
