"""The output layers of phases, beams, positions and moves. Each is a learned sum of the observed vectors.

So the network never sees a vector's basis, and its weights fit any number of elements or antennas.
"""

import math

import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph, grouped
from agents.gnn.choices import LOGIT_SCALE, choose, select
from agents.gnn.heads import Head, Noise, Sample, small_linear
from agents.gnn.inputs import Inputs
from agents.gnn.layers import Hidden, Reader


class VectorHead(Head):
    """Reads the nodes of the vectors that a field goes along. A node axis of the field is not summed over."""

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name)
        vectors = graph.layout.observation[str(self.field.along)]
        axes, self._kept = graph.nodes(vectors), graph.nodes(self.field)
        self._summed = tuple(axis for axis in axes if axis not in self._kept)
        if not (self._summed and set(self._kept) <= set(axes)):
            raise ValueError(
                f"the GNN makes {name!r} from a sum of the vectors {self.field.along!r}. So they need an "
                "axis to sum over, such as the users, and every other observed axis of that field"
            )
        self.reader, self._count = Reader(graph, axes, width, narrow), graph.count(graph.numbered(self.field))

    def states(self, hidden: Hidden) -> Tensor:
        """Return (batch, kept nodes, summed nodes, features), before the activation."""
        return grouped(self.reader(hidden), self.reader.axes, self._kept, self._summed)

    def vectors(self, inputs: Inputs) -> Tensor:
        """Return (batch, kept nodes, summed nodes, entries)."""
        return grouped(inputs[f"vectors {self.field.along}"], self.reader.axes, self._kept, self._summed)


class PointHead(VectorHead):
    """A position is a weighted mean of the observed ones, and a move is such a mean of their directions."""

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        size = graph.layout.sizes[self.field.axes[-1]]
        self.share, self.noise = small_linear(self.reader.width, self._count), Noise(1)
        self.stretch = small_linear(self.reader.width, self._count)
        self.shift = small_linear(self.reader.width, size) if self.field.kind == "position" else None
        if self._count > 1:  # points that start together would stay together
            nn.init.normal_(self.share.weight, std=self.reader.width**-0.5)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        states, vectors = self.reader.activation(self.states(hidden)), self.vectors(inputs)
        shares = (LOGIT_SCALE * self.share(states)).softmax(2)
        if self.shift:
            points = (shares * (1 + self.stretch(states))).mT @ vectors
            mean = self.graph.from_field(
                self.standardised(self.graph.to_field(points, self.field)), self.field
            )
            mean = mean + 0.3 * (shares.mT @ self.shift(states)).flatten(1)
        else:
            lengths = vectors.norm(dim=-1, keepdim=True)
            directions = vectors / (lengths + 0.04 * lengths.mean(2, keepdim=True) + 1e-30)
            mean = (1.5 * (shares * (1 + self.stretch(states))).mT @ directions).flatten(1)
        numbers, log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        return {self.name: numbers}, log_probs

    def limited(self, action: Tensor) -> Tensor:
        """Shorten a move to the length 1, since clipping its entries would change its direction."""
        if self.shift:
            return action
        move = self.standardised(action)
        return self.centre + self.half_width * move / move.norm(dim=-1, keepdim=True).clamp_min(1)


class PhaseHead(VectorHead):
    """The phases align a complex sum of the paths. The noise is on that sum's coefficients."""

    is_invertible = False

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        self.mean, self.noise = small_linear(self.reader.width, 2 * self._count), Noise(2 * self._count)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        mean = self.mean(self.reader.activation(self.states(hidden)))
        numbers, log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        return {self.name: numbers}, log_probs

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        sizes, angles = sample[self.name].chunk(2, -1)
        coefficients = torch.polar((LOGIT_SCALE * sizes).softmax(2), angles)
        turns = self.graph.to_field(
            (coefficients.mT @ self.vectors(inputs).conj()).angle() / (2 * math.pi), self.field
        )
        low, turn = self.centre - self.half_width, 2 * self.half_width
        return low + (turns * turn - low) % turn


class BeamHead(VectorHead):
    """Chooses a user for each beam in turn, and then its power and its weight in a regularised inverse.

    The best linear precoder has that form (Bjornson, Bengtsson and Ottersten, IEEE Signal Processing
    Magazine, 2014).
    """

    is_invertible = False

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        features = self.reader.width
        self.score, self.mark = small_linear(features, 1), nn.Linear(features, features)
        self.near = nn.Linear(2, features, bias=False)
        self.mean, self.noise = small_linear(features, 2), Noise(2)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        state, vectors = self.states(hidden), self.vectors(inputs)
        directions = vectors / (vectors.norm(dim=-1, keepdim=True) + 1e-30)
        overlaps = (directions @ directions.mH).abs().square().clamp_max(1)
        closeness = torch.stack([overlaps, (1.01 - overlaps).log()], -1).flatten(3)
        taken, users, log_probs = torch.zeros_like(state[..., 0]), [], []
        for turn in range(min(self._count, state.shape[2])):
            active = self.reader.activation(state)
            user = None if given is None else given[f"{self.name} users"][..., turn]
            user, log_prob = choose(
                LOGIT_SCALE * self.score(active)[..., 0] - 1e4 * taken, user, deterministic
            )
            users.append(user := user[..., None])
            log_probs.append(log_prob)
            taken = taken.scatter(2, user, 1.0)
            near = select(closeness, user).view(*state.shape[:3], 2)
            state = state + self.mark(select(active, user)) + self.near(near)
        served = torch.cat(users, -1)
        mean = self.mean(self.reader.activation(select(state, served)))
        numbers, real_log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        sample = {self.name: numbers, f"{self.name} users": served}
        return sample, torch.cat([torch.stack(log_probs).sum(0), real_log_probs], 1)

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        channels = select(self.vectors(inputs), sample[f"{self.name} users"]).to(torch.complex128)
        channels = channels / (channels.norm(dim=-1, keepdim=True) + 1e-30)
        power, dual = sample[self.name].double().unbind(-1)
        shares = (5 * (0.6 * power).tanh()).softmax(-1)
        loads = shares * (4 + 8 * (dual / 2).tanh()).exp()
        identity = torch.eye(channels.shape[-1], device=channels.device)
        beams = torch.linalg.solve(identity + channels.mH @ (loads[..., None] * channels), channels.mH).mT
        total = (3 * power.mean(-1, keepdim=True) + 2).sigmoid()  # matters only where power has a cost
        beams = beams * ((total * shares).sqrt() / (beams.norm(dim=-1) + 1e-30))[..., None]
        beams = nn.functional.pad(beams.cfloat(), (0, 0, 0, self._count - beams.shape[2]))
        return self.graph.to_field(beams, self.field) * self.half_width[..., 0]
