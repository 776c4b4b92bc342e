"""A batched categorical distribution over assignments, masked so that every action is feasible.

Users are sampled in a fixed order: the first user of every sub-channel, then the second user of every
sub-channel, and so on. A user who is on the sub-channel already, or who has d_v sub-channels, is masked.
Without the masks, similar sub-channels would all choose the same user, and the env's repair of the action
would leave most of them empty.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Distribution, register_kl

from noma_gym.utils import Array, kernel

_MASKED = -1e9


@kernel
def _sequential_masks(scores: Array, order: Array, quota: int, choose: bool, actions: Array) -> Array:
    """Return the masks (B, K, d_f, M + 1) that apply at each entry of `actions` (B, K, d_f).

    With `choose`, each entry of `actions` is first set to the unmasked choice with the highest score.
    """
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
        """Return actions (B, K * d_f). With Gumbel noise added, the largest score is a sample."""
        scores = self._logits.detach()
        if not deterministic:
            scores = scores - torch.rand_like(scores).clamp_min(1e-20).log().neg().log()
        actions = np.empty(scores.shape[:3], np.int64)
        _sequential_masks(_array(scores, np.float32), self._order, self._quota, True, actions)
        return torch.as_tensor(actions, device=scores.device).flatten(1)

    def seat_logs(self, actions: Tensor) -> Tensor:
        """Return each place's log-probabilities (B, K, d_f, M + 1), given earlier choices in `actions`."""
        seats = _array(actions, np.int64).reshape(self._logits.shape[:3])
        masked = _sequential_masks(_array(self._logits, np.float32), self._order, self._quota, False, seats)
        return self._logits.masked_fill(torch.as_tensor(masked, device=actions.device), _MASKED).log_softmax(
            -1
        )

    def log_prob_and_entropy(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log-probabilities and the entropies, both (B,).

        The entropy is the sum over all places of each choice's entropy, given the earlier choices in
        `actions`.
        """
        logs = self.seat_logs(actions)
        chosen = logs.gather(-1, actions.long().reshape(*logs.shape[:3], 1))
        return chosen.sum((1, 2, 3)), -(logs.exp() * logs).sum((1, 2, 3))

    def log_prob(self, value: Tensor) -> Tensor:
        return self.log_prob_and_entropy(value)[0]

    @property
    def distribution(self) -> "SeatDistribution":
        """Return this object, since SB3 looks here for torch's distribution."""
        return self

    @cached_property
    def one_draw(self) -> Tensor:
        return self.get_actions()


@register_kl(SeatDistribution, SeatDistribution)
def _divergence(new: SeatDistribution, old: SeatDistribution) -> Tensor:
    """Estimate the KL divergence (B,) for TRPO, by summing each place's along one sample from `old`.

    The exact sum is over every action. Where the two distributions are equal, this estimate's mean has the
    same value, slope and curvature. The sample stays the same through a line search.
    """
    logs, old_logs = new.seat_logs(old.one_draw), old.seat_logs(old.one_draw)
    return (logs.exp() * (logs - old_logs)).sum((1, 2, 3))
