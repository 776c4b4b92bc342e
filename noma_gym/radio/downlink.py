"""The paper's radio: one base station shares its budget, and each user cancels the weaker users' layers."""

from dataclasses import replace

import numpy as np

from noma_gym.matching import match_downlink
from noma_gym.model import (
    IDEAL,
    PLAIN,
    Info,
    Options,
    Packed,
    Problems,
    Radio,
    Slot,
    add_radio,
    problem_of,
    transmit,
)
from noma_gym.objectives import seat_claimants
from noma_gym.power import METHODS, relax
from noma_gym.radio.aimed import TimeSharing, exact, split
from noma_gym.support import Array, kernel


@kernel
def _transmit(
    rows: Array,
    problems: Packed,
    true_gains: Array,
    seats: Array,
    power: Array,
    link_power: Array,
    rates: Array,
    sums: Array,
) -> None:
    for i in rows:
        sums[i] = transmit(
            problem_of(problems, i), true_gains[i], seats[i], power[i], link_power[i], rates[i]
        )


@kernel
def _relax(rows: Array, gains: Array, weights: Array, budget: float) -> Array:
    bounds = np.empty(len(rows))
    for n, i in enumerate(rows):
        bounds[n] = relax(gains[i], weights[i], budget)[0]
    return bounds


@add_radio
class Downlink(Radio):
    direction = "downlink"
    power_methods = METHODS | {"fixed_split": split, "time_sharing": TimeSharing()}

    def __init__(self, options: Options) -> None:
        super().__init__({"goal": PLAIN, **options})
        self._goal, method = self.options["goal"], options["power"]
        self._turns = TimeSharing() if method == "time_sharing" else None  # it has state, so none is shared
        if self._turns:
            if options["max_subchannels_per_user"] > 1:
                raise ValueError("power='time_sharing' needs max_subchannels_per_user=1")
            self._method = self._turns
        elif not self._goal.is_plain and method == "optimal":
            self._method = exact
        elif not self._goal.is_plain and method == "gp":
            raise ValueError("power='gp' knows no objective or min_rate_mbps; use power='optimal'")

    @classmethod
    def check_slot(cls, slot: Slot) -> None:
        if slot.decoding != Slot.decoding:
            raise ValueError(
                "decoding is for direction='uplink'; on the downlink the users' gains set the order"
            )

    def match(self, rows: Array, problems: Problems, seats: Array) -> None:
        match_downlink(rows, problems, seats)
        if not self._goal.is_plain:
            seat_claimants(rows, problems.packed, self._goal.claimants(problems.weights.shape[1]), seats)

    def transmit(
        self,
        rows: Array,
        problems: Problems,
        true_gains: Array,
        seats: Array,
        power: Array,
        info: Info,
    ) -> None:
        if self._turns:
            self._turns.transmit(rows, problems, true_gains, seats, power, info)
            return
        _transmit(
            rows,
            problems.packed,
            true_gains,
            seats,
            power,
            info["power_w"],
            info["rates"],
            info["weighted_sum_rate"],
        )

    def bound(self, rows: Array, problems: Problems) -> Array:
        """The optimum with every user on every sub-channel, and an ideal receiver."""
        if not problems.backlog.size:
            return _relax(rows, problems.gains, problems.weights, problems.budget)
        ideal, shape = replace(problems, receiver=IDEAL), problems.gains.shape
        seats, power, sums = np.indices(shape, np.int64)[2], np.empty(shape), np.empty(shape[0])
        METHODS["optimal"](rows, ideal, seats, power, {})
        _transmit(rows, ideal.packed, ideal.gains, seats, power, np.empty(shape), np.empty(shape), sums)
        return sums[rows]
