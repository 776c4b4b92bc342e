"""The inner solve: the gains give the paper's problem, for the downlink's matching and power solve."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import IDEAL, LOG2_E, Info, Problems, Radio, make_radio
from noma_gym.simulation.actions import POWER_NATS, Powers
from noma_gym.simulation.config import Config
from noma_gym.utils import Array

_OUTCOME = ("assignment", "power_w", "rates", "weighted_sum_rate", "repaired")


def index_of(env_indices: Array, count: int) -> Array | slice:
    """A slice if the rows are the whole batch, since NumPy takes that ten times faster."""
    return slice(None) if len(env_indices) == count else env_indices


class _Mac(NamedTuple):
    """All that an action needs of one."""

    radio: Radio
    problems: Problems


class Solver:
    """Solves a batch of slots, in each of which the sub-channels share the budget.

    Attributes:
        gains: (n, K, M), |h|^2 / noise. The caller writes them.
        weights: (n, M). Likewise.
    """

    def __init__(self, config: Any, count: int) -> None:
        self.gains, self.weights = np.zeros((count, *config.shape)), np.zeros((count, config.num_users))
        self.problems = self._make_problems(config)
        problems = self.problems
        cell = Config(
            num_subchannels=problems.gains.shape[1],
            num_users=config.num_users,
            max_users_per_subchannel=problems.max_users,
            max_subchannels_per_user=problems.max_subchannels,
        )
        self.radio = make_radio(vars(cell))
        self._action = Powers(cell, _Mac(self.radio, problems))  # type: ignore[arg-type]
        self.seats, self._power = self._action.seats, self._action.power

    def new_info(self, make: Any = np.zeros) -> Info:
        links, count = self.gains.shape, len(self.gains)
        layouts = (links, bool), (links, float), (links, float), (count, float), (count, np.int64)
        return {name: make(*layout) for name, layout in zip(_OUTCOME, layouts, strict=True)}

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        """Write the rows of `info`, and return what was maximised, (n,).

        `entries`, (n, K * M), set the links' powers as in NOMA-Power-v0, in place of the solve.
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
        """(K, M): the slope of the first row's maximum in the logarithm of each link's gain.

        By the envelope theorem the powers count as fixed. A link's rate is log2(1 + SINR), with
        SINR = p g / (1 + I g), so its slope is SINR^2 / (1 + SINR) / (p g) / ln 2.
        """
        sinr, snr = np.expm1(info["rates"][0] / LOG2_E), info["power_w"][0] * self.gains[0]
        return self.weights[0] * LOG2_E * sinr * sinr / ((1 + sinr) * np.maximum(snr, 1e-300))

    def encode(self, info: Info) -> Array:
        """(K * M,): the entries that play the first row's powers."""
        return _entries(info["power_w"][0] / self.problems.budget)

    def _make_problems(self, config: Any) -> Problems:
        caps = min(config.max_users_per_subchannel, config.num_users), config.quota
        return Problems(
            self.gains, self.weights, np.zeros((len(self.gains), 0)), config.power_w, *caps, IDEAL
        )

    def _optimise(self, env_indices: Array, info: Info) -> None:
        self.radio.match(env_indices, self.problems, self.seats)
        self.radio.set_power(env_indices, self.problems, self.seats, self._power)

    def _adjust(self, env_indices: Array) -> None:
        """Change the powers that an action has set."""


class FixedPowerSolver(Solver):
    """The control has fixed each sub-channel's power, and so each is a problem of its own.

    Its gains are multiplied by that power, and its users share a budget of 1.

    Attributes:
        powers: (n, K), in W. The caller writes them.
    """

    def __init__(self, config: Any, count: int) -> None:
        super().__init__(config, count)
        self.powers = np.zeros(self.gains.shape[:2])
        self._parts = np.arange(self.powers.size).reshape(self.powers.shape)
        self._sums, self._repaired = np.zeros(self.powers.shape), np.zeros(self.powers.shape, np.int64)

    def solve(self, env_indices: Array, info: Info, entries: Array | None = None) -> Array:
        at, apart = index_of(env_indices, len(self.gains)), self.problems.gains.shape
        powers = self.powers[at, :, None]
        self.problems.gains.reshape(self.gains.shape)[at] = self.gains[at] * powers
        self.problems.weights.reshape(self.gains.shape)[at] = self.weights[at, None]
        each = {name: info[name].reshape(apart) for name in ("assignment", "power_w", "rates")}
        each |= {"weighted_sum_rate": self._sums.ravel(), "repaired": self._repaired.ravel()}
        super().solve(
            self._parts[at].ravel(), each, None if entries is None else entries.reshape(apart[0], -1)
        )
        info["power_w"][at] *= powers
        info["weighted_sum_rate"][at] = self._sums[at].sum(axis=1)
        info["repaired"][at] = 0 if entries is None else self._repaired[at].sum(axis=1)
        return info["weighted_sum_rate"]

    def encode(self, info: Info) -> Array:
        return _entries(info["power_w"][0] / np.maximum(self.powers[0, :, None], 1e-300))

    def _make_problems(self, config: Any) -> Problems:
        count, num_rows, num_users = self.gains.shape
        gains, weights = np.zeros((count * num_rows, 1, num_users)), np.zeros((count * num_rows, num_users))
        max_users = min(config.max_users_per_subchannel, num_users)
        return Problems(gains, weights, np.zeros((len(gains), 0)), 1.0, max_users, 1, IDEAL)

    def _adjust(self, env_indices: Array) -> None:
        """The sub-channel's power is sent in any case, so the entries only split it."""
        self._power[env_indices] /= np.maximum(self._power[env_indices].sum(axis=2, keepdims=True), 1e-300)


def _entries(shares: Array) -> Array:
    return (2 * np.log1p(shares * np.expm1(POWER_NATS)) / POWER_NATS - 1).clip(-1, 1).ravel()
