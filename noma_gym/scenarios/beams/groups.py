"""Regularised zero forcing to many groups of users, in the units of precoders.py."""

import numpy as np

from noma_gym.utils import Array

_GROUPS_TRIED = 512  # about this many groups of each size; with 8 users that is all of them
_GROUPS_RETURNED = 24  # for each size


def _regularised(channels: Array, weights: Array, groups: Array) -> tuple[Array, Array]:
    """Return, for each row of users in `groups`, its weighted sum-rate in nats and its beams.

    A user's share of the power is its share of the group's weight.
    """
    chosen, shares = channels[groups], weights[groups] / weights[groups].sum(axis=1, keepdims=True)
    gram = chosen.conj() @ chosen.transpose(0, 2, 1)
    beams = np.linalg.solve(gram + np.eye(groups.shape[1]) / shares[:, None], chosen.conj())
    beams *= np.sqrt(shares)[..., None] / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True), 1e-200)
    received = np.abs(beams @ chosen.transpose(0, 2, 1)) ** 2
    wanted = received.diagonal(axis1=1, axis2=2)
    return (weights[groups] * np.log1p(wanted / (1 + received.sum(axis=1) - wanted))).sum(axis=1), beams


def group_precoders(channels: Array, weights: Array) -> list[Array]:
    """Return the beams of the best groups of each size. The best groups then gain one user."""
    num_users, weights = len(channels), np.maximum(weights / (weights.max() or 1.0), 1e-9)
    groups = np.arange(num_users)[:, None]
    found: list[Array] = []
    for _ in range(min(channels.shape)):
        rates, beams = _regularised(channels, weights, groups)
        order = np.argsort(-rates)
        found += list(beams[order[:_GROUPS_RETURNED]])
        kept = groups[order[: max(1, _GROUPS_TRIED // num_users)]].tolist()
        grown = {tuple(sorted([*group, j])) for group in kept for j in range(num_users) if j not in group}
        groups = np.array(sorted(grown))
    return found
