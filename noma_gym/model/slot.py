"""One slot's problem, and a solution to it."""

import functools
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from noma_gym.model.objective import Objective, make_objective, require_ideal
from noma_gym.model.problem import ONE_ENV, Problems, backed_off
from noma_gym.model.radio import RADIOS, Radio
from noma_gym.model.receiver import LINKS, MAX_GAP_DB, make_receiver
from noma_gym.model.scores import score_envs
from noma_gym.model.state import State
from noma_gym.utils import (
    Array,
    check_choice,
    check_flag,
    check_float,
    check_int,
    check_nonnegative,
    check_size,
)

DECODINGS = ("weight", "gain")


def _checked_backoff(backoff_db: Any, num_users: int) -> Any:
    if np.ndim(backoff_db) == 0:
        return check_float("backoff_db", backoff_db, 0, 100)
    each = np.array(backoff_db, float)
    if each.shape != (num_users,) or not (np.abs(each) <= 200).all():
        raise ValueError(
            f"backoff_db must be one number, or {num_users} from -200 to 200; got {backoff_db!r:.80}"
        )
    each.flags.writeable = False
    return each


@dataclass(frozen=True, eq=False)
class Slot:
    """One slot's problem of assignment and power, the paper's problem (6). The arrays are read-only copies.

    Attributes:
        gains: (K, M), |h|^2 / noise, in 1/W.
        weights: (M,), each user's weight in the sum-rate.
        power_w: the budget P: the base station's or, on the uplink, each user's.
        max_users_per_subchannel: the limit d_f.
        max_subchannels_per_user: the limit d_v.
        backlog: (M,), the most that each user can receive, in the unit of the rates; None for full buffers.
        sic_residual: the share of a cancelled layer's power that stays as interference.
        link: "shannon", "cqi" to round rates down to the CQI table, or "nr" for a fit to 5G NR's codes.
        snr_gap_db: the receiver needs this much more SINR than Shannon's formula.
        state: the queues and everything else that weight rules see. Only a traffic env's slots have it.
        backoff_db: rates are chosen for gains this far below `gains`: one number or, with HARQ, (M,).
        direction: "downlink" or "uplink".
        decoding: on the uplink, "weight" decodes the lowest weight first, and "gain" the strongest received.
        objective: "weighted_sum_rate", "max_min", "energy_efficiency" or "min_power".
        min_rate_mbps: the rate that a user needs: one number, or (M,).
        amplifier_efficiency: for "energy_efficiency", the radiated power divided by the power consumed.
        circuit_power_w: for "energy_efficiency", the power that is consumed whatever is sent.
        subchannel_hz: a sub-channel's bandwidth, which turns rates into Mbit/s.
        fills_seats: every sub-channel must get d_f users, as in NOMA-Pairing-v0. `solve_optimal` and the
            swap baseline respect this.
    """

    gains: Array
    weights: Array
    power_w: float
    max_users_per_subchannel: int
    max_subchannels_per_user: int
    backlog: Array | None = None
    sic_residual: float = 0.0
    link: str = "shannon"
    snr_gap_db: float = 0.0
    state: State | None = field(default=None, repr=False)
    backoff_db: Any = 0.0
    direction: str = "downlink"
    decoding: str = "weight"
    objective: str = Objective.name
    min_rate_mbps: Any = 0.0
    amplifier_efficiency: float = Objective.amplifier_efficiency
    circuit_power_w: float = Objective.circuit_power_w
    subchannel_hz: float = 1e6
    fills_seats: bool = False
    goal: ClassVar[Objective]  # set on each slot: the checked objective with its parameters

    def __post_init__(self) -> None:
        gains = check_nonnegative("gains", self.gains)
        if gains.ndim != 2:
            raise ValueError(f"gains must have shape (num_subchannels, num_users); got {gains.shape}")
        check_size(*gains.shape)
        vars(self).update(
            gains=gains,
            weights=check_nonnegative("weights", self.weights, gains.shape[1:]),
            power_w=check_float("power_w", self.power_w, 1e-30, 1e30),
            sic_residual=check_float("sic_residual", self.sic_residual, 0, 1),
            link=check_choice("link", self.link, LINKS),
            decoding=check_choice("decoding", self.decoding, DECODINGS),
            snr_gap_db=check_float("snr_gap_db", self.snr_gap_db, 0, MAX_GAP_DB),
            backoff_db=_checked_backoff(self.backoff_db, gains.shape[1]),
            state=None if self.state is None else self.state.frozen(),
        )
        if self.backlog is not None:
            vars(self)["backlog"] = check_nonnegative("backlog", self.backlog, gains.shape[1:], endless=True)
        for cap in ("max_users_per_subchannel", "max_subchannels_per_user"):
            vars(self)[cap] = check_int(cap, getattr(self, cap), 1, 2**62)
        self._check_objective()

    def _check_objective(self) -> None:
        goal = make_objective(self, check_float("subchannel_hz", self.subchannel_hz, 1e-12, 1e18))
        vars(self).update(goal=goal, min_rate_mbps=goal.min_rate_mbps)
        RADIOS.get(self.direction, Radio).check_slot(self)  # an unknown direction is refused when it is used
        if not goal.is_plain:
            if np.ndim(self.backoff_db):
                raise ValueError("objective and min_rate_mbps need one backoff_db for all users")
            require_ideal(backed_off(self._problems))
        if check_flag("fills_seats", self.fills_seats) and (
            self.max_subchannels_per_user > 1
            or self.num_subchannels * self.max_users_per_subchannel > self.num_users
        ):
            raise ValueError("fills_seats needs max_subchannels_per_user=1, and at least K * d_f users")

    def score(self, allocation: "Allocation") -> tuple[float, Array]:
        """Return the reward of an allocation, and the (M,) shortfalls.

        A shortfall is the share of its minimum rate that a user misses. The reward is the objective's value
        or, if any user falls short, minus the mean shortfall.
        """
        problems, goal = self._problems, self.goal.packed(self.num_users, self.power_w)
        assignment = as_assignment(allocation.assignment, self.gains.shape)[None]
        power, rates = (
            check_nonnegative(name, getattr(allocation, name), self.gains.shape)[None].copy()
            for name in ("power_w", "rates")
        )
        shortfalls, value = np.empty((1, self.num_users)), np.empty(1)
        outcome = assignment, power, rates
        score_envs(ONE_ENV, goal, problems.gains, problems.weights, outcome, shortfalls, value)
        return value.item(), shortfalls[0]

    def __reduce__(self) -> tuple[Any, ...]:  # copies and pickles are read-only too
        return Slot, tuple(getattr(self, spec.name) for spec in fields(self))

    @functools.cached_property
    def _problems(self) -> Problems:
        each, common = (self.backoff_db, 0.0) if np.ndim(self.backoff_db) else (0.0, self.backoff_db)
        return Problems(
            self.gains[None] * 10 ** (-each / 10),
            self.weights[None].copy(),
            np.zeros((1, 0)) if self.backlog is None else self.backlog[None].copy(),
            self.power_w,
            min(self.max_users_per_subchannel, self.num_users),
            min(self.max_subchannels_per_user, self.num_subchannels),
            make_receiver(self.sic_residual, self.link, self.snr_gap_db, common),
        )

    @property
    def num_subchannels(self) -> int:
        return self.gains.shape[0]

    @property
    def num_users(self) -> int:
        return self.gains.shape[1]


