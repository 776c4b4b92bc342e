"""The network of `traffic-agent`. It gives each user a priority, with weights that all users share."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.queue_features import NUM_QUEUE_FEATURES, queue_features
from noma_gym.simulation.actions import to_priorities
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import split
from noma_gym.utils import Array

# The standard deviation of the noise on the log-weights, at the end of PPO and in a sampled action.
LEAST_NOISE = 0.1
FAILURE_SLOTS = 3  # the past slots whose decoding failures a critic may see
XR_PERIOD = 1000 / 60  # in slots; checkpoints of version 2 were all trained to expect it


def padded(actions: Array, size: int) -> Array:
    """Pad the actions with zeros for entries that the network does not set, such as HARQ's back-offs."""
    missing = size - actions.shape[-1]
    return (
        np.concatenate([actions, np.zeros((len(actions), missing), actions.dtype)], -1)
        if missing
        else actions
    )


class Tower(nn.Module):
    """Computes each user's outputs from its features, and from sums over the waiting and the idle users."""

    def __init__(self, features: int, width: int, outputs: int = 1) -> None:
        super().__init__()
        self.embed, self.own = nn.Linear(features, width), nn.Linear(width, width)
        self.cell, self.out = nn.Linear(2 * width, width, bias=False), nn.Linear(width, outputs)
        self.direct = nn.Linear(features, outputs, bias=False)
        self.out.weight.data *= 0.1
        nn.init.zeros_(self.direct.weight)

    def forward(self, users: Tensor) -> Tensor:
        """Map features (..., M, features) to outputs (..., outputs * M)."""
        hidden, waiting = self.embed(users).relu(), users[..., :1]
        sums = (torch.cat([waiting, 1 - waiting], -1).transpose(-1, -2) @ hidden).flatten(-2) / 6
        hidden = (self.own(hidden) + self.cell(sums)[..., None, :]).relu()
        return (self.out(hidden) + self.direct(users)).transpose(-1, -2).flatten(-2)


class PriorityNetwork(nn.Module):
    """An actor that outputs each user's log-weight, and a critic that predicts minus its lost frames."""

    interface = "priorities"
    scenarios: tuple[str, ...] = ("traffic", "harq", "uplink_traffic")
    needs_own_training = ("uplink_traffic",)

    def __init__(self, width: int, period_slots: float = XR_PERIOD) -> None:
        """`period_slots` is the time between a stream's frames, from which arrivals are predicted."""
        super().__init__()
        self.actor, self.critic = Tower(NUM_QUEUE_FEATURES, width), Tower(NUM_QUEUE_FEATURES, width)
        self.architecture: dict[str, Any] = {"interface": self.interface, "width": width}
        if period_slots != XR_PERIOD:
            self.architecture["period_slots"] = period_slots

    @classmethod
    def untrained(cls, width: int, period_slots: float, arguments: dict[str, Any]) -> "PriorityNetwork":
        """Make the network that training starts from, in an env with these arguments."""
        return cls(width, period_slots)

    @property
    def training_rules(self) -> dict[str, Any]:
        """The rules that the env must have while this network is trained."""
        return {"weights": "equal"}

    def see(self, observations: Array, config: Config) -> Tensor:
        links, _, _, queues = split(observations, *config.shape)
        return torch.from_numpy(
            queue_features(links, queues, self.architecture.get("period_slots", XR_PERIOD))
        )

    def values(self, users: Tensor, failures: Tensor) -> Tensor:
        """Return the critic's value of each user.

        `failures` (n, M, slots) tells whose blocks have just failed. It is available only in training.
        """
        return self.critic(users)

    def answer(self, logs: Tensor, observations: Array, config: Config) -> Array:
        """Return the actions that give the users these log-weights, whatever the env's weight rule is."""
        weights = split(observations, *config.shape)[1].astype(float)
        return to_priorities(logs.numpy(), weights, has_traffic=True)

    def act(self, observations: Array, config: Config, deterministic: bool) -> Array:
        outputs = self.actor(self.see(observations, config))
        outputs = outputs if deterministic else outputs + LEAST_NOISE * torch.randn_like(outputs)
        return self.answer(outputs, observations, config)
