"""Simulated annealing over the layers' rates and, optionally, their users.

Every state is feasible. A move changes one or two layers, and one more layer then takes what is left of the
budget. Unspent power is valued at a price, which falls while any power stays unspent. The random numbers have
a fixed seed, so the result depends only on the slot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import EMPTY, Receiver
from noma_gym.solvers.power.layers import (
    LAYER,
    cqi_index,
    fill_layer,
    reorder,
    set_index,
    set_rate,
    total_power,
)
from noma_gym.utils import Array, helper, inline, record_type

USER = record_type([("weight", float), ("backlog", float), ("rate", float), ("spare", np.int64)])
_STAGES = 32
_COOLING = 1e-3  # the last stage's temperature over the first's


class Terrain(NamedTuple):
    """The data of the annealing problem. Annealing changes only the users' `rate` and `spare` quota."""

    users: Array  # (M + 1,) of USER; EMPTY indexes the last entry
    floors: Array  # (K, M + 1); zero for a link that cannot earn
    entrants: Array  # (K, n): candidate users, the most often proposed first; (K, 0) for a fixed assignment
    receiver: Receiver


@inline
def _uniform(rng_state: Array) -> float:
    """Return a uniform sample on [0, 1), from Knuth's 64-bit linear congruential generator.

    NumPy's generators would take longer than a whole move.
    """
    rng_state[0] = rng_state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(rng_state[0] >> np.uint64(11)) * 2.0**-53


@inline
def _random_index(rng_state: Array, count: int) -> int:
    return int(_uniform(rng_state) * count)


@inline
def _credit(users: Array, layer: Any, sign: int) -> float:
    """Add a layer to its user's totals, or subtract it. Return the change in the weighted sum-rate."""
    user = users[layer.user]
    before = min(user.rate, user.backlog)
    user.rate += sign * layer.rate
    user.spare -= sign
    return user.weight * (min(user.rate, user.backlog) - before)


@inline
def _room(users: Array, layer: Any) -> float:
    """Return the backlog that is left for a layer. The layer must not be in its user's totals."""
    return max(users[layer.user].backlog - users[layer.user].rate, 0.0)


@inline
def _copy_row(source: Array, k: int, target: Array, q: int) -> None:
    for s in range(source.shape[1]):
        target[q, s] = source[k, s]


@inline
def _find_layer(layers: Array, user: int, start: int, other_than: int) -> tuple[int, int]:
    """Return the sub-channel and place of the user's next layer, from sub-channel `start` on.

    The search wraps around the band, skips `other_than`, and covers at most 64 sub-channels. The sub-channel
    is EMPTY if it finds no layer.
    """
    for n in range(min(len(layers), 64)):
        k = start + n if start + n < len(layers) else start + n - len(layers)
        for s in range(layers.shape[1]):
            if layers[k, s].user == user and k != other_than:
                return k, s
    return EMPTY, 0


@inline
def _holds(layers: Array, k: int, user: int) -> bool:
    found = False
    for s in range(layers.shape[1]):
        found |= layers[k, s].user == user
    return found


@inline
def _perturb_rate(layer: Any, room: float, reach: float, rng_state: Array, receiver: Receiver) -> None:
    """Give a layer a random new rate: zero, all of `room`, or its rate after a step of up to `reach`."""
    kind, size = _uniform(rng_state), 2.0 * _uniform(rng_state) - 1.0
    if kind < 0.1:
        set_rate(layer, 0.0, receiver)
    elif kind < 0.25 and room < 4 * reach:
        set_rate(layer, room, receiver)
    elif receiver.cqi:
        index = cqi_index(layer.rate) + int(15.0 * size**5 + math.copysign(1.0, size))
        set_index(layer, min(abs(index), cqi_index(room)), receiver)
    else:
        set_rate(layer, min(abs(layer.rate + reach * size**5), room), receiver)


@inline
def _assign(terrain: Terrain, layer: Any, k: int, user: int, rate: float) -> None:
    """Assign the layer to `user`, with `rate` or the rest of the user's backlog, whichever is lower."""
    layer.user = user if terrain.floors[k, user] > 0.0 else EMPTY
    layer.floor = terrain.floors[k, layer.user]
    set_rate(layer, min(rate, _room(terrain.users, layer)), terrain.receiver)


