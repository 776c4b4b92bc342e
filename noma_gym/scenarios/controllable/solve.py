"""The inner solver. It applies the downlink's matching and power allocation to the gains of a control."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import EMPTY, LOG2_E, Info, Problems, Radio, make_radio, make_receiver
from noma_gym.simulation.actions import POWER_NATS, Powers
from noma_gym.simulation.config import Config
from noma_gym.solvers.matching import aware_seats
from noma_gym.solvers.objectives import solve_shared_pairs
from noma_gym.utils import Array

_OUTCOME = ("assignment", "power_w", "rates", "weighted_sum_rate", "repaired")


def index_of(env_indices: Array, count: int) -> Array | slice:
    """Return an index for the envs. For the whole batch it is a slice, which is ten times faster in NumPy."""
    return slice(None) if len(env_indices) == count else env_indices


class _Mac(NamedTuple):
    """The two attributes of a `Mac` that the action class `Powers` needs."""

    radio: Radio
    problems: Problems


class Solver:
    """A solver for a batch of slots, in each of which the sub-channels share the power budget.

    Attributes:
        gains: each link's |h|^2 / noise, (n, K, M). The caller writes them.
        weights: the users' weights, (n, M). The caller writes them.
        costs: the model's `power_cost` in W, (n,), which only energy efficiency counts. Likewise.
    """

    def __init__(self, config: Any, count: int) -> None:
        self.gains, self.weights = np.zeros((count, *config.shape)), np.zeros((count, config.num_users))
        self.costs = np.zeros(count)
        self._receiver = make_receiver(config.sic_residual, "shannon", 0.0)
        self.problems = self._make_problems(config)
        problems = self.problems
        downlink_config = Config(
            num_subchannels=problems.gains.shape[1],
            num_users=config.num_users,
            max_users_per_subchannel=problems.max_users,
            max_subchannels_per_user=problems.max_subchannels,
            power="search" if config.sic_residual and problems.max_users > 1 else "optimal",
        )
        self.radio = make_radio(vars(downlink_config))
        self._action = Powers(replace(downlink_config, power=Config.power), _Mac(self.radio, problems))  # type: ignore[arg-type]
        self.seats, self._power = self._action.seats, self._action.power

    def new_info(self, make: Any = np.zeros) -> Info:
        links, count = self.gains.shape, len(self.gains)
        layouts = (links, bool), (links, float), (links, float), (count, float), (count, np.int64)
        return {name: make(*layout) for name, layout in zip(_OUTCOME, layouts, strict=True)}

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        """Solve the slots of `env_indices`, write their `info`, and return the objective's values, (n,).

        If `entries`, (n, K * M), are given, they set the links' powers as in NOMA-Power-v0, and nothing is
        optimised.
        """
        problems, at = self.problems, index_of(env_indices, len(self.seats))
        if entries is None:
            self._optimise(env_indices, info)
            info["repaired"][at] = 0
        else:
            self._action.plan(env_indices, entries, info)
            self._adjust(env_indices)
        self.radio.transmit(env_indices, problems, problems.gains, self.seats, self._power, info)
        info["assignment"][at] = info["power_w"][at] > 0
        return info["weighted_sum_rate"]

    def slopes(self, info: Info) -> Array:
        """Return the derivative of each env's optimum by the logarithm of each link's gain, (n, K, M).

        By the envelope theorem the powers count as fixed. A link's rate is log2(1 + SINR), with
        SINR = p g / (1 + I g), so its slope is SINR^2 / (1 + SINR) / (p g) / ln 2.
        """
        sinr, snr = np.expm1(info["rates"] / LOG2_E), info["power_w"] * self.gains
        return self.weights[:, None] * LOG2_E * sinr * sinr / ((1 + sinr) * np.maximum(snr, 1e-300))

    def encode(self, info: Info) -> Array:
        """Return the action entries, (K * M,), that give the powers in the first env's `info`."""
        return _to_action_entries(info["power_w"][0] / self.problems.budget)

    def _make_problems(self, config: Any) -> Problems:
        caps = min(config.max_users_per_subchannel, config.num_users), config.quota
        return Problems(
            self.gains, self.weights, np.zeros((len(self.gains), 0)), config.power_w, *caps, self._receiver
        )

    def _optimise(self, env_indices: Array, info: Info) -> None:
        if self._receiver.sic_residual and self.problems.max_users > 1:
            self._plan_for_residual(env_indices, info)
            return
        self.radio.match(env_indices, self.problems, self.seats)
        self.radio.set_power(env_indices, self.problems, self.seats, self._power)

    def _plan_for_residual(self, env_indices: Array, info: Info) -> None:
        """Search for an allocation that suits the real receiver. It is never worse than OMA's."""
        problems, single, power = self.problems, np.full_like(self.seats, EMPTY), np.zeros_like(self._power)
        first_places = np.empty_like(self.seats[..., :1], order="C")
        self.radio.match(env_indices, replace(problems, max_users=1), first_places)
        single[env_indices, :, :1] = first_places[env_indices]
        self.radio.power_methods["optimal"](env_indices, problems, single, power, {})
        count, num_rows, _ = problems.gains.shape
        if problems.max_users == 2 and problems.max_subchannels >= num_rows:
            starts = np.stack([power.sum(axis=2), np.full((count, num_rows), problems.budget / num_rows)])
            slots = problems.gains, problems.weights, self._receiver.sic_residual
            solve_shared_pairs(env_indices, *slots, starts, self.seats, self._power)
            return
        # With more users on a sub-channel, or a limit d_v, the downlink's annealing is used. It is slow.
        self.radio.match(env_indices, problems, self.seats)
        for i in env_indices.tolist():
            self.seats[i] = aware_seats(problems[i], self.seats[i], 1.0)
        self.radio.set_power(env_indices, problems, self.seats, self._power)
        values = []
        for plan in ((single, power), (self.seats, self._power)):
            self.radio.transmit(env_indices, problems, problems.gains, *plan, info)
            values.append(info["weighted_sum_rate"][env_indices])
        better = env_indices[values[0] > values[1]]
        self.seats[better], self._power[better] = single[better], power[better]

    def _adjust(self, env_indices: Array) -> None:
        """Adjust the powers that an action has set. By default they stay as they are."""


