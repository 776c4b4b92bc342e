"""The hidden layers. Every weight is shared among the nodes, and nodes meet only through pooling."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from agents.gnn.axes import Axes, Graph, dims_beyond, grouped, spread
from agents.gnn.inputs import NUM_RELATIONS, Inputs


class Hidden(NamedTuple):
    sites: list[Tensor]  # wide, one for each of the graph's sites
    grid: Tensor | None  # narrow; None if the grid is a site itself


class _MeanAndMaximum(torch.autograd.Function):
    """The gradient is written out, because torch's own takes several times as long on a CPU."""

    @staticmethod
    def forward(context: Any, tensor: Tensor, dims: tuple[int, ...]) -> Tensor:
        context.count, maximum = math.prod(tensor.shape[dim] for dim in dims), tensor.amax(dims, keepdim=True)
        context.save_for_backward(tensor, maximum)
        return torch.cat([tensor.sum(dims, keepdim=True) / context.count, maximum], -1)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        (tensor, maximum), (of_mean, of_maximum) = context.saved_tensors, gradient.chunk(2, -1)
        below = (tensor - maximum).sign_()  # 0 at the maximum, and -1 elsewhere
        return torch.addcmul(of_mean / context.count + of_maximum, below, of_maximum), None


def pool(tensor: Tensor, dims: tuple[int, ...], keepdim: bool = False) -> Tensor:
    """Join the mean and the maximum over these dimensions."""
    pooled = _MeanAndMaximum.apply(tensor, dims)
    return pooled if keepdim else pooled.squeeze(dims)


class GridLayer(nn.Module):
    """A linear map of the grid's features and of its sites' states. It is the costly part of a layer."""

    def __init__(self, graph: Graph, features: int, width: int, narrow: int) -> None:
        super().__init__()
        self.graph, self.own = graph, nn.Linear(features, narrow, bias=False)
        self.from_sites = nn.ModuleList(nn.Linear(width, narrow) for _ in graph.sites)

    def forward(self, grid: Tensor, sites: list[Tensor]) -> Tensor:
        total = self.own(grid)
        for axes, state, layer in zip(self.graph.sites, sites, self.from_sites, strict=True):
            total += spread(layer(state), axes, self.graph.grid)
        return total


class SiteLayer(nn.Module):
    """Computes the change of one site's states, from all that a node hears of the others."""

    def __init__(self, graph: Graph, site: Axes, width: int, narrow: int) -> None:
        super().__init__()
        self._own_dims = dims_beyond(site, [graph.layout.agents or ""])
        self._grid_dims = dims_beyond(graph.grid, site)
        self._related = [
            name for name in graph.related if graph.nodes(graph.layout.observation[name]) == site
        ]
        heard = width + 2 * narrow * bool(self._grid_dims) + NUM_RELATIONS * width * len(self._related)
        self.own, self.out = nn.Linear(heard, 2 * width), nn.Linear(width, width)
        self.pooled = nn.ModuleList(nn.Linear(2 * width, 2 * width, bias=False) for _ in self._own_dims)

    def forward(self, state: Tensor, grid: Tensor | None, inputs: Inputs) -> Tensor:
        heard = [state] if grid is None or not self._grid_dims else [state, pool(grid, self._grid_dims)]
        for name in self._related:
            pairs = inputs[f"pairs {name}"]
            messages = pairs.flatten(1, 2) @ state.flatten(1, -2) / pairs.shape[-1] ** 0.5
            heard += [part.view(state.shape) for part in messages.chunk(NUM_RELATIONS, 1)]
        total = self.own(torch.cat(heard, -1))
        for dim, layer in zip(self._own_dims, self.pooled, strict=True):
            total = total + layer(pool(state, (dim,), keepdim=True))
        gate, value = total.chunk(2, -1)
        return self.out(silu(gate) * value)


class SiteNorm(nn.LayerNorm):
    """Normalises each node's state.

    Nodes that have no observed field of their own, such as cells, start with nearly equal states. Their mean
    is subtracted first, because it would hide the differences on which the action depends.
    """

    def __init__(self, graph: Graph, site: Axes, width: int) -> None:
        super().__init__(width)
        self._dims = () if graph.is_observed(site) else dims_beyond(site, [graph.layout.agents or ""])

    def forward(self, state: Tensor) -> Tensor:
        return super().forward(state - state.mean(self._dims, keepdim=True) if self._dims else state)


class Layer(nn.Module):
    """The sites write to the grid, and then each site reads the grid and the other nodes of its own axes."""

    def __init__(self, graph: Graph, grid_features: int | None, width: int, narrow: int) -> None:
        super().__init__()
        self.graph = graph
        self.norms = nn.ModuleList(SiteNorm(graph, site, width) for site in graph.sites)
        self.grid = GridLayer(graph, grid_features, width, narrow) if grid_features else None
        self.sites = nn.ModuleList(SiteLayer(graph, site, width, narrow) for site in graph.sites)

    def forward(self, hidden: Hidden, inputs: Inputs) -> Hidden:
        normalised = [norm(state) for norm, state in zip(self.norms, hidden.sites, strict=True)]
        grid = self.grid(hidden.grid, normalised).relu() if self.grid else None
        changes = [layer(state, grid, inputs) for layer, state in zip(self.sites, normalised, strict=True)]
        return Hidden([state + change for state, change in zip(hidden.sites, changes, strict=True)], grid)


class Reader(nn.Module):
    """Gives the features that an output with certain node axes reads, before their activation.

    They come from the site that has those axes or, if there is none, from the grid. Further axes are pooled
    by attention and by their mean.
    """

    def __init__(self, graph: Graph, axes: Axes, width: int, narrow: int) -> None:
        super().__init__()
        holding = [n for n, site in enumerate(graph.sites) if set(axes) <= set(site)]
        self.axes, self._sources = axes, [n for n in holding if graph.sites[n] == axes] or holding
        self._source_axes = [graph.sites[n] for n in self._sources] or [graph.grid]
        self.from_grid = None if holding else GridLayer(graph, narrow, width, narrow)
        self.width = features = width if holding else narrow
        self.activation = silu if holding else torch.relu
        self.is_pooled = self._source_axes != [axes]
        count = len(self._source_axes)
        self.attention = nn.ModuleList(nn.Linear(features, 1) for _ in range(count * self.is_pooled))
        is_as_is = self.from_grid and not self.is_pooled
        self.out = (
            nn.Identity()
            if is_as_is
            else nn.Linear(features * (2 * count if self.is_pooled else 1), features)
        )

    def forward(self, hidden: Hidden) -> Tensor:
        states = [hidden.sites[n] for n in self._sources]
        if self.from_grid:
            states = [self.from_grid(hidden.grid, hidden.sites)]
        if not self.is_pooled:
            return self.out(states[0])
        parts = []
        for state, axes, attention in zip(states, self._source_axes, self.attention, strict=True):
            kept = state.shape[:1] + tuple(state.shape[1 + axes.index(axis)] for axis in self.axes)
            state = grouped(state, axes, self.axes, tuple(axis for axis in axes if axis not in self.axes))
            state = state.relu() if self.from_grid else state
            parts += [((3 * attention(state)).softmax(2) * state).sum(2), state.mean(2)]
        return self.out(torch.cat(parts, -1)).view(*kept, -1)
