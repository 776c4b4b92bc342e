"""The network of `PerUserPolicy`. Its input is (B, M, F): a batch of tables with a row for each user."""

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, silu

_VERSION = 1  # the version of stored weights; a change to their meaning needs a new one
_MESSAGE = 16  # the length of a query, a key or a message
_LARGEST = 10.0  # inputs are clipped here, in units of their column's mean size; their logarithms are not
_SMALLEST = 0.05  # keeps the logarithm of 0 finite, in the same unit
_LEAST_VARIANCE = 1e-4  # a column that varies much less than this is ignored
_RIDGE = 0.1  # limits how far whitening magnifies the difference of two columns that are nearly the same
_SAMPLE = 32  # the observations of each batch that go into the statistics
_IMITATION_WEIGHT = 1e6  # a batch of imitation counts as this many batches of reinforcement learning


class Scaler(nn.Module):
    """Outputs each input and the logarithm of its size, both centred, and holds their whitening matrix.

    A column's unit is its mean size, so the units of the observation do not matter. In training mode the
    scaler gathers statistics, but its output changes only when a rollout starts.

    A forward pass with gradients before the first rollout is taken to be imitation learning. The scaling is
    then updated with every batch, so that the weights are fitted under it. Those batches outweigh all later
    ones, so that fine-tuning keeps the scaling.
    """

    # The statistics so far, as means over the batches.
    batches: Tensor
    sizes: Tensor  # (F,)
    sums: Tensor  # (2 F,)
    products: Tensor  # (2 F, 2 F)
    # The scaling in use, and the number of batches that it was computed from.
    batches_used: Tensor
    gains: Tensor  # (F,)
    centres: Tensor  # (2 F,)
    whitening: Tensor  # (2 F, 2 F)
    _is_imitating = False

    def __init__(self, columns: int) -> None:
        super().__init__()
        both = 2 * columns
        shapes = {"batches": (), "sizes": (columns,), "sums": (both,), "products": (both, both)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))
        self.register_buffer("batches_used", torch.zeros_like(self.batches))
        self.register_buffer("gains", torch.ones(columns))
        self.register_buffer("centres", torch.zeros(both))
        self.register_buffer("whitening", torch.eye(both))

    def forward(self, users: Tensor) -> Tensor:
        if torch.is_grad_enabled() and (self._is_imitating or self.batches == 0):
            self._is_imitating = True
            self._gather(users[:_SAMPLE], _IMITATION_WEIGHT)
            self._apply_statistics()
        elif self.training:
            self._gather(users[:_SAMPLE])
        return _with_logarithms(users * self.gains) - self.centres

    @torch.no_grad()
    def _gather(self, users: Tensor, weight: float = 1) -> None:
        rows = users.flatten(0, 1).double()
        self.batches += weight
        self.sizes += weight * (rows.abs().mean(0) - self.sizes) / self.batches
        inputs = _with_logarithms(rows * _inverse(self.sizes))
        self.sums += weight * (inputs.mean(0) - self.sums) / self.batches
        self.products += weight * (inputs.T @ inputs / len(inputs) - self.products) / self.batches

    def start_rollout(self, users: Tensor) -> None:
        """Update the scaling from the statistics. If there are none yet, take them from `users`."""
        self._is_imitating = False
        if self.batches == 0:
            self._gather(users)
        self._apply_statistics()

    def _apply_statistics(self) -> None:
        if self.batches == self.batches_used:
            return
        covariance = self.products - self.sums.outer(self.sums)
        variances = covariance.diag().clamp_min(0)
        scales = variances.sqrt() / (variances + _LEAST_VARIANCE)  # 1 / deviation, but 0 for a constant
        strengths, axes = torch.linalg.eigh(scales[:, None] * covariance * scales)
        # These are new tensors, since a backward pass may still need the old ones.
        self.whitening = ((axes * (strengths + _RIDGE).rsqrt()) @ axes.T * scales).to(self.whitening)
        self.gains = _inverse(self.sizes).to(self.gains)
        self.centres = self.sums.to(self.centres, copy=True)
        self.batches_used.copy_(self.batches)


def _inverse(sizes: Tensor) -> Tensor:
    return torch.where(sizes > 1e-30, 1 / sizes, 0)


def _with_logarithms(numbers: Tensor) -> Tensor:
    return torch.cat([numbers.clamp(-_LARGEST, _LARGEST), (numbers.abs() + _SMALLEST).log()], -1)


class Attention(nn.Module):
    """Attention among users: each reads a mean of all messages, weighted by their keys and its own query."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.ask, self.answer = nn.Linear(width, 3 * _MESSAGE), nn.Linear(_MESSAGE, width)

    def forward(self, hidden: Tensor) -> Tensor:
        queries, keys, messages = self.ask(hidden).chunk(3, -1)
        return self.answer((queries @ keys.mT / _MESSAGE**0.5).softmax(-1) @ messages)


class UserNetwork(nn.Module):
    """A network that applies the same layers to every user.

    With pooling, the second layer also reads the first's sum over the users, and the last attends to them.
    A sum tells how loaded the cell is, whatever the number of users; a mean would hide it.
    """

    training_users: Tensor  # the divisor of that sum, which stays the same when the number of users changes

    def __init__(self, shape: tuple[int, ...], outputs: int, width: int, depth: int, pooling: bool) -> None:
        super().__init__()
        num_users, columns = shape
        self.register_buffer("training_users", torch.tensor(float(num_users)))
        self.scaler, self.embed = Scaler(columns), nn.Linear(2 * columns, width)
        self.cell = nn.Linear(width, width, bias=False) if pooling else None
        self.attention = Attention(width) if pooling else None
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(depth - 1))
        self.action, self.value = nn.Linear(width, outputs), nn.Linear(width, 1)
        with torch.no_grad():  # start near the zero action, or near equal probabilities
            self.action.weight *= 0.05
            self.action.bias.zero_()
            self.value.bias.zero_()

    def forward(self, users: Tensor) -> tuple[Tensor, Tensor]:
        """Return each user's outputs (B, M, outputs), and the value (B, 1), which is a sum over users."""
        # Whitening the layer's weights gives the same as whitening every row, for much less work.
        hidden = silu(linear(self.scaler(users), self.embed.weight @ self.scaler.whitening, self.embed.bias))
        for layer in self.layers:
            change = layer(hidden)
            if self.cell is not None and layer is self.layers[0]:
                change = change + self.cell(hidden.sum(1, keepdim=True) / self.training_users)
            if self.attention is not None and layer is self.layers[-1]:
                change = change + self.attention(hidden)
            hidden = hidden + silu(change)
        return self.action(hidden), self.value(hidden).sum(1)

    def get_extra_state(self) -> Tensor:
        """Return the version of the weights, which torch saves with them."""
        return torch.tensor(_VERSION)

    def set_extra_state(self, state: Tensor) -> None:
        if state != _VERSION:
            raise ValueError(
                f"these weights are of version {state} of PerUserPolicy, and this release reads version "
                f"{_VERSION}; upgrade noma-gym"
            )