def as_problems(slot: Slot) -> Problems:
    """Return the slot as a batch of one, for the kernels that the envs use too."""
    return slot._problems


class Allocation(NamedTuple):
    """An assignment with its powers.

    Attributes:
        assignment: (K, M) bool, the paper's matrix B.
        power_w: (K, M), each link's power.
        rates: (K, M), in bit/s/Hz of a sub-channel.
        weighted_sum_rate: the sum of the rates times their users' weights, the paper's U_total.
    """

    assignment: Array
    power_w: Array
    rates: Array
    weighted_sum_rate: float


def as_assignment(value: Any, shape: tuple[int, ...]) -> Array:
    """Return a fresh bool matrix from a matrix of zeros and ones."""
    array = np.array(value, order="C")
    if array.shape != shape:
        raise ValueError(f"assignment must have shape (K, M) = {shape}; got {array.shape}")
    if array.dtype.kind == "b":
        return array
    if array.dtype.kind not in "iuf" or not ((array == 0) | (array == 1)).all():
        raise ValueError("assignment must hold only False and True, or 0 and 1")
    return array.astype(bool)


def check_caps(assignment: Array, max_users: int, max_subchannels: int) -> None:
    """Refuse an assignment that exceeds d_f or d_v, which are constraints (6b) and (6c)."""
    for axis, cap, name, holder, held in (
        (1, max_users, "max_users_per_subchannel", "sub-channel", "users"),
        (0, max_subchannels, "max_subchannels_per_user", "user", "sub-channels"),
    ):
        counts = assignment.sum(axis=axis)
        if counts.max() > cap:
            raise ValueError(
                f"assignment gives {holder} {counts.argmax()} {counts.max()} {held}; {name} is {cap}"
            )