class FixedPowerSolver(Solver):
    """A solver for a control that fixes each sub-channel's power, so that each is a separate problem.

    A sub-channel's gains are multiplied by its power, and its users share a budget of 1.

    Attributes:
        powers: each sub-channel's power in W, (n, K). The caller writes them.
    """

    def __init__(self, config: Any, count: int) -> None:
        super().__init__(config, count)
        self.powers = np.zeros(self.gains.shape[:2])
        self._problem_indices = np.arange(self.powers.size).reshape(self.powers.shape)
        self._sums, self._repaired = np.zeros(self.powers.shape), np.zeros(self.powers.shape, np.int64)

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        at, split_shape = index_of(env_indices, len(self.gains)), self.problems.gains.shape
        powers = self.powers[at, :, None]
        self.problems.gains.reshape(self.gains.shape)[at] = self.gains[at] * powers
        self.problems.weights.reshape(self.gains.shape)[at] = self.weights[at, None]
        split_info = {name: info[name].reshape(split_shape) for name in ("assignment", "power_w", "rates")}
        split_info |= {"weighted_sum_rate": self._sums.ravel(), "repaired": self._repaired.ravel()}
        super().solve(
            self._problem_indices[at].ravel(),
            split_info,
            None if entries is None else entries.reshape(split_shape[0], -1),
        )
        info["power_w"][at] *= powers
        info["weighted_sum_rate"][at] = self._sums[at].sum(axis=1)
        info["repaired"][at] = 0 if entries is None else self._repaired[at].sum(axis=1)
        return info["weighted_sum_rate"]

    def encode(self, info: Info) -> Array:
        return _to_action_entries(info["power_w"][0] / np.maximum(self.powers[0, :, None], 1e-300))

    def _make_problems(self, config: Any) -> Problems:
        count, num_rows, num_users = self.gains.shape
        gains, weights = np.zeros((count * num_rows, 1, num_users)), np.zeros((count * num_rows, num_users))
        max_users = min(config.max_users_per_subchannel, num_users)
        return Problems(gains, weights, np.zeros((len(gains), 0)), 1.0, max_users, 1, self._receiver)

    def _adjust(self, env_indices: Array) -> None:
        """Scale each sub-channel's powers to a sum of 1. Its power is fixed, so the action only splits it."""
        self._power[env_indices] /= np.maximum(self._power[env_indices].sum(axis=2, keepdims=True), 1e-300)


def _to_action_entries(shares: Array) -> Array:
    return (2 * np.log1p(shares * np.expm1(POWER_NATS)) / POWER_NATS - 1).clip(-1, 1).ravel()
