"""The network: a policy and a critic for any layout."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph
from agents.gnn.beams import BeamHead
from agents.gnn.choices import ChoiceHead
from agents.gnn.heads import Head, RealHead, Sample, noises_of
from agents.gnn.inputs import InputLayer, Inputs, name_of
from agents.gnn.layers import Hidden, Layer, pool
from agents.gnn.outline import check_same_fields, outline_of
from agents.gnn.vectors import MoveHead, PhaseHead, PositionHead
from noma_gym import Layout
from noma_gym.utils import check_int

WIDTH, DEPTH = 24, 2
_HEADS: dict[str, Any] = {
    "real": RealHead,
    "choice": ChoiceHead,
    "phase": PhaseHead,
    "beams": BeamHead,
    "position": PositionHead,
    "move": MoveHead,
}


class Output(NamedTuple):
    sample: Sample
    log_probs: Tensor  # (batch, parts), for the sample's independent parts. Their sum is that of the whole
    value: Tensor  # (batch,)


class GNN(nn.Module):
    """A policy and a critic that are built from an env's layout alone. The weights fit any sizes.

    A trainer calls `inputs = network.read(observations, adapt=True)` and `output = network(inputs)`, and
    gives the env `network.to_action(output.sample, inputs)`. Later, `network(inputs, output.sample)` gives
    that sample's log-probabilities under the new weights. `predict` does it all for a trained network.

    Args:
        layout: as `noma_gym.layout_of(env)` returns it.
        width: the features of a user, a sub-channel or another node. A link has half as many.
        depth: the number of hidden layers.
    """

    reward_moments: (
        Tensor  # our learner's running mean and deviation of the rewards, which set the critic's unit
    )
    interface: str | None = None  # the kind of action that it was trained with, if the env has several

    def __init__(self, layout: Layout, width: int = WIDTH, depth: int = DEPTH) -> None:
        super().__init__()
        if not (isinstance(layout, Layout) and layout.observation and layout.action):
            raise ValueError(f"GNN needs a layout, as from noma_gym.layout_of(env); got {layout!r:.80}")
        self.layout, self.graph = layout, Graph(layout)
        self.width, self.depth = check_int("width", width, 2, 1024), check_int("depth", depth, 1, 32)
        graph, narrow = self.graph, width // 2
        self.inputs = InputLayer(graph)
        self.embed = nn.ModuleList(nn.Linear(self.inputs.widths[site], width) for site in graph.sites)
        grid: list[Any] = [self.inputs.widths[graph.grid], *[narrow] * (depth - 1)] * (
            graph.grid not in graph.sites
        )
        self.layers = nn.ModuleList(
            Layer(graph, features, width, narrow) for features in grid or [None] * depth
        )
        self.heads: Any = nn.ModuleList(
            _HEADS[field.kind](graph, name, width, narrow) for name, field in layout.action.items()
        )
        pooled = 2 * width * len(graph.sites)
        self.critic = nn.Sequential(nn.Linear(pooled, width), nn.SiLU(), nn.Linear(width, 1))
        self.register_buffer("reward_moments", torch.zeros(2))
        self.observation_ndim = len(layout.observation_packing.shape)

    @property
    def architecture(self) -> dict[str, Any]:
        """What a checkpoint stores beside the weights."""
        stored = {name: getattr(self, name) for name in ("width", "depth", "interface", "observation_ndim")}
        return stored | {"layout": outline_of(self.layout)}

    @property
    def sees_other_rows(self) -> bool:
        return self.layout.agents is None

    def for_layout(self, layout: Layout) -> "GNN":
        """Return a copy on the CPU with the same weights, for a layout with the same fields and any sizes."""
        check_same_fields(self.layout, layout)
        with torch.random.fork_rng(devices=[]):  # new layers sample their initial weights
            network = GNN(layout, self.width, self.depth)
        weights = self.state_dict()
        if any(weights[name].shape != own.shape for name, own in network.state_dict().items()):
            fixed = {axis: size for axis, size in self.layout.sizes.items() if axis not in self.graph.grid}
            sizes = " and ".join(
                f"{size} of {axis!r}" for axis, size in fixed.items() if layout.sizes[axis] != size
            )
            raise ValueError(f"its weights are not shared along every axis, and it was trained with {sizes}")
        network.load_state_dict(weights)
        network.interface = self.interface
        return network

    def scale_noise(self, scale: float) -> None:
        """Multiply the size of the exploration noise by `scale`, from now on."""
        for noise in noises_of(self):
            noise.scale.fill_(scale)

    def read(self, observations: Any, adapt: bool = False) -> Inputs:
        """Return the inputs for a batch of observations.

        With `adapt`, the scaling of the inputs learns from this batch. It stays fixed after 512 batches.
        """
        device = self.inputs.batches.device

        def as_tensor(array: Any) -> Tensor:
            tensor = array if isinstance(array, Tensor) else torch.from_numpy(np.array(array, np.float32))
            return tensor.to(device, torch.float32)

        if isinstance(observations, dict):
            return self.inputs({name: as_tensor(part) for name, part in observations.items()}, adapt)
        return self.inputs(as_tensor(observations), adapt)

    def hidden(self, inputs: Inputs) -> Hidden:
        graph = self.graph
        sites = [layer(inputs[name_of(site)]) for site, layer in zip(graph.sites, self.embed, strict=True)]
        hidden = Hidden(sites, None if graph.grid in graph.sites else inputs[name_of(graph.grid)])
        for layer in self.layers:
            hidden = layer(hidden, inputs)
        return hidden

    def value(self, hidden: Hidden) -> Tensor:
        pooled = [pool(state.reshape(len(state), -1, self.width), (1,)) for state in hidden.sites]
        return self.critic(torch.cat(pooled, -1))[:, 0]

    def act(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        samples, log_probs = zip(
            *(head(hidden, inputs, given, deterministic) for head in self.heads), strict=True
        )
        return {name: part for one in samples for name, part in one.items()}, torch.cat(log_probs, 1)

    def forward(self, inputs: Inputs, sample: Sample | None = None, deterministic: bool = False) -> Output:
        """Sample an action, or evaluate the given `sample`. `deterministic` takes the mode, with no noise."""
        hidden = self.hidden(inputs)
        return Output(*self.act(hidden, inputs, sample, deterministic), self.value(hidden))

    def to_action(self, sample: Sample, inputs: Inputs) -> Any:
        """Return the env's actions for a batch of samples, as a NumPy array within the action space."""
        fields = {head.name: head.limited(head.to_action(sample, inputs)) for head in self.heads}
        actions = self.layout.join({name: field.detach().cpu().numpy() for name, field in fields.items()})
        packing = self.layout.action_packing
        if packing.low is None:
            return actions
        return actions.clip(packing.low.reshape(packing.shape), packing.high.reshape(packing.shape))

    def to_sample(self, actions: Any) -> Sample:
        """Return the sample that gives a batch of the env's actions, for example to imitate a baseline."""
        heads: list[Head] = list(self.heads)
        if hidden := [head.field.kind for head in heads if not head.is_invertible]:
            raise ValueError(f"an action of the kind {hidden[0]!r} does not show the sample that made it")
        fields = self.layout.split_action(torch.as_tensor(actions, device=self.inputs.batches.device))
        return {name: part for head in heads for name, part in head.from_action(fields[head.name]).items()}

    @torch.inference_mode()
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Return the action for one observation, or the actions for a batch, and the state, as SB3 does."""
        packing = self.layout.observation_packing
        batch: Any
        if isinstance(observation, dict):
            is_single = observation[packing.keys[0]].ndim == packing.key_ndim
            batch = {name: part[None] for name, part in observation.items()} if is_single else observation
        else:
            is_single = np.ndim(observation) == len(packing.shape)
            batch = np.asarray(observation)[None] if is_single else observation
        inputs = self.read(batch)
        actions = self.to_action(self.act(self.hidden(inputs), inputs, None, deterministic)[0], inputs)
        return actions[0] if is_single else actions, state
