"""Scale observations inside a policy, so that its zip needs no file of statistics beside it."""

import warnings
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, CombinedExtractor

from noma_gym.utils import Array


class Standardise(BaseFeaturesExtractor):
    """Maps each entry x to asinh((x - mean) / deviation), which shrinks outliers and keeps their order.

    Args:
        observation_space: a Box.
        mean: the mean of each entry, as a flat array. It stays fixed while the policy learns.
        deviation: the standard deviation of each entry, also flat and fixed.
    """

    mean: torch.Tensor
    deviation: torch.Tensor

    def __init__(self, observation_space: spaces.Box, mean: Array, deviation: Array) -> None:
        super().__init__(observation_space, len(mean))
        self.register_buffer("mean", torch.tensor(mean, dtype=torch.float32))
        self.register_buffer("deviation", torch.tensor(deviation, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.asinh((observations.flatten(1) - self.mean) / self.deviation)


class StandardiseParts(CombinedExtractor):
    """SB3's extractor for a Dict observation, with `Standardise` on each part that `statistics` names."""

    def __init__(self, observation_space: Any, statistics: dict[str, dict[str, Array]]) -> None:
        super().__init__(observation_space)
        for name, own in statistics.items():
            self.extractors[name] = Standardise(observation_space[name], **own)


def statistics_of(observations: Array) -> dict[str, Array]:
    """Compute the arguments of `Standardise` from a batch. A constant entry is divided by its own size."""
    flat = observations.reshape(len(observations), -1)
    mean, deviation = flat.mean(0, dtype=float), flat.std(0, dtype=float)
    constant = deviation <= 1e-6 * abs(mean)
    too_small = deviation < np.finfo(np.float32).tiny
    if (lost := (constant | too_small) & (flat != flat[0]).any(0)).any():
        warnings.warn(
            f"entry {lost.argmax()} of the observation is {mean[lost][0]:.6g} and varies by only "
            f"{deviation[lost][0]:.2g}, which a network in single precision cannot see. If it matters, "
            "subtract its offset or change its unit in the env",
            stacklevel=1,
        )
    deviation[constant] = abs(mean[constant])
    deviation[deviation < np.finfo(np.float32).tiny] = 1
    return {"mean": mean, "deviation": deviation}


def _needs_scaling(space: Any) -> bool:
    """Tell whether to scale the space. SB3 scales images itself, and encodes choices as one-hot vectors."""
    return isinstance(space, spaces.Box) and not is_image_space(space)


def scaling_arguments(space: Any, batches: list[Any]) -> dict[str, Any]:
    """Give the `policy_kwargs` that scale observations like those of the batches."""
    if isinstance(space, spaces.Dict):
        names = [name for name, part in space.items() if _needs_scaling(part)]
        statistics = {name: statistics_of(np.concatenate([one[name] for one in batches])) for name in names}
        return {
            "features_extractor_class": StandardiseParts,
            "features_extractor_kwargs": {"statistics": statistics},
        }
    if _needs_scaling(space):
        arguments = statistics_of(np.concatenate(batches))
        return {"features_extractor_class": Standardise, "features_extractor_kwargs": arguments}
    return {}
