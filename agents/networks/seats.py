"""A network whose weights are shared by all links, so that it works for any M and K."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.features import (
    NUM_LINK_FEATURES,
    NUM_USER_FEATURES,
    Limits,
    link_features,
    user_features,
)
from noma_gym.simulation.observations import split

_ROLES = 3  # a sub-channel's first places have an output head each; later places share the last
_POOLS = 3


class _Layer(nn.Module):
    """A residual layer that adds linear maps of the link, of its sub-channel and of its user.

    A sub-channel's links are pooled by attention, which follows the few competing users however many users
    there are. A user's total attention, divided by d_v, tells how much the sub-channels want that user.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention = nn.Linear(width, _POOLS, bias=False)
        self.link = nn.Linear(width, width)
        self.subchannel = nn.Linear(_POOLS * width, width, bias=False)
        self.user = nn.Linear(width + _POOLS, width, bias=False)

    def forward(self, links: Tensor, quota: int) -> Tensor:
        attention = self.attention(links).transpose(-1, -2).softmax(-1)
        subchannels = (attention @ links).flatten(-2)
        demand = (attention.sum(1).transpose(-1, -2) / quota).clamp_max(3)
        users = torch.cat([links.sum(1) / links.shape[1], demand], -1)
        mixed = self.link(links) + self.subchannel(subchannels)[:, :, None]
        return links + mixed.add_(self.user(users)[:, None]).relu_()


class Network(nn.Module):
    """Outputs the logits for every place on every sub-channel, and a value.

    With `lookahead`, a small second network first rescales each user's weight by how the user is doing in the
    episode. That network starts as the identity.
    """

    interface = "seats"
    scenarios: tuple[str, ...] = ("downlink", "uplink")
    # A checkpoint supports one of these scenarios only if it was trained there, and then supports no other.
    needs_own_training = ("uplink",)

    def __init__(self, width: int, depth: int, lookahead: bool = False) -> None:
        super().__init__()
        self.embed = nn.Linear(NUM_LINK_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(depth))
        self.seats = nn.Linear(width, _ROLES)
        self.empty = nn.Linear(width, _ROLES)
        self.value = nn.Sequential(nn.Linear(2 * width + 1, width), nn.ReLU(), nn.Linear(width, 1))
        self.priority: nn.Module | None = None
        if lookahead:
            last = nn.Linear(12, 2)
            self.priority = nn.Sequential(nn.Linear(NUM_USER_FEATURES, 12), nn.Tanh(), last)
            for parameter in last.parameters():
                nn.init.zeros_(parameter)
        self.architecture: dict[str, Any] = {"width": width, "depth": depth, "lookahead": lookahead}

    def check_fits(self, config: Any) -> None:
        if np.ptp(config.goal.min_rate_mbps):
            warnings.warn(
                "this network treats all users alike, so it cannot tell which has which min_rate_mbps; "
                "train --algorithm mlp, or PerUserPolicy with observation='users'",
                stacklevel=1,
            )

    def forward(self, observation: Tensor, limits: Limits) -> tuple[Tensor, Tensor, Tensor]:
        """Return logits (B, K, d_f, M + 1), the order of filling sub-channels (B, K), and values (B, 1)."""
        rates, weights, _, progress = split(observation, limits.num_subchannels, limits.num_users)
        if self.priority is not None:
            weights = rescale(weights, self.priority(user_features(rates, weights, progress)))
        return self.score(rates, weights, progress, limits)

    def score(
        self, rates: Tensor, weights: Tensor, progress: Tensor, limits: Limits
    ) -> tuple[Tensor, Tensor, Tensor]:
        links = self.embed(link_features(rates, weights, limits))
        for layer in self.layers:
            links = layer(links, min(limits.max_subchannels, limits.num_subchannels))
        scores = self.seats(links).transpose(-1, -2)
        subchannels = links.sum(2) / limits.num_users
        logits = torch.cat([scores, self.empty(subchannels)[..., None]], -1)
        favourites = (scores.detach().softmax(-1).mean(2, keepdim=True) @ links.detach()).mean((1, 2))
        value = self.value(torch.cat([subchannels.detach().mean(1), favourites, progress], -1))
        order = (rates * weights[:, None]).amax(-1).argsort(dim=-1, descending=True, stable=True)
        return logits[:, :, torch.arange(limits.max_users).clamp_max(_ROLES - 1)], order, value


def rescale(weights: Tensor, priority: Tensor) -> Tensor:
    """Raise each weight to a power and scale it, by the two outputs (B, M, 2) of the priority network."""
    exponent, shift = priority.unbind(-1)
    logs = (weights / weights.amax(-1, keepdim=True).clamp_min(1e-30)).clamp_min(1e-30).log()
    logs = logs * exponent.clamp(-4, 4).exp() + 0.2 * shift
    return (logs - logs.amax(-1, keepdim=True)).exp()
