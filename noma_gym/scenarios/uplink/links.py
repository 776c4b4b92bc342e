"""The list of each user's links, which all share that user's power budget."""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.utils import Array, helper, inline


class Links(NamedTuple):
    counts: Array  # (M,): the number of links of each user
    seat_indices: Array  # (M, K, 2): each link's index (k, s) in `seats`; the first `counts` are valid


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
