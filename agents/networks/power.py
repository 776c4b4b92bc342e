"""The network for NOMA-Power-v0. It samples an assignment as `Network` does, then each link's power."""

import math

import torch
from torch import Tensor, nn
from torch.distributions import Normal

from agents.networks.distribution import SeatDistribution
from agents.networks.features import Limits
from agents.networks.seats import Network
from noma_gym.simulation.actions import POWER_NATS
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import split
from noma_gym.utils import Array

_SEAT_FEATURES = 8
_BAND_NATS, _LAYER_NATS = 0.3, 4.0  # the change of log-power for each unit of a level; see `Layers`


class Layers:
    """A sampled assignment (B, K, d_f), with each sub-channel's users in their order of decoding.

    A user's level sets its power relative to that of the next weaker user on its sub-channel; a level of zero
    gives -17 dB. The weakest user's level sets the sub-channel's share of the power budget.
    """

    def __init__(self, observation: Tensor, seats: Tensor, limits: Limits) -> None:
        rates, weights, _, _ = split(observation, limits.num_subchannels, limits.num_users)
        self._shape = rates.shape
        seats = seats.long().reshape(*rates.shape[:2], -1)
        padded = nn.functional.pad(rates, (0, 1), value=math.inf)
        own, order = padded.gather(2, seats).sort(dim=2, stable=True)  # the weakest first, empty places last
        self._users = seats.gather(2, order)
        self.taken = self._users < limits.num_users
        self._rates = own.nan_to_num(posinf=0.0)
        weights = nn.functional.pad(weights / weights.amax(1, keepdim=True).clamp_min(1e-30), (0, 1))
        self._weights = weights.gather(1, self._users.flatten(1)).reshape(seats.shape)

    def features(self) -> Tensor:
        """Return features (B, K, d_f, features) that compare each user with the next weaker and stronger."""
        rates, weights = self._rates.clamp_max(2.5), self._weights
        below, above = (lambda x: nn.functional.pad(x, (1, -1))), (lambda x: nn.functional.pad(x, (-1, 1)))
        stacked, lead = below(self.taken.float()), 1 - weights / below(weights).clamp_min(1e-9)
        features = (
            2 * stacked - 1,
            3 * (rates - 1),
            3 * stacked * (below(rates) - 1),
            6 * stacked * (rates - below(rates)),
            stacked * (lead.clamp_min(1e-2).log() + 2),
            stacked * torch.tanh(10 * lead),
            above(self.taken.float()) * torch.tanh(5 * (weights - above(weights))),
            4 * (weights - weights[:, :, :1].mean(1, keepdim=True)),
        )
        return torch.stack(features, -1)

    def action(self, levels: Tensor) -> Tensor:
        """Convert the levels to the env's action (B, K * M), which uses the whole power budget."""
        steps = torch.cat([torch.zeros_like(levels[..., :1]), _LAYER_NATS * (levels[..., 1:] - 1)], -1)
        logs = steps.cumsum(-1).masked_fill(~self.taken, -1e9).log_softmax(-1) + _BAND_NATS * levels[..., :1]
        logs = logs.masked_fill(~self.taken, -1e9).flatten(1).log_softmax(-1).reshape(levels.shape)
        entries = (1 + 2 * logs / POWER_NATS).clamp_min(-1)
        action = entries.new_full((*self._shape[:2], self._shape[2] + 1), -1.0)
        return action.scatter(2, self._users, entries)[..., :-1].flatten(1)


class PowerNetwork(Network):
    interface = "powers"
    scenarios = ("downlink",)

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth)
        self.level = nn.Sequential(nn.Linear(_SEAT_FEATURES, width), nn.Tanh(), last := nn.Linear(width, 1))
        for parameter in last.parameters():
            nn.init.zeros_(parameter)
        self.log_spread = nn.Parameter(torch.tensor(-0.7))
        self.architecture = {"interface": self.interface, "width": width, "depth": depth}

    def levels(self, layers: Layers) -> Normal:
        return Normal(self.level(layers.features())[..., 0], self.log_spread.exp(), validate_args=False)

    def act(self, observations: Array, config: Config, deterministic: bool) -> Array:
        batch, limits = torch.from_numpy(observations), Limits.of(config)
        logits, order, _ = self(batch, limits)
        seats = SeatDistribution(logits, order, limits.max_subchannels).get_actions(deterministic)
        layers = Layers(batch, seats, limits)
        levels = self.levels(layers)
        return layers.action(levels.mean if deterministic else levels.sample()).numpy()
