"""One batched categorical over all seats, masked so that every action is feasible.

Seats are drawn in a fixed order: every sub-channel's first seat, then every second seat, and so on. A user
who is on the sub-channel already, or whose quota is used up, is masked. Without this, sub-channels that
look alike would all ask for the same user, and the env's repair would leave most of them empty.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Distribution, register_kl

from noma_gym.utils import Array, kernel

_MASKED = -1e9


@kernel
def _walk(scores: Array, order: Array, quota: int, choose: bool, actions: Array) -> Array:
    """The masks (B, K, d_f, M + 1) met by `actions` (B, K, d_f), which with `choose` it first writes."""
    empty = scores.shape[3] - 1
    masked = np.zeros(scores.shape, np.bool_)
    for b in range(len(scores)):
        load = np.zeros(empty + 1, np.int64)
        for s in range(scores.shape[2]):
            for k in order[b]:
                for j in range(empty):
                    masked[b, k, s, j] = load[j] >= quota
                for t in range(s):
                    masked[b, k, s, actions[b, k, t]] = actions[b, k, t] != empty
                if choose:
                    best = empty
                    for j in range(empty):
                        if scores[b, k, s, j] > scores[b, k, s, best] and not masked[b, k, s, j]:
                            best = j
                    actions[b, k, s] = best
                load[actions[b, k, s]] += 1
    return masked


def _array(tensor: Tensor, dtype: type) -> Array:
    return np.ascontiguousarray(tensor.detach().cpu().numpy(), dtype)


class SeatDistribution(Distribution):
    def __init__(self, logits: Tensor, order: Tensor, quota: int) -> None:
        super().__init__(logits.shape[:1], torch.Size([logits.shape[1] * logits.shape[2]]), False)
        self._logits, self._order, self._quota = logits, _array(order, np.int64), quota

    def get_actions(self, deterministic: bool = False) -> Tensor:
        """(B, K * d_f). Adding Gumbel noise makes the largest score a sample."""
        scores = self._logits.detach()
        if not deterministic:
            scores = scores - torch.rand_like(scores).clamp_min(1e-20).log().neg().log()
        actions = np.empty(scores.shape[:3], np.int64)
        _walk(_array(scores, np.float32), self._order, self._quota, True, actions)
        return torch.as_tensor(actions, device=scores.device).flatten(1)

    def seat_logs(self, actions: Tensor) -> Tensor:
        """(B, K, d_f, M + 1): each seat's log-probabilities, given the earlier seats of `actions`."""
        seats = _array(actions, np.int64).reshape(self._logits.shape[:3])
        masked = _walk(_array(self._logits, np.float32), self._order, self._quota, False, seats)
        return self._logits.masked_fill(torch.as_tensor(masked, device=actions.device), _MASKED).log_softmax(
            -1
        )

    def log_prob_and_entropy(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Both (B,). The entropy is that of each seat's choice along these actions, summed."""
        logs = self.seat_logs(actions)
        chosen = logs.gather(-1, actions.long().reshape(*logs.shape[:3], 1))
        return chosen.sum((1, 2, 3)), -(logs.exp() * logs).sum((1, 2, 3))

    def log_prob(self, value: Tensor) -> Tensor:
        return self.log_prob_and_entropy(value)[0]

    @property
    def distribution(self) -> "SeatDistribution":
        """Where SB3 looks for torch's distribution."""
        return self

    @cached_property
    def one_draw(self) -> Tensor:
        return self.get_actions()


@register_kl(SeatDistribution, SeatDistribution)
def _divergence(new: SeatDistribution, old: SeatDistribution) -> Tensor:
    """(B,), for TRPO: the seats' divergences, summed along one draw from `old`.

    The exact sum is over every action. This one's mean has the same value, slope and curvature where the
    two are equal, and the draw stays the same through a line search.
    """
    logs, old_logs = new.seat_logs(old.one_draw), old.seat_logs(old.one_draw)
    return (logs.exp() * (logs - old_logs)).sum((1, 2, 3))
