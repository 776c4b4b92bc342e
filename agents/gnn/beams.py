"""The output layer of beams."""

import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph
from agents.gnn.choices import LOGIT_SCALE, choose, select
from agents.gnn.heads import Noise, Sample, small_linear
from agents.gnn.inputs import Inputs
from agents.gnn.layers import Hidden
from agents.gnn.vectors import VectorHead


class BeamHead(VectorHead):
    """Chooses a user or none for each beam in turn, and then its power and weight in a regularised inverse.

    The best linear precoder has that form (Bjornson, Bengtsson and Ottersten, IEEE Signal Processing
    Magazine, 2014). It often leaves beams off, since users in nearly the same direction are costly to null.
    """

    is_invertible = False
    has_choices = True

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name, width, narrow)
        features = self.reader.width
        self.score, self.score_none = small_linear(features, 1), small_linear(features, 1)
        nn.init.constant_(self.score_none.bias, 0.3)
        self.mark, self.near = nn.Linear(features, features), nn.Linear(2, features, bias=False)
        self.mean, self.noise = small_linear(features, 2), Noise(2)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        state, vectors = self.states(hidden), self.vectors(inputs)
        directions = vectors / (vectors.norm(dim=-1, keepdim=True) + 1e-30)
        overlaps = (directions @ directions.mH).abs().square().clamp_max(1)
        closeness = torch.stack([overlaps, (1.01 - overlaps).log()], -1).flatten(3)
        none = state.shape[2]  # the last option
        taken, options, log_probs = state.new_zeros(*state.shape[:2], none + 1), [], []
        for turn in range(min(self._count, none)):
            active = self.reader.activation(state)
            taken[..., none] = turn == 0  # the first beam is always on
            scores = torch.cat([self.score(active)[..., 0], self.score_none(active.mean(2))], -1)
            option = None if given is None else given[f"{self.name} users"][..., turn]
            option, log_prob = choose(LOGIT_SCALE * scores - 1e4 * taken, option, deterministic)
            options.append(option := option[..., None])
            log_probs.append(log_prob)
            taken, user = taken.scatter(2, option, 1.0), option % none
            near = select(closeness, user).view(*state.shape[:3], 2)
            state = state + (self.mark(select(active, user)) + self.near(near)) * (option < none)[..., None]
        served = torch.cat(options, -1)
        mean = self.mean(self.reader.activation(select(state, served % none)))
        numbers, real_log_probs = self.noise(mean, given[self.name] if given else None, deterministic)
        real_log_probs = real_log_probs * (served < none).repeat_interleave(2, -1).flatten(1)
        sample = {self.name: numbers, f"{self.name} users": served}
        return sample, torch.cat([torch.stack(log_probs).sum(0), real_log_probs], 1)

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        vectors, served = self.vectors(inputs), sample[f"{self.name} users"]
        is_on = served < vectors.shape[2]
        channels = select(vectors, served * is_on).to(torch.complex128)
        channels = channels / (channels.norm(dim=-1, keepdim=True) + 1e-30)
        power, dual = sample[self.name].double().unbind(-1)
        shares = (5 * (power / 4).tanh() - 1e4 * ~is_on).softmax(-1)
        loads = shares * (5 + 8 * (0.4 * dual).tanh()).exp()  # they play the role of the users' SNRs
        identity = torch.eye(channels.shape[-1], device=channels.device)
        beams = torch.linalg.solve(identity + channels.mH @ (loads[..., None] * channels), channels.mH).mT
        level = (power * is_on).sum(-1, keepdim=True) / is_on.sum(-1, keepdim=True)
        total = (3 * level + 2).sigmoid()  # it matters only where power has a cost
        beams = beams * ((total * shares).sqrt() / (beams.norm(dim=-1) + 1e-30))[..., None]
        beams = nn.functional.pad(beams.cfloat(), (0, 0, 0, self._count - beams.shape[2]))
        return self.graph.to_field(beams, self.field) * self.half_width[..., 0]
