"""The objective that a slot's assignment and powers are chosen for."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.model.problem import Problem, Problems
from noma_gym.model.receiver import IDEAL
from noma_gym.model.scores import FAINT, OBJECTIVES, Goal, score_env
from noma_gym.model.seats import to_assignment
from noma_gym.utils import Array, check_choice, check_float, check_nonnegative


def _checked_minimums(value: Any) -> float | tuple[float, ...]:
    rates = check_nonnegative("min_rate_mbps", value)
    if rates.ndim > 1 or not rates.size or np.asarray(value).dtype == bool:
        raise ValueError(f"min_rate_mbps must be one number, or one for each user; got {value!r:.80}")
    if ((rates > 0) & (rates < 1e-30)).any():
        raise ValueError(f"min_rate_mbps must be 0, or at least 1e-30; got {value!r:.80}")
    return tuple(rates.tolist()) if rates.ndim else float(rates)


@dataclass(frozen=True)
class Objective:
    """An objective with its parameters. It is immutable, and can be compared, hashed and pickled.

    Attributes:
        name: one of `OBJECTIVES`.
        min_rate_mbps: the minimum rate, as one number or one for each user. 0 means no minimum.
        amplifier_efficiency: the radiated power divided by the power that the amplifier consumes.
        circuit_power_w: the power that is consumed whatever is sent. Without it, the most efficient
            transmit power would tend to zero.
        mbps_per_rate: the Mbit/s that 1 bit/s/Hz on a sub-channel carries, which is its width in MHz.
    """

    name: str = "weighted_sum_rate"
    min_rate_mbps: Any = 0.0
    amplifier_efficiency: float = 0.3
    circuit_power_w: float = 5.0
    mbps_per_rate: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(
            name=check_choice("objective", self.name, OBJECTIVES),
            min_rate_mbps=_checked_minimums(self.min_rate_mbps),
            amplifier_efficiency=check_float("amplifier_efficiency", self.amplifier_efficiency, 1e-6, 1),
            circuit_power_w=check_float("circuit_power_w", self.circuit_power_w, 1e-12, 1e12),
            mbps_per_rate=check_float("mbps_per_rate", self.mbps_per_rate, 1e-12, 1e12),
        )
        if self.name == "min_power" and not self.has_minimum:
            raise ValueError("objective='min_power' needs a min_rate_mbps above 0, or it would send nothing")

    @functools.cached_property
    def has_minimum(self) -> bool:
        return bool(np.any(self.min_rate_mbps))

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether this is the paper's problem: the weighted sum-rate, with no minimum."""
        return self.name == "weighted_sum_rate" and not self.has_minimum

    @functools.cached_property
    def _minimums(self) -> dict[int, Array]:
        return {}

    def minimums(self, num_users: int) -> Array:
        """Return the (M,) minimum rates in bit/s/Hz of a sub-channel. Do not write to this shared array."""
        if num_users not in self._minimums:
            if np.shape(self.min_rate_mbps) not in ((), (num_users,)):
                raise ValueError(
                    f"min_rate_mbps must be one number, or one for each of the {num_users} users; "
                    f"got {len(self.min_rate_mbps)}"
                )
            self._minimums[num_users] = np.full(num_users, self.min_rate_mbps) / self.mbps_per_rate
        return self._minimums[num_users]

    def claimants(self, num_users: int) -> Array:
        """Return an (M,) bool array of the users that are in outage if they are not served."""
        return (self.minimums(num_users) > 0) | (self.name == "max_min")

    def warn_of_certain_outage(self, num_users: int, num_places: int) -> None:
        """Warn if the sub-channels together have fewer places than there are users who need a rate."""
        if (needed := np.count_nonzero(self.claimants(num_users))) > num_places:
            warnings.warn(
                f"{needed} users need a rate in every slot, but the sub-channels hold {num_places}, so some "
                "are always in outage; raise num_subchannels or max_users_per_subchannel",
                stacklevel=2,
            )

    def rate_weights(self, weights: Array) -> Array:
        """Return the (M,) weights of the rates above the minimums. They are 0 unless rates are summed."""
        return weights if self.name == "weighted_sum_rate" else np.full(len(weights), self.sums_rates, float)

    @property
    def sums_rates(self) -> bool:
        return self.name in ("weighted_sum_rate", "energy_efficiency")

    def overhead(self, budget: float) -> float:
        """Return the constant c in the energy efficiency sum R / (power + c), in units of the budget.

        It is infinite for the other objectives.
        """
        if self.name != "energy_efficiency":
            return math.inf
        return self.circuit_power_w * self.amplifier_efficiency / budget

    def packed(self, num_users: int, budget: float) -> Goal:
        """Return the objective as a plain tuple that a kernel can take."""
        terms = budget, self.mbps_per_rate, self.amplifier_efficiency, self.circuit_power_w
        return OBJECTIVES.index(self.name), self.minimums(num_users), terms

    def score(self, problem: Problem, seats: Array, rates: Array, power_w: float) -> tuple[float, Array]:
        """Return the reward and the (M,) shortfalls of an assignment, given (M,) rates and total power."""
        goal, shortfalls = self.packed(len(rates), float(problem.budget)), np.empty(len(rates))
        weights, rates = np.array(problem.weights, float), np.array(rates, float)
        served = live_links(problem, seats).sum(axis=0) > 0
        return float(score_env(goal, weights, served, rates, float(power_w), shortfalls)), shortfalls


PLAIN = Objective()
GOAL_ARGUMENTS = ("objective", "min_rate_mbps", "amplifier_efficiency", "circuit_power_w")
_cached_objective = functools.lru_cache(64, typed=True)(Objective)


def make_objective(source: Any, subchannel_hz: float) -> Objective:
    """Return the objective that the attributes of a slot or a config describe.

    The result is cached, since an env calls this for every slot.
    """
    given = source.objective, source.min_rate_mbps, source.amplifier_efficiency, source.circuit_power_w
    is_simple = isinstance(given[0], str) and all(isinstance(value, float) for value in given[1:])
    objective = (_cached_objective if is_simple else Objective)(*given, max(subchannel_hz / 1e6, 1e-12))
    if isinstance(objective.min_rate_mbps, tuple):  # check that there is one minimum for each user
        objective.minimums(source.num_users)
    return objective


def live_links(problem: Problem, seats: Array) -> Array:
    """Return a (K, M) bool array of the assigned links whose gain is large enough to carry any rate."""
    return to_assignment(seats, len(problem.weights)) & (problem.gains * problem.budget > FAINT)


def require_ideal(problem: Problem | Problems) -> None:
    """Refuse traffic and non-ideal receivers, which the solvers for the objectives do not model."""
    if problem.backlog.size:
        raise ValueError("objective and min_rate_mbps need full buffers, not traffic or a backlog")
    if problem.receiver != IDEAL:
        raise ValueError(
            "objective and min_rate_mbps need the ideal receiver: "
            "link='shannon', and no sic_residual, snr_gap_db or backoff_db"
        )
