"""What the training loop asks of a learner, and the parts that several learners share."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed

from agents import checkpoint, loading, shipped
from agents.gnn.network import GNN
from agents.training.settings import Settings
from agents.training.task import Task


class Learner(ABC):
    """Trains one model, a round at a time. Every round is seeded anew, so that a run can be resumed."""

    suffix: str  # the file suffix of its checkpoints
    model: Any  # our network, or an SB3 model
    acts_only_when_saved = False  # true if only a checkpoint of `model` acts in the env's own spaces
    takes_device = False  # otherwise it learns on the CPU

    def __init__(self, settings: Settings, task: Task) -> None:
        self.settings, self.task = settings, task

    @classmethod  # noqa: B027
    def check_task(cls, settings: Settings, task: Task) -> None:
        """Refuse an env that this learner cannot train in, before any work is done."""

    @abstractmethod
    def train_round(self, index: int, remaining: float) -> dict[str, float]:
        """Learn from one round, given the fraction of the run that remains. Return the figures to log."""

    @abstractmethod
    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        """Write a checkpoint that holds `training`, and the optimiser's state if it is to be `resumable`."""

    @abstractmethod
    def restore(self, path: Path) -> dict[str, Any]:
        """Load a resumable checkpoint, and return the `training` that was saved with it."""

    def close_envs(self) -> None:  # noqa: B027
        """Close any envs that hold outside resources. The next round opens them again."""


class NetworkLearner(Learner):
    """A learner of one of our own networks, whose checkpoints are safetensors files."""

    suffix = ".safetensors"
    _optimizer: torch.optim.Optimizer

    def save(self, path: Path, training: dict[str, Any], resumable: bool) -> None:
        checkpoint.save(path, self.model, training, self._optimizer if resumable else None)

    def restore(self, path: Path) -> dict[str, Any]:
        saved = checkpoint.read(path)
        self.model.load_state_dict(saved.network.state_dict())
        if not isinstance(self.model, GNN):
            self.model.architecture = saved.network.architecture
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": saved.optimizer_state})
        return saved.training


def seed_round(settings: Settings, index: int) -> np.random.Generator:
    """Seed the global generators that torch and SB3 use, and return one for the round's other samples."""
    rng = np.random.default_rng([settings.seed, index + 1])
    set_random_seed(int(rng.integers(2**32)))
    return rng


def starting_network(settings: Settings, needs_gnn: bool = False, config: Any = None) -> Any:
    """Load the network of `start_from`, or return None if the run starts with a new one."""
    if not (source := settings.start_from):
        return None
    is_allowed = needs_gnn or source != shipped.GNN
    network: Any = checkpoint.read(loading.locate(source, config)).network if is_allowed else None
    if network is None or isinstance(network, GNN) != needs_gnn:
        raise ValueError(f"start_from={settings.start_from!r} was not trained by {settings.algorithm}")
    if not needs_gnn and network.interface != settings.action:
        raise ValueError(
            f"start_from={settings.start_from!r} gives {network.interface}, "
            f"and this run trains {settings.action}"
        )
    return network
