"""The inner solver. It applies the downlink's matching and power allocation to the gains of a control."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.model import IDEAL, LOG2_E, Info, Problems, Radio, make_radio
from noma_gym.simulation.actions import POWER_NATS, Powers
from noma_gym.simulation.config import Config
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
    """

    def __init__(self, config: Any, count: int) -> None:
        self.gains, self.weights = np.zeros((count, *config.shape)), np.zeros((count, config.num_users))
        self.problems = self._make_problems(config)
        problems = self.problems
        downlink_config = Config(
            num_subchannels=problems.gains.shape[1],
            num_users=config.num_users,
            max_users_per_subchannel=problems.max_users,
            max_subchannels_per_user=problems.max_subchannels,
        )
        self.radio = make_radio(vars(downlink_config))
        self._action = Powers(downlink_config, _Mac(self.radio, problems))  # type: ignore[arg-type]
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
        """Return the derivative of the first env's optimum by the logarithm of each link's gain, (K, M).

        By the envelope theorem the powers count as fixed. A link's rate is log2(1 + SINR), with
        SINR = p g / (1 + I g), so its slope is SINR^2 / (1 + SINR) / (p g) / ln 2.
        """
        sinr, snr = np.expm1(info["rates"][0] / LOG2_E), info["power_w"][0] * self.gains[0]
        return self.weights[0] * LOG2_E * sinr * sinr / ((1 + sinr) * np.maximum(snr, 1e-300))

    def encode(self, info: Info) -> Array:
        """Return the action entries, (K * M,), that give the powers in the first env's `info`."""
        return _to_action_entries(info["power_w"][0] / self.problems.budget)

    def _make_problems(self, config: Any) -> Problems:
        caps = min(config.max_users_per_subchannel, config.num_users), config.quota
        return Problems(
            self.gains, self.weights, np.zeros((len(self.gains), 0)), config.power_w, *caps, IDEAL
        )

    def _optimise(self, env_indices: Array, info: Info) -> None:
        self.radio.match(env_indices, self.problems, self.seats)
        self.radio.set_power(env_indices, self.problems, self.seats, self._power)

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
        return Problems(gains, weights, np.zeros((len(gains), 0)), 1.0, max_users, 1, IDEAL)

    def _adjust(self, env_indices: Array) -> None:
        """Scale each sub-channel's powers to a sum of 1. Its power is fixed, so the action only splits it."""
        self._power[env_indices] /= np.maximum(self._power[env_indices].sum(axis=2, keepdims=True), 1e-300)


def _to_action_entries(shares: Array) -> Array:
    return (2 * np.log1p(shares * np.expm1(POWER_NATS)) / POWER_NATS - 1).clip(-1, 1).ravel()
