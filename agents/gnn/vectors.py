"""The output layers of phases, positions and moves. Each is a learned sum of the observed vectors.

So the network never sees a vector's basis, and its weights fit any number of elements.
"""

import math

import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph, grouped
from agents.gnn.choices import LOGIT_SCALE
from agents.gnn.heads import Head, Noise, Sample, small_linear
from agents.gnn.inputs import HELD_NOISE, Inputs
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
    """What positions and moves share: a weight for each observed vector, and Gaussian noise on the result."""

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        self.share, self.noise = small_linear(self.reader.width, self._count), Noise(1)
        if self._count > 1:  # points that start together would stay together
            nn.init.normal_(self.share.weight, std=self.reader.width**-0.5)


class PositionHead(PointHead):
    """A position is a weighted mean of the observed ones, each of which is stretched and shifted."""

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        self.stretch = small_linear(self.reader.width, self._count)
        self.shift = small_linear(self.reader.width, graph.layout.sizes[self.field.axes[-1]])

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        states = self.reader.activation(self.states(hidden))
        shares = (LOGIT_SCALE * self.share(states)).softmax(2)
        points = self.graph.to_field(
            (shares * (1 + self.stretch(states))).mT @ self.vectors(inputs), self.field
        )
        mean = self.graph.from_field(self.standardised(points), self.field)
        mean = mean + 0.3 * (shares.mT @ self.shift(states)).flatten(1)
        numbers, log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        return {self.name: numbers}, log_probs


class MoveHead(PointHead):
    """A move is a weighted mean of the directions to the observed positions.

    Moves add up, so noise that is new in each step cancels, and never finds another route. A trainer may give
    `HELD_NOISE` instead, which stays the same for a whole episode. It changes the weights of the directions
    as a function of the states, as in state-dependent exploration (Rueckstiess, Felder and Schmidhuber,
    2008). A wide Gaussian then stands in for the sample's probability, so that PPO pulls the policy towards
    the moves of the better episodes.
    """

    SPEED = 3.0  # in units of the largest move, so that full speed needs no agreement of all directions
    HELD_STD, WIDE_STD = 3.0, 2.0  # of the held noise on the logits, and of the wide Gaussian

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        states, vectors = self.reader.activation(self.states(hidden)), self.vectors(inputs)
        lengths = vectors.norm(dim=-1, keepdim=True)
        directions = self.SPEED * vectors / (lengths + 0.04 * lengths.mean(2, keepdim=True) + 1e-30)
        logits = LOGIT_SCALE * self.share(states)
        mean, numbers = (logits.softmax(2).mT @ directions).flatten(1), given[self.name] if given else None
        if deterministic or HELD_NOISE not in inputs:
            numbers, log_probs = self.noise(mean, numbers, deterministic)
            return {self.name: numbers}, log_probs
        scale = self.noise.scale**0.4  # it shrinks more slowly than other noise
        if numbers is None:
            noisy = logits + self.HELD_STD * scale * self._offsets(states, inputs[HELD_NOISE])
            numbers = (noisy.softmax(2).mT @ directions).flatten(1).detach()
        return {self.name: numbers}, -0.5 * ((numbers - mean) / (self.WIDE_STD * scale)).square()

    def _offsets(self, states: Tensor, held: Tensor) -> Tensor:
        """Return a random linear function of the states for each move, whose variance is about 1."""
        centred = states - states.mean(2, keepdim=True)
        size = (centred.square().sum(-1, keepdim=True).mean(2, keepdim=True) + 1e-9).sqrt()
        return centred / size @ torch.stack([held.roll(n, -1) for n in range(self._count)], -1)[:, None]

    def limited(self, action: Tensor) -> Tensor:
        """Shorten a move to the length 1, since clipping its entries would change its direction."""
        move = self.standardised(action)
        return self.centre + self.half_width * move / move.norm(dim=-1, keepdim=True).clamp_min(1)


class PhaseHead(VectorHead):
    """The network gives each vector of paths a share and an angle. The noise is on those two numbers.

    The phases first align the sum of the vectors with these coefficients. Then each angle is replaced by that
    of the vector's received amplitude, and the phases are aligned again. No such round can lower the weighted
    sum of the amplitudes. So the network must only learn whom to favour, and not how their paths add up.
    """

    ROUNDS = 10
    NOISE = 0.7  # the rounds smooth the effect of noise, so it may be larger than elsewhere
    is_invertible = False

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        self.mean = small_linear(self.reader.width, 2 * self._count)
        self.noise = Noise(2 * self._count, self.NOISE)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        mean = self.mean(self.reader.activation(self.states(hidden)))
        numbers, log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        return {self.name: numbers}, log_probs

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        sizes, angles = sample[self.name].chunk(2, -1)
        shares, paths = (LOGIT_SCALE * sizes).softmax(2), self.vectors(inputs)
        paths = paths / (paths.abs().sum(-1, keepdim=True) + 1e-30)  # so that no unit matters
        total = torch.polar(shares, angles).mT @ paths.conj()
        for _ in range(self.ROUNDS):
            received = paths @ total.sgn().mT
            total = (shares * received.sgn()).mT @ paths.conj()
        turns = self.graph.to_field(total.angle() / (2 * math.pi), self.field)
        low, turn = self.centre - self.half_width, 2 * self.half_width
        return low + (turns * turn - low) % turn
