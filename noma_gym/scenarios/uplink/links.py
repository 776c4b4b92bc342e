"""The seats of each user, who has one budget for all of them."""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.utils import Array, helper, inline


class Links(NamedTuple):
    counts: Array  # (M,)
    seat_indices: Array  # (M, K, 2): the sub-channel and the seat of each of a user's first `counts` links


@helper
def new_links(num_subchannels: int, num_users: int) -> Links:
    return Links(np.empty(num_users, np.int64), np.empty((num_users, num_subchannels, 2), np.int64))


@inline
def list_links(seats: Array, links: Links) -> None:
    links.counts.fill(0)
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            user = seats[k, s]
            if user != EMPTY:
                (
                    links.seat_indices[user, links.counts[user], 0],
                    links.seat_indices[user, links.counts[user], 1],
                ) = k, s
                links.counts[user] += 1


@inline
def seat_of_link(links: Links, user: int, n: int) -> tuple[int, int]:
    return links.seat_indices[user, n, 0], links.seat_indices[user, n, 1]


@inline
def split_equally(seats: Array, links: Links, budget: float, power: Array) -> None:
    for k in range(seats.shape[0]):
        for s in range(seats.shape[1]):
            power[k, s] = 0.0 if seats[k, s] == EMPTY else budget / links.counts[seats[k, s]]