@inline
def _propose(
    terrain: Terrain, layers: Array, k: int, s: int, reach: float, rng_state: Array, saved: Array
) -> tuple[int, float]:
    """Change layer (k, s), and perhaps a layer on another sub-channel, whose old row goes to saved[1].

    Return that other sub-channel or EMPTY, and the change in the weighted sum-rate.
    """
    users, _, entrants, receiver = terrain
    layer, kind, q, t = layers[k, s], _uniform(rng_state), EMPTY, 0
    user = layer.user
    if entrants.shape[1] and (kind < 0.4 or user == EMPTY):
        user = entrants[k, int(_uniform(rng_state) ** 2 * entrants.shape[1])]
        if _holds(layers, k, user):
            user = layer.user
        elif users[user].spare == 0 or kind < 0.08:
            q, t = _find_layer(layers, user, _random_index(rng_state, len(layers)), k)
            user = layer.user if q == EMPTY and users[user].spare == 0 else user
    elif kind > 0.7 and users[user].rate > 0.99 * users[user].backlog:
        q, t = _find_layer(layers, user, _random_index(rng_state, len(layers)), k)
    gain = _credit(users, layer, -1)
    other = layers[q, t]
    if q != EMPTY:
        _copy_row(layers, q, saved, 1)
        gain += _credit(users, other, -1)
    if user == layer.user:
        _perturb_rate(layer, _room(users, layer), reach, rng_state, receiver)
        gain += _credit(users, layer, 1)
        if q != EMPTY:  # the user's other layer takes the rest of its backlog
            set_rate(other, _room(users, other), receiver)
    else:
        successor = EMPTY if q == EMPTY or _holds(layers, q, layer.user) else layer.user
        _assign(terrain, layer, k, user, layer.rate)
        if layer.rate == 0.0:
            _perturb_rate(layer, _room(users, layer), reach, rng_state, receiver)
        gain += _credit(users, layer, 1)
        reorder(layers, k)
        if q != EMPTY:
            _assign(terrain, other, q, successor, other.rate)
    if q != EMPTY:
        gain += _credit(users, other, 1)
        reorder(layers, q)
    return q, gain


@inline
def _fill(terrain: Terrain, layers: Array, k: int, s: int, power: float) -> float:
    layer = layers[k, s]
    if layer.user == EMPTY:
        return 0.0
    gain = _credit(terrain.users, layer, -1)
    fill_layer(layers, k, s, power, _room(terrain.users, layer), terrain.receiver)
    return gain + _credit(terrain.users, layer, 1)


@inline
def _restore(users: Array, layers: Array, k: int, saved: Array, row: int) -> None:
    for s in range(layers.shape[1]):
        new, old = layers[k, s], saved[row, s]
        users[new.user].rate -= new.rate
        users[new.user].spare += 1
        users[old.user].rate += old.rate
        users[old.user].spare -= 1
        layers[k, s] = old


@helper
def tally(terrain: Terrain, layers: Array, quota: int, power: Array) -> tuple[float, float]:
    """Write the users' totals and each sub-channel's power.

    Return the weighted sum-rate and the unspent power.
    """
    for user in terrain.users:
        user.rate, user.spare = 0.0, quota
    value, slack = 0.0, 1.0
    for k in range(len(layers)):
        for s in range(layers.shape[1]):
            value += _credit(terrain.users, layers[k, s], 1)
        power[k] = total_power(layers, k, terrain.receiver.sic_residual)
        slack -= power[k]
    return value, slack


@helper
def copy_layers(source: Array, target: Array) -> None:
    for k in range(len(source)):
        _copy_row(source, k, target, k)


class Schedule(NamedTuple):
    moves: int
    temperature: float  # the initial temperature, in weighted bit/s/Hz
    reach: float  # the largest step in a rate
    seed: int


class _Walk(NamedTuple):
    layers: Array
    best: Array
    power: Array  # (K,)
    saved: Array  # copies of the two sub-channels that a move may change
    rng_state: Array


