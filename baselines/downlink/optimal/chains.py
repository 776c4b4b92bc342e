"""Search a sub-channel's sets of users without listing them.

Only those sets matter in which every user gets a layer of the sub-channel's power. Such a set is a chain:
each user is overtaken by the next, at rising heights in the stack of power. Its surplus is the first user's
area plus, for each overtaking (an "edge"), the area that the new user adds above that height. Going through
the edges from the highest down therefore finds the best continuation of every chain in one pass.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.model import EMPTY
from noma_gym.solvers.power import area, crossing, set_surplus, useful_links
from noma_gym.utils import Array, helper, kernel


class Graph(NamedTuple):
    """The useful links, and their edges, sorted by sub-channel and then by rising height."""

    weights: Array  # (M,)
    starts: Array  # (K, M), zero for a link left out
    budget: float
    offsets: Array  # (K + 1,), where each sub-channel's edges begin
    lower: Array  # (edges,), the user overtaken
    upper: Array  # (edges,), the user who overtakes
    height: Array  # (edges,)


@kernel
def link_starts(
    gains: Array, weights: Array, by_weight: Array, max_users: int, max_subchannels: int
) -> Array:
    return useful_links(gains, weights, by_weight, max_users, max_subchannels)


@kernel
def _edges(weights: Array, starts: Array, users: Array, budget: float) -> tuple[Array, Array, Array]:
    size = len(users) * (len(users) - 1) // 2
    lower, upper, height = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    count = 0
    for a in users:
        for b in users:
            if weights[b] > weights[a] and starts[b] > starts[a]:
                z = crossing(weights[a], starts[a], weights[b], starts[b])
                if z < budget:
                    lower[count], upper[count], height[count] = a, b, z
                    count += 1
    return lower[:count], upper[:count], height[:count]


def sorted_edges(weights: Array, starts: Array, budget: float, max_users: int) -> tuple[Array, ...]:
    """Return one sub-channel's `lower`, `upper` and `height`, sorted by height."""
    users = np.flatnonzero(starts) if max_users > 1 else np.zeros(0, np.int64)
    edges = _edges(weights, starts, users, budget)
    order = np.argsort(edges[2], kind="stable")
    return tuple(part[order] for part in edges)


@kernel
def areas(graph: Graph, level: float) -> tuple[Array, Array]:
    """Return each link's surplus when it is alone (K, M), and what each edge adds, at a water level."""
    weights, starts, budget, offsets, lower, upper, height = graph
    alone, added = np.full(starts.shape, -np.inf), np.empty(len(height))
    for k in range(len(starts)):
        for j in range(len(weights)):
            if starts[k, j] > 0.0:
                alone[k, j] = area(weights[j], starts[k, j], level, 0.0, budget)
        for e in range(offsets[k], offsets[k + 1]):
            a, b = lower[e], upper[e]
            added[e] = area(weights[b], starts[k, b], level, height[e], budget)
            added[e] -= area(weights[a], starts[k, a], level, height[e], budget)
    return alone, added


@helper
def _continuations(graph: Graph, added: Array, prices: Array, k: int, width: int) -> tuple[Array, Array]:
    """Return the most that up to d more users add through each edge (edges, d) and above each user (M, d)."""
    first, last = graph.offsets[k], graph.offsets[k + 1]
    by_edge, by_user = np.empty((last - first, width)), np.zeros((len(prices), width))
    for e in range(last - 1, first - 1, -1):
        a, b = graph.lower[e], graph.upper[e]
        for d in range(1, width):
            by_edge[e - first, d] = value = added[e] - prices[b] + by_user[b, d - 1]
            by_user[a, d] = max(by_user[a, d], value)
    return by_edge, by_user


@kernel
def best_chains(
    graph: Graph, alone: Array, added: Array, prices: Array, width: int, keep: int
) -> tuple[Array, Array]:
    """Return each sub-channel's greatest profit (K,), and its best chains (K, keep, width).

    A chain's profit is its surplus minus its users' prices. There is one chain for each of the `keep` best
    first users. Chains that make no profit are EMPTY.
    """
    best = np.zeros(len(alone))
    chains = np.full((len(alone), keep, width), EMPTY)
    for k in range(len(alone)):
        by_edge, by_user = _continuations(graph, added, prices, k, width)
        first = graph.offsets[k]
        profit = np.array([alone[k, j] - prices[j] + by_user[j, -1] for j in range(len(prices))])
        for n in range(keep):
            user = int(np.argmax(profit))
            if profit[user] <= 0.0:
                break
            best[k] = max(best[k], profit[user])
            profit[user], chains[k, n, 0], after = 0.0, user, first
            for layer in range(1, width):
                choice, most = EMPTY, 0.0
                for e in range(after, graph.offsets[k + 1]):
                    if graph.lower[e] == user and by_edge[e - first, width - layer] > most:
                        choice, most = e, by_edge[e - first, width - layer]
                if choice == EMPTY:
                    break
                user, after = graph.upper[choice], choice + 1
                chains[k, n, layer] = user
    return best, chains


@kernel
def chains_above(
    graph: Graph, alone: Array, added: Array, prices: Array, k: int, floor: float, out: Array
) -> int:
    """Write sub-channel k's chains with a profit of `floor` or more to `out`.

    Return their number, or -1 if `out` is too small.
    """
    width, first = out.shape[1], graph.offsets[k]
    by_edge, by_user = _continuations(graph, added, prices, k, width)
    head, following = np.full(len(prices), EMPTY), np.empty(len(by_edge), np.int64)
    for e in range(len(by_edge) - 1, -1, -1):  # each user's edges as a linked list
        following[e], head[graph.lower[first + e]] = head[graph.lower[first + e]], e
    chain, profit = np.empty(width, np.int64), np.empty(width)
    entry, cursor = np.empty(width, np.int64), np.empty(width, np.int64)
    count = 0
    for root in range(len(prices)):
        if alone[k, root] - prices[root] + by_user[root, -1] < floor:
            continue
        chain[0], profit[0], entry[0] = root, alone[k, root] - prices[root], EMPTY
        depth, fresh = 0, True
        while depth >= 0:
            if fresh:
                cursor[depth], fresh = head[chain[depth]] if depth + 1 < width else EMPTY, False
                if profit[depth] >= floor:
                    if count == len(out):
                        return -1
                    for s in range(width):
                        out[count, s] = chain[s] if s <= depth else EMPTY
                    count += 1
            e = cursor[depth]
            if e == EMPTY:
                depth -= 1
                continue
            cursor[depth] = following[e]
            if e > entry[depth] and profit[depth] + by_edge[e, width - 1 - depth] >= floor:
                user = graph.upper[first + e]
                depth, fresh = depth + 1, True
                chain[depth], entry[depth] = user, e
                profit[depth] = profit[depth - 1] + added[first + e] - prices[user]
    return count


@kernel
def column_surpluses(graph: Graph, columns: Array, level: float) -> Array:
    """Return the surplus of each column. A column is a row of `columns`: a sub-channel, then its users."""
    weight, start = np.zeros((1, columns.shape[1] - 1)), np.zeros((1, columns.shape[1] - 1))
    surpluses = np.empty(len(columns))
    for n in range(len(columns)):
        for s, user in enumerate(columns[n, 1:]):
            weight[0, s] = 0.0 if user == EMPTY else graph.weights[user]
            start[0, s] = graph.starts[columns[n, 0], user]
        surpluses[n] = set_surplus(weight, start, 0, level, graph.budget)
    return surpluses
