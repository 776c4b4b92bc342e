"""Decide from a layout along which axes the network shares its weights, and move tensors between them.

An axis is a *node axis* if some observed field has it, its entries have no order, and it does not hold a
vector. Users and sub-channels are such axes. The network treats all their entries alike, so its weights fit
any number of them. Every other axis is *numbered*: its entries are separate features or outputs.

A hidden tensor has the shape (batch, *node axes, features), with the node axes in one fixed order.
"""

import math
from collections.abc import Iterable
from typing import Any

from torch import Tensor

from noma_gym import Field, Layout

Axes = tuple[str, ...]


def spread(tensor: Tensor, axes: Axes, onto: Axes) -> Tensor:
    """Give a hidden tensor a length of 1 along each axis of `onto` that it lacks, so that it broadcasts."""
    index: Any = (slice(None), *(slice(None) if axis in axes else None for axis in onto))
    return tensor if axes == onto else tensor[index]


def dims_beyond(axes: Axes, kept: Iterable[str]) -> tuple[int, ...]:
    """Return the dimensions of a hidden tensor with these `axes` that are not `kept`."""
    return tuple(1 + n for n, axis in enumerate(axes) if axis not in kept)


def grouped(tensor: Tensor, axes: Axes, first: Axes, second: Axes) -> Tensor:
    """Return a hidden tensor as (batch, entries of the `first` axes, entries of the `second`, features)."""
    order = [1 + axes.index(axis) for axis in first + second]
    size = math.prod(tensor.shape[dim] for dim in order[: len(first)])
    return tensor.permute(0, *order, -1).reshape(len(tensor), size, -1, tensor.shape[-1])


def _without_vector(field: Field) -> Axes:
    return field.axes if field.kind in ("real", "choice") else field.axes[:-1]


class Graph:
    """The node axes of a layout, and the sets of them on which the network keeps a hidden state.

    Attributes:
        grid: all node axes. Their product, such as the links, gets only narrow layers.
        sites: the smaller sets of axes that get wide layers, such as the users.
        related: the observed vectors whose pairs the network reads, through inner products or distances.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        observed, acted = layout.observation.values(), layout.action.values()
        seen = {axis for field in observed for axis in _without_vector(field)}
        # An action for each entry of a complex vector, such as an amplitude, makes those entries nodes.
        entries = {field.axes[-1] for field in observed if field.kind == "complex"}
        seen |= entries & {axis for f in acted if not f.along for axis in f.axes + f.among}
        # Vectors count only through their node axes, so these cannot be numbered.
        of_vectors = {axis for field in observed if field.kind == "complex" for axis in field.axes[:-1]}
        of_vectors |= {a for f in acted if f.along for a in layout.observation[f.along].axes[:-1]}
        if ordered := of_vectors & set(layout.ordered):
            raise ValueError(
                f"the GNN sums vectors over the axis {min(ordered)!r}, so it must not be ordered"
            )
        self.grid = tuple(sorted(seen - set(layout.ordered), reverse=True))
        followed = {field.along for field in acted}
        self.related = [
            name
            for name, field in layout.observation.items()
            if (field.kind == "complex" or name in followed) and self.nodes(field) and not layout.agents
        ]
        self.sites = self._sites()

    def _sites(self) -> list[Axes]:
        """Return the largest sets of axes, short of the grid, that a field has, and those of the vectors.

        Each axis of the action counts too. Any other axis is pooled away by the grid's narrow layers.
        """
        layout, agents = self.layout, [self.layout.agents]
        fields = [field for field in (layout.observation | layout.action).values() if field.value is None]
        acted = [(axis,) for field in layout.action.values() for axis in field.axes + field.among]
        wanted = [self.nodes(field) for field in fields] + acted
        smaller = {self.among_nodes([*axes, *agents]) for axes in wanted} - {self.grid} - {()}
        followed = [layout.observation[field.along] for field in layout.action.values() if field.along]
        of_vectors = {self.nodes(field) for field in [*followed, *map(layout.observation.get, self.related)]}
        largest = {axes for axes in smaller if not any(set(axes) < set(one) for one in smaller | of_vectors)}
        return sorted(largest | of_vectors) or [self.grid]

    def is_observed(self, site: Axes) -> bool:
        """Tell whether an observed field has exactly these node axes."""
        return any(self.nodes(field) == site for field in self.layout.observation.values())

    def among_nodes(self, axes: Iterable[str | None]) -> Axes:
        """Return those of the `axes` that are node axes, in the order of a hidden tensor."""
        axes = set(axes)
        return tuple(axis for axis in self.grid if axis in axes)

    def nodes(self, field: Any) -> Axes:
        """Return a field's node axes, without the axis of its vector."""
        return self.among_nodes(_without_vector(field))

    def numbered(self, field: Field) -> Axes:
        """Return a field's numbered axes, without the axis of its vector."""
        return tuple(axis for axis in _without_vector(field) if axis not in self.grid)

    def count(self, axes: Axes) -> int:
        return math.prod(self.layout.sizes[axis] for axis in axes)

    def to_hidden(self, tensor: Tensor, axes: Axes) -> Tensor:
        """Arrange a tensor of shape (batch, *axes) as a hidden one. Its other axes become the features."""
        nodes = self.among_nodes(axes)
        order = [1 + axes.index(axis) for axis in (*nodes, *(axis for axis in axes if axis not in nodes))]
        return tensor.permute(0, *order).reshape(
            len(tensor), *(self.layout.sizes[axis] for axis in nodes), -1
        )

    def _output_axes(self, field: Field) -> Axes:
        """Return a field's axes in the order of the network's outputs."""
        held = self.nodes(field) + self.numbered(field)
        return held + tuple(axis for axis in field.axes if axis not in held)

    def to_field(self, tensor: Tensor, field: Field) -> Tensor:
        """Arrange outputs, which run over the nodes, the numbered axes and any vector, by a field's axes."""
        held = self._output_axes(field)
        tensor = tensor.reshape(len(tensor), *(self.layout.sizes[axis] for axis in held))
        return tensor.permute(0, *(1 + held.index(axis) for axis in field.axes))

    def from_field(self, tensor: Tensor, field: Field) -> Tensor:
        """Undo `to_field`, and flatten the result to (batch, entries)."""
        held = self._output_axes(field)
        return tensor.permute(0, *(1 + field.axes.index(axis) for axis in held)).reshape(len(tensor), -1)