@helper
def _stage(
    terrain: Terrain, walk: _Walk, quota: int, schedule: Schedule, price: float, best_value: float
) -> tuple[float, float]:
    """Run the moves of one temperature. Return the best weighted sum-rate so far, and the unspent power."""
    layers, best, power, saved, rng_state = walk
    residual, (num_subchannels, width) = terrain.receiver.sic_residual, layers.shape
    value, slack = tally(terrain, layers, quota, power)
    for _ in range(schedule.moves):
        k, s = _random_index(rng_state, num_subchannels), _random_index(rng_state, width)
        if layers[k, s].user == EMPTY and not terrain.entrants.shape[1]:
            continue
        _copy_row(layers, k, saved, 0)
        q, gain = _propose(terrain, layers, k, s, schedule.reach, rng_state, saved)
        kind = _uniform(rng_state)
        if q == EMPTY and kind < 0.4 and num_subchannels > 1:
            q = (k + 1 + _random_index(rng_state, num_subchannels - 1)) % num_subchannels
            _copy_row(layers, q, saved, 1)
        free = slack + power[k] + (0.0 if q == EMPTY else power[q])
        filled, other = (q, k) if q != EMPTY and kind < 0.4 else (k, q)
        spent = 0.0 if other == EMPTY else total_power(layers, other, residual)
        if kind < 0.85:
            gain += _fill(terrain, layers, filled, _random_index(rng_state, width), free - spent)
        needed = total_power(layers, filled, residual)
        left = free - spent - needed
        if (
            left >= -1e-13
            and gain + price * (left - slack) >= -schedule.temperature * _uniform(rng_state) ** 2
        ):
            value, slack, power[filled] = value + gain, left, needed
            if other != EMPTY:
                power[other] = spent
            if value > best_value * (1 + 1e-12) and (
                num_subchannels <= 16 or _uniform(rng_state) * num_subchannels < 16
            ):
                best_value = value
                copy_layers(layers, best)
        else:
            _restore(terrain.users, layers, k, saved, 0)
            if q != EMPTY:
                _restore(terrain.users, layers, q, saved, 1)
    if value > best_value:
        best_value = value
        copy_layers(layers, best)
    return best_value, slack


@helper
def _top_up(terrain: Terrain, layers: Array, quota: int, power: Array) -> float:
    """Cut the rates that exceed a backlog, then spend the remaining power. Return the weighted sum-rate."""
    users, receiver = terrain.users, terrain.receiver
    slack = tally(terrain, layers, quota, power)[1]
    for short in (0.0, 1e-2, np.inf):  # users that nearly empty their backlog come before the others
        for k in range(len(layers)):
            for s in range(layers.shape[1]):
                user = users[layers[k, s].user]
                if user.rate >= user.backlog * (1 - short) or short == np.inf:
                    _fill(terrain, layers, k, s, power[k] * (1 + 1e-11) + max(slack, 0.0))
                    needed = total_power(layers, k, receiver.sic_residual)
                    slack, power[k] = slack + power[k] - needed, needed
    return tally(terrain, layers, quota, power)[0]


@helper
def anneal(terrain: Terrain, layers: Array, quota: int, schedule: Schedule) -> float:
    """Anneal from `layers`, write the best state found to `layers`, and return its weighted sum-rate."""
    rng_state = np.full(1, schedule.seed, np.uint64)
    walk = _Walk(
        layers.copy(), layers, np.empty(len(layers)), np.empty((2, layers.shape[1]), LAYER), rng_state
    )
    best_value, price = tally(terrain, layers, quota, walk.power)[0], schedule.temperature * len(layers)
    for stage in range(_STAGES):
        cooled = _COOLING ** ((stage / (_STAGES - 1)) ** 2)
        now = Schedule(schedule.moves // _STAGES, schedule.temperature * cooled, schedule.reach, 0)
        best_value, slack = _stage(terrain, walk, quota, now, price, best_value)
        price *= 0.7 if slack > 0.1 * cooled else 1.25
    return _top_up(terrain, layers, quota, walk.power)
