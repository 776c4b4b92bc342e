"""Functions that apply a `Slot`'s radio to that one slot, for users and baselines."""

from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym.model import (
    ONE_ENV,
    Allocation,
    Radio,
    Slot,
    as_assignment,
    as_problems,
    check_caps,
    fill_seats,
    make_radio,
)
from noma_gym.simulation.config import idle_power_settings
from noma_gym.solvers.objectives import WEAK_SHARE, WEAK_SHARE_RANGE
from noma_gym.solvers.power import FTPC_DECAY, PATHLOSS_ALPHA, TARGET_SNR_DB
from noma_gym.utils import Array, check_float, warn_idle

_DEFAULTS = {
    "weak_share": WEAK_SHARE,
    "ftpc_decay": FTPC_DECAY,
    "target_snr_db": TARGET_SNR_DB,
    "pathloss_alpha": PATHLOSS_ALPHA,
}


def _radio_of(slot: Slot, power: str = "optimal", **settings: float) -> Radio:
    return make_radio(vars(slot) | {"power": power} | settings)


def allocate_power(
    slot: Slot,
    assignment: Any,
    method: str = "optimal",
    *,
    ftpc_decay: float = FTPC_DECAY,
    target_snr_db: float = TARGET_SNR_DB,
    pathloss_alpha: float = PATHLOSS_ALPHA,
    weak_share: float = WEAK_SHARE,
) -> Allocation:
    """Share the budget among the links of an assignment, problem (7).

    The rates are those that the slot's receiver delivers, and no user's rate exceeds its backlog. The
    methods "optimal", "fixed_split" and "time_sharing" follow the slot's objective and minimum rates, and
    `slot.score` gives the value of the result.

    Args:
        slot: the problem.
        assignment: (K, M) bool, within the slot's limits d_f and d_v.
        method: "optimal" (exact for the ideal receiver), "gp" (the same program in cvxpy), "search" (for
            the slot's own receiver), "full" (that plan, scaled up to the budget), "decodable" (the same
            for cancellation="block"), "equal" or "ftpc". The uplink has "optimal", "search", "equal" and
            "fractional".
        ftpc_decay: under "ftpc", a sub-channel's power is split in proportion to gain^-ftpc_decay.
        target_snr_db: the SNR that "fractional" aims at.
        pathloss_alpha: the share of the path loss that "fractional" compensates.
        weak_share: under "fixed_split", the weaker user's share of a sub-channel's power.
    """
    radio = _radio_of(
        slot,
        method,
        ftpc_decay=check_float("ftpc_decay", ftpc_decay, 0, 1),
        target_snr_db=check_float("target_snr_db", target_snr_db, -100, 200),
        pathloss_alpha=check_float("pathloss_alpha", pathloss_alpha, 0, 1),
        weak_share=check_float("weak_share", weak_share, *WEAK_SHARE_RANGE),
    )
    problems, assignment = as_problems(slot), as_assignment(assignment, slot.gains.shape)
    if (weak_share, ftpc_decay, target_snr_db, pathloss_alpha) != tuple(_DEFAULTS.values()):
        for name, verdict in idle_power_settings(radio.options, problems.max_users):
            if radio.options[name] != _DEFAULTS[name]:
                warn_idle(name, radio.options[name], verdict)
    seats = np.empty((1, slot.num_subchannels, problems.max_users), np.int64)
    if not fill_seats(assignment, problems.max_subchannels, seats[0]):
        check_caps(assignment, slot.max_users_per_subchannel, slot.max_subchannels_per_user)
    power, links = np.empty(seats.shape), problems.gains.shape
    out = {"power_w": np.empty(links), "rates": np.empty(links), "weighted_sum_rate": np.empty(1)}
    radio.set_power(ONE_ENV, problems, seats, power)
    radio.transmit(ONE_ENV, problems, problems.gains, seats, power, out)
    return Allocation(assignment, out["power_w"][0], out["rates"][0], out["weighted_sum_rate"].item())


def relaxed_bound(slot: Slot) -> float:
    """Return an upper bound: the best weighted sum-rate with no limits d_f and d_v, and an ideal receiver.

    It takes no account of the slot's objective or minimum rates.
    """
    return _radio_of(slot).bound(ONE_ENV, as_problems(slot)).item()


def greedy_seats(slot: Slot, weights: Array) -> Array:
    """Return the greedy assignment as (K, d_f) `seats`, using the (M,) `weights` in place of the slot's."""
    problems = replace(as_problems(slot), weights=np.array(weights, float, ndmin=2))
    seats = np.empty((1, slot.num_subchannels, problems.max_users), np.int64)
    _radio_of(slot).match(ONE_ENV, problems, seats)
    return seats[0]
