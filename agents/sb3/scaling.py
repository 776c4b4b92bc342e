"""Scale observations inside a policy, so that its zip needs no file of statistics beside it."""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from noma_gym.support import Array


class Standardise(BaseFeaturesExtractor):
    """Each entry x becomes asinh((x - mean) / deviation). That tames rare values, and keeps their order.

    Args:
        observation_space: a Box.
        mean: of each entry, flat. It stays fixed while the policy learns.
        deviation: likewise.
    """

    mean: torch.Tensor
    deviation: torch.Tensor

    def __init__(self, observation_space: spaces.Box, mean: Array, deviation: Array) -> None:
        super().__init__(observation_space, len(mean))
        self.register_buffer("mean", torch.tensor(mean, dtype=torch.float32))
        self.register_buffer("deviation", torch.tensor(deviation, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.asinh((observations.flatten(1) - self.mean) / self.deviation)


def statistics_of(observations: Array) -> dict[str, Array]:
    """The arguments of `Standardise`, from a batch. An entry that never varies keeps its own size as unit."""
    flat = observations.reshape(len(observations), -1)
    mean, deviation = flat.mean(0, dtype=float), flat.std(0, dtype=float)
    constant = deviation <= 1e-6 * abs(mean)
    deviation[constant] = abs(mean[constant]) + (mean[constant] == 0)
    return {"mean": mean, "deviation": deviation}
