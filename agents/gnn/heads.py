"""What all output layers share, and the output layer of plain real numbers."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph
from agents.gnn.inputs import Inputs
from agents.gnn.layers import Hidden, Reader

Sample = dict[str, Tensor]  # all that a policy has sampled. It may be more than the action shows
INITIAL_NOISE = 0.3  # the standard deviation of a Gaussian, in units of half the action's range


def small_linear(features: int, outputs: int) -> nn.Linear:
    """Return a last layer whose outputs start near zero, so that the first policy is almost uniform."""
    layer = nn.Linear(features, outputs)
    with torch.no_grad():
        layer.weight.mul_(0.1)
        layer.bias.zero_()
    return layer


class Noise(nn.Module):
    """Gaussian exploration noise. Each output has its own size, which a trainer may learn or scale."""

    def __init__(self, outputs: int, initial: float = INITIAL_NOISE) -> None:
        super().__init__()
        self.log_std = nn.Parameter(torch.full((outputs,), math.log(initial)))
        self.scale: Tensor
        self.register_buffer("scale", torch.ones(()))

    def forward(self, mean: Tensor, given: Tensor | None, deterministic: bool) -> tuple[Tensor, Tensor]:
        """Return the given numbers, or else the mean or a sample, and their log-probabilities."""
        log_std = self.log_std + self.scale.log()
        if given is None:
            given = mean if deterministic else (mean + log_std.exp() * torch.randn_like(mean)).detach()
        deviation = (given.view(mean.shape) - mean) / log_std.exp()
        return given, (-0.5 * deviation.square() - log_std - 0.5 * math.log(2 * math.pi)).flatten(1)


def noises_of(network: nn.Module) -> list[Noise]:
    return [module for module in network.modules() if isinstance(module, Noise)]


class Head(nn.Module):
    """The output layer of one field of the action.

    `forward(hidden, inputs, given, deterministic)` returns a sample, or the `given` one, and the
    log-probabilities of its independent parts, (batch, parts).
    """

    is_invertible = True  # the action shows the whole sample
    has_choices = False  # part of the sample is discrete

    def __init__(self, graph: Graph, name: str) -> None:
        super().__init__()
        self.graph, self.name, self.field = graph, name, graph.layout.action[name]
        packing, index = graph.layout.action_packing, self.field.index
        low, high = (-1.0, 1.0) if packing.low is None else (packing.low[index], packing.high[index])
        is_bounded = np.isfinite(low) & np.isfinite(high)
        low, high = np.where(is_bounded, low, -1.0), np.where(is_bounded, high, 1.0)
        # The network works in standard units, in which the action's bounds are -1 and 1.
        self.centre: Tensor
        self.half_width: Tensor
        for buffer, value in (("centre", (low + high) / 2), ("half_width", (high - low) / 2)):
            tensor = torch.tensor(np.broadcast_to(value, index.shape), dtype=torch.float32)
            self.register_buffer(buffer, tensor, persistent=False)

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        """Return the field of the action, in the env's units. It may lie outside the bounds."""
        return self.centre + self.half_width * self.graph.to_field(sample[self.name], self.field)

    def limited(self, action: Tensor) -> Tensor:
        """Return the field with any limit applied that clipping to the bounds would get wrong."""
        return action

    def from_action(self, action: Tensor) -> Sample:
        """Return the sample that gives this field of an action."""
        return {self.name: self.graph.from_field(self.standardised(action), self.field)}

    def standardised(self, action: Tensor) -> Tensor:
        return (action - self.centre) / self.half_width.clamp_min(1e-30)


class RealHead(Head):
    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name)
        self.reader = Reader(graph, graph.nodes(self.field), width, narrow)
        count = graph.count(graph.numbered(self.field))
        self.mean, self.noise = small_linear(self.reader.width, count), Noise(count)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        mean = self.mean(self.reader.activation(self.reader(hidden)))
        numbers, log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        return {self.name: numbers}, log_probs
