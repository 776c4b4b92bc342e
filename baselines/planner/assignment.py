"""The planner where the action is the assignment. The env sets the powers, under its own weights."""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.agent import BaselineAgent
from baselines.planner.utility import Forecast, episode_utility
from noma_gym import Slot
from noma_gym.envs import env_attribute
from noma_gym.model import EMPTY, as_problems, make_radio, to_assignment
from noma_gym.simulation.config import Config
from noma_gym.simulation.observations import BITS, split
from noma_gym.simulation.radio import greedy_seats
from noma_gym.utils import Array

POWER_METHODS = ("optimal", "equal", "ftpc", "fractional")  # fast enough for thousands of calls in a slot
MAX_LINKS = 20_000
_MAX_MOVES = 256  # the most assignments that are compared at once; the default sizes have fewer
_SWEEPS = 2  # over all sub-channels
_FORECAST_EXPONENT = 0.5  # it is below 1 because superposition evens out the users' rates


class Trials:
    """The rates that the env's power method and receiver give to many assignments of one slot."""

    def __init__(self, config: Config, slot: Slot) -> None:
        self._radio, one = make_radio(config.radio_options), as_problems(slot)
        copies = {name: getattr(one, name).repeat(_MAX_MOVES, 0) for name in ("gains", "weights", "backlog")}
        self._problems = replace(one, **copies)
        self._info = {name: np.empty_like(copies["gains"]) for name in ("power_w", "rates")}
        self._info["weighted_sum_rate"] = np.empty(_MAX_MOVES)

    def rates(self, seats: Array) -> Array:
        """Return the users' rates, (n, M), under each of n assignments, (n, K, d_f)."""
        env_indices, seats, power = np.arange(len(seats)), seats.copy(), np.empty(seats.shape)
        self._radio.set_power(env_indices, self._problems, seats, power)
        self._radio.transmit(env_indices, self._problems, self._problems.gains, seats, power, self._info)
        return np.einsum("nkm->nm", self._info["rates"][: len(seats)])


def _neighbours(slot: Slot, seats: Array, k: int, rng: np.random.Generator) -> Array:
    """Return the feasible assignments, (n, K, d_f), in which one place on sub-channel k has another user.

    That user has a sub-channel to spare, or it trades places with the user that it replaces.
    """
    width, own = seats.shape[1], seats[k]
    is_free = np.bincount(seats[seats != EMPTY], minlength=slot.num_users) < slot.max_subchannels_per_user
    is_free[own[own != EMPTY]] = False
    entrants = np.append(np.flatnonzero(is_free), EMPTY)
    places, users = np.arange(width).repeat(len(entrants)), np.tile(entrants, width)

    is_same = own[:, None, None] == seats  # (d_f, K, d_f)
    is_twice = is_same & (seats != EMPTY)
    can_trade = ~is_same & ~is_twice.any(axis=0) & ~is_twice.any(axis=2, keepdims=True)
    can_trade[:, k] = False
    traded, partners = np.nonzero(can_trade.reshape(width, -1))
    origins = np.append(k * width + places, partners)  # where the replaced user goes
    places, users = np.append(places, traded), np.append(users, seats.flat[partners])

    if len(places) > _MAX_MOVES:
        chosen = rng.choice(len(places), _MAX_MOVES, replace=False)
        places, users, origins = places[chosen], users[chosen], origins[chosen]
    moved, each = np.tile(seats.ravel(), (len(places), 1)), np.arange(len(places))
    moved[each, origins] = own[places]
    moved[each, k * width + places] = users
    return moved.reshape(-1, *seats.shape)


def best_seats(slot: Slot, trials: Trials, other_slots: Array, rng: np.random.Generator) -> Array:
    """Search locally for the highest utility, from greedy's assignment for the env's weights or its own."""

    def best_of(candidates: Array) -> tuple[Array, float]:
        utilities = episode_utility(trials.rates(candidates), other_slots)
        return candidates[utilities.argmax()], utilities.max()

    starts = [greedy_seats(slot, weights) for weights in (slot.weights, other_slots.min() / other_slots)]
    seats, utility = best_of(np.array(starts))
    for k in _SWEEPS * list(range(slot.num_subchannels)):
        while (found := best_of(_neighbours(slot, seats, k, rng)))[1] > utility * (1 + 1e-9):
            seats, utility = found
    return seats


def _read_history(observation: Any, config: Config) -> tuple[Array, int]:
    """Return the users' total rates, and the number of past slots."""
    if isinstance(observation, dict):
        rates, progress = observation["average_rates"], observation["progress"]
    elif np.ndim(observation) == 2:  # a row for each user: its links, its weight, and then these
        rates, progress = np.transpose(observation)[config.num_subchannels + 1 :][:2]
    else:
        _, _, rates, progress = split(np.asarray(observation), *config.shape)
    slots_played = round(float(progress[0]) * config.num_slots)
    unit = BITS * config.num_subchannels / config.num_users
    return np.asarray(rates, float) * unit * (slots_played + 1), slots_played


class AssigningAgent(BaselineAgent):
    """It reads only the observations and the env's arguments. Each env of a batch has its own forecast."""

    def __init__(self, baseline: Any, env: Any) -> None:
        super().__init__(baseline, env)
        self._config = env_attribute(env, "config")
        self._forecasts: dict[int, Forecast] = {}

    def _assign(self, slot: Slot, observation: Any, env_index: int) -> Array:
        config, trials = self._config, Trials(self._config, slot)
        if env_index not in self._forecasts:
            self._forecasts[env_index] = Forecast(
                config.num_slots, self.baseline.future_share, _FORECAST_EXPONENT
            )
        alone = np.log2(1 + slot.gains * slot.power_w / slot.num_subchannels).mean(axis=0)
        mean_rate = trials.rates(greedy_seats(slot, slot.weights)[None]).mean()
        other_slots = self._forecasts[env_index].other_slots(
            *_read_history(observation, config), alone, mean_rate
        )
        return to_assignment(best_seats(slot, trials, other_slots, self.baseline._rng), slot.num_users)
