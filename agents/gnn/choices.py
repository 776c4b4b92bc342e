"""The output layer of a discrete choice."""

import torch
from torch import Tensor, nn

from agents.gnn.axes import Graph, grouped
from agents.gnn.heads import Head, Sample, small_linear
from agents.gnn.inputs import Inputs, name_of
from agents.gnn.layers import Hidden, Reader

_FORBIDDEN = -1e4  # is added to the logit of an option that is ruled out
LOGIT_SCALE = 3.0  # lets the policy become sharp in few updates


def _perturbed(logits: Tensor, deterministic: bool) -> Tensor:
    """Add Gumbel noise, unless `deterministic`. The largest entry is then a sample of the softmax."""
    return logits if deterministic else logits - torch.empty_like(logits).exponential_().log()


def choose(logits: Tensor, given: Tensor | None, deterministic: bool) -> tuple[Tensor, Tensor]:
    """Return the option that is given, or else the best or a sampled one, and its log-probability."""
    if given is None:
        given = _perturbed(logits, deterministic).argmax(-1)
    return given, logits.log_softmax(-1).gather(-1, given[..., None])[..., 0]


def choose_within_cap(
    logits: Tensor, room: Tensor, order: Tensor, given: Tensor | None, deterministic: bool
) -> tuple[Tensor, Tensor]:
    """Let the rows choose in that `order`, so that no option is chosen more often than its `room` allows.

    `logits` is (batch, rows, options), `room` is (batch, options), and `order` and `given` are (batch, rows).
    """
    logits = logits.gather(1, order[..., None].expand_as(logits))

    def barred(options: Tensor) -> Tensor:
        chosen = torch.zeros_like(logits).scatter(2, options[..., None], 1.0)
        return _FORBIDDEN * (chosen.cumsum(1) - chosen >= room[:, None] - 0.5)

    if given is None:
        noisy = _perturbed(logits, deterministic)
        options = noisy.argmax(-1)
        # All rows choose at once, and again while any must change. That ends as a loop over the rows would.
        while not torch.equal(options, again := (noisy + barred(options)).argmax(-1)):
            options = again
    else:
        options = given.gather(1, order)
    log_probs, back = choose(logits + barred(options), options, deterministic)[1], order.argsort(1)
    return options.gather(1, back), log_probs.gather(1, back)


def select(states: Tensor, options: Tensor) -> Tensor:
    """From states (batch, rows, options, features), take those of the `options` (batch, rows, count)."""
    return states.gather(2, options[..., None].expand(-1, -1, -1, states.shape[-1]))


class ChoiceHead(Head):
    """Scores the options of each choice.

    Choices that no observation tells apart, such as the places on one sub-channel, would get equal scores. So
    they are made in turn: each sees the earlier ones, and none repeats an option or exceeds the cap.
    """

    has_choices = True

    def __init__(self, graph: Graph, name: str, width: int, narrow: int) -> None:
        super().__init__(graph, name)
        field = self.field
        self._rows, self._options = graph.nodes(field), tuple(a for a in field.among if a in graph.grid)
        if field.among[: len(self._options)] != self._options:
            raise ValueError(f"the GNN needs the ordered axes of the choice {name!r} to come last in `among`")
        self._levels = graph.count(field.among[len(self._options) :])
        count = graph.count(graph.numbered(field))
        are_alike = graph.numbered(field) and not set(graph.numbered(field)) & set(graph.layout.ordered)
        in_turn = bool(are_alike and self._options and self._levels == 1)
        self._turns, self._count = (count, 1) if in_turn else (1, count)
        self.reader = Reader(graph, graph.among_nodes(self._rows + self._options), width, narrow)
        features = self.reader.width
        self.score = small_linear(features, self._count * self._levels)
        self.score_none = small_linear(features, self._count) if field.none else None
        if self.score_none:  # so that the deterministic action of a new network is not to do nothing
            nn.init.constant_(self.score_none.bias, -0.3)
        self.mark = nn.Linear(features, features) if in_turn else None

    def _logits(self, active: Tensor, nothing: Tensor | None, forbidden: Tensor | None) -> Tensor:
        """Return (batch, rows, choices, options), with "none" as the last option."""
        scores = self.score(active).unflatten(-1, (self._count, -1)).transpose(2, 3).flatten(3)
        if forbidden is not None:
            scores = scores + _FORBIDDEN * forbidden[:, :, None]
        return LOGIT_SCALE * (scores if nothing is None else torch.cat([scores, nothing[..., None]], -1))

    def _order_of_rows(self, inputs: Inputs) -> Tensor:
        """Order the rows by their observed numbers, so that relabelling the rows changes nothing."""
        grid = self.graph.grid
        others = tuple(axis for axis in grid if axis not in self._rows)
        return grouped(inputs[name_of(grid)], grid, self._rows, others).sum((2, 3)).argsort(stable=True)

    def forward(
        self, hidden: Hidden, inputs: Inputs, given: Sample | None, deterministic: bool
    ) -> tuple[Sample, Tensor]:
        state = grouped(self.reader(hidden), self.reader.axes, self._rows, self._options)
        num_options, cap = state.shape[2] * self._levels, self.field.cap or 0
        order = self._order_of_rows(inputs) if cap and self._count == 1 else None
        taken = state.new_zeros(*state.shape[:2], num_options + 1)
        chosen, log_probs, nothing = [], [], None
        for turn in range(self._turns):
            active = self.reader.activation(state)
            if self.score_none and nothing is None:
                nothing = self.score_none(active.mean(2))
            logits = self._logits(active, nothing, taken[..., :-1] if turn else None)
            option = None if given is None else given[self.name][..., turn : turn + self._count]
            if order is None:
                option, log_prob = choose(logits, option, deterministic)
            else:
                room = cap - taken.sum(1)[:, :-1] - inputs.get(f"counts {self.name}", 0)
                room = nn.functional.pad(room, (0, int(nothing is not None)), value=torch.inf)
                option = None if option is None else option[..., 0]
                option, log_prob = choose_within_cap(logits[:, :, 0], room, order, option, deterministic)
                option, log_prob = option[..., None], log_prob[..., None]
            chosen.append(option)
            log_probs.append(log_prob)
            if self.mark and turn + 1 < self._turns:
                taken = taken.scatter(2, option, 1.0)
                marks = self.mark(select(active, option.clamp_max(num_options - 1)))
                state = state + marks * (option < num_options)[..., None]
        joint = torch.cat(log_probs, -1)
        return {self.name: torch.cat(chosen, -1)}, joint.sum(-1) if self.mark else joint.flatten(1)

    def to_action(self, sample: Sample, inputs: Inputs) -> Tensor:
        options = self.graph.to_field(sample[self.name], self.field)
        return (
            (options + 1) % (self.graph.count(self.field.among) + 1)
            if self.field.none == "first"
            else options
        )

    def from_action(self, action: Tensor) -> Sample:
        options = self.graph.from_field(action.long(), self.field)
        if self.field.none == "first":
            options = (options - 1) % (self.graph.count(self.field.among) + 1)
        return {self.name: options.view(len(options), self.graph.count(self._rows), -1)}
