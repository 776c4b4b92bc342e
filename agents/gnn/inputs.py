"""Turn observations into the network's inputs. Nothing here has a learned weight."""

from typing import Any

import torch
from torch import Tensor, nn

from agents.gnn.axes import Axes, Graph, spread
from noma_gym import Field

Inputs = dict[str, Tensor]  # each has a first axis of the batch
NUM_RELATIONS = 3  # the numbers that describe a pair of vectors
HELD_NOISE = "held noise"  # an optional input, (batch, width), for exploring; see `MoveHead`
_DTYPES = {False: torch.float32, True: torch.complex64}
_SCALING_BATCHES = 512  # the scaling follows this many batches of observations, and then stays fixed


def name_of(axes: Axes) -> str:
    return "nodes " + " ".join(axes)


class Scaling(nn.Module):
    """Gives each feature and its logarithm, both standardised, so that no unit matters."""

    size: Tensor
    mean: Tensor
    square: Tensor

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("size", torch.ones(features))
        self.register_buffer("mean", torch.zeros(2 * features))
        self.register_buffer("square", torch.ones(2 * features))

    def forward(self, features: Tensor, share: float) -> Tensor:
        """`share` is the weight of this batch in the running statistics."""
        if share:
            self.size.lerp_(features.abs().flatten(0, -2).mean(0), share)
        relative = (features / (self.size + 1e-30)).clamp(-1e4, 1e4)
        both = torch.cat([relative, (relative.abs() + 0.02).log()], -1)
        if share:
            self.mean.lerp_(both.flatten(0, -2).mean(0), share)
            self.square.lerp_(both.square().flatten(0, -2).mean(0), share)
        variance = (self.square - self.mean.square()).clamp_min(0)
        return ((both - self.mean) * (variance.sqrt() / (variance + 1e-4))).clamp(-6, 6)  # a constant gives 0


def _length(vectors: Tensor) -> Tensor:
    return (torch.view_as_real(vectors).flatten(-2) if vectors.is_complex() else vectors).norm(dim=-1)


def relations(vectors: Tensor, unit: Tensor) -> Tensor:
    """Return how each of n vectors lies to each other one, (batch, 3, n, n). `unit` is their usual length."""
    directions = vectors / (_length(vectors)[..., None] + 1e-30)
    cosines = directions @ directions.mH
    if vectors.is_complex():
        return torch.stack([cosines.real.square() + cosines.imag.square(), cosines.real, cosines.imag], 1)
    distances = (vectors[:, :, None] - vectors[:, None]).norm(dim=-1) / (unit + 1e-30)
    return torch.stack([(-5 * distances).exp(), (-1.25 * distances).exp(), cosines], 1)


class InputLayer(nn.Module):
    """Splits observations by the layout, scales them, and gathers the features of each site and of the grid.

    Attributes:
        widths: the number of features of each site, and of the grid.
    """

    batches: Tensor

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.graph, layout = graph, graph.layout
        self.register_buffer("batches", torch.zeros(()))
        example = {
            name: torch.zeros(
                1, *(layout.sizes[axis] for axis in field.axes), dtype=_DTYPES[field.is_complex]
            )
            for name, field in layout.observation.items()
        }
        groups = self._groups(example)
        self.scalings = nn.ModuleList(Scaling(group.shape[-1]) for group in groups.values())
        self.units = nn.ModuleDict({f"of {name}": Scaling(1) for name in graph.related})
        self._members = {site: [axes for axes in groups if set(axes) <= set(site)] for site in graph.sites}
        if graph.grid not in graph.sites:
            taken = [axes for members in self._members.values() for axes in members]
            self._members[graph.grid] = [axes for axes in groups if axes not in taken]
        self.widths = {
            site: sum(2 * groups[axes].shape[-1] for axes in members) or 1
            for site, members in self._members.items()
        }

    def _real_parts(self, field: Field, numbers: Tensor) -> list[tuple[Axes, Tensor]]:
        """Return a field's plain numbers with their axes. A vector gives its length."""
        parts = [] if field.kind == "real" else [(field.axes[:-1], _length(numbers))]
        if field.kind == "position" and any(one.kind == "move" for one in self.graph.layout.action.values()):
            return parts  # without the coordinates, turning all positions turns the move
        if field.kind != "complex":
            return [*parts, (field.axes, numbers)]
        return parts + ([(field.axes, numbers.abs())] if field.axes[-1] in self.graph.grid else [])

    def _groups(self, fields: dict[str, Tensor]) -> dict[Axes, Tensor]:
        """Join the features that have the same node axes."""
        groups: dict[Axes, list[Tensor]] = {}
        for name, field in self.graph.layout.observation.items():
            for axes, numbers in self._real_parts(field, fields[name]):
                groups.setdefault(self.graph.among_nodes(axes), []).append(
                    self.graph.to_hidden(numbers, axes)
                )
        return {axes: torch.cat(parts, -1) for axes, parts in groups.items()}

    def forward(self, observations: Any, adapt: bool) -> Inputs:
        """With `adapt`, the scaling learns from this batch, unless it has seen enough."""
        graph, layout, share = self.graph, self.graph.layout, 0.0
        if adapt and self.batches < _SCALING_BATCHES:
            self.batches += 1
            share = 1 / float(self.batches)
        fields = layout.split(observations)
        raw = self._groups(fields)
        groups = {axes: scale(raw[axes], share) for axes, scale in zip(raw, self.scalings, strict=True)}
        any_group, inputs = next(iter(groups.values())), Inputs()
        for site, members in self._members.items():
            shape = len(any_group), *(layout.sizes[axis] for axis in site)
            parts = [spread(groups[axes], axes, site).expand(*shape, -1) for axes in members]
            inputs[name_of(site)] = torch.cat(parts, -1) if parts else any_group.new_zeros(*shape, 1)
        for name in {*graph.related, *(field.along for field in layout.action.values() if field.along)}:
            inputs[f"vectors {name}"] = self._vectors(fields[name], layout.observation[name])
        for name in graph.related:
            vectors, scaling = inputs[f"vectors {name}"].flatten(1, -2), self.units[f"of {name}"]
            if share:
                scaling(_length(vectors)[..., None], share)
            inputs[f"pairs {name}"] = relations(vectors, scaling.get_buffer("size"))
        for name, field in layout.action.items():
            if field.mask:
                axes = layout.observation[field.mask].axes
                counts = fields[field.mask].movedim(
                    [1 + axes.index(a) for a in field.among], [*range(-len(field.among), 0)]
                )
                inputs[f"counts {name}"] = counts.reshape(len(counts), -1, graph.count(field.among)).sum(1)
        return inputs

    def _vectors(self, numbers: Tensor, field: Field) -> Tensor:
        """Return a field's vectors as (batch, *node axes, entries)."""
        nodes = self.graph.nodes(field)
        return numbers.permute(0, *(1 + field.axes.index(axis) for axis in nodes), -1)
