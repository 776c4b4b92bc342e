"""The paper's radio: one base station shares its budget, and each user cancels the weaker users' layers."""

from dataclasses import replace

import numpy as np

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
from noma_gym.simulation.radio.aimed import TimeSharing, exact, split
from noma_gym.solvers.matching import match_downlink
from noma_gym.solvers.objectives import seat_claimants
from noma_gym.solvers.power import METHODS, relax
from noma_gym.utils import Array, kernel


@kernel
def _transmit(
    env_indices: Array,
    problems: Packed,
    true_gains: Array,
    seats: Array,
    power: Array,
    link_power: Array,
    rates: Array,
    sums: Array,
) -> None:
    for i in env_indices:
        sums[i] = transmit(
            problem_of(problems, i), true_gains[i], seats[i], power[i], link_power[i], rates[i]
        )


@kernel
def _relax(env_indices: Array, gains: Array, weights: Array, budget: float) -> Array:
    bounds = np.empty(len(env_indices))
    for n, i in enumerate(env_indices):
        bounds[n] = relax(gains[i], weights[i], budget)[0]
    return bounds


@add_radio
class Downlink(Radio):
    direction = "downlink"
    power_methods = METHODS | {"fixed_split": split, "time_sharing": TimeSharing()}

    def __init__(self, options: Options) -> None:
        super().__init__({"goal": PLAIN, **options})
        self._goal, method = self.options["goal"], options["power"]
        # `TimeSharing` has state, so each radio needs its own.
        self._time_sharing = TimeSharing() if method == "time_sharing" else None
        if self._time_sharing:
            if options["max_subchannels_per_user"] > 1:
                raise ValueError("power='time_sharing' needs max_subchannels_per_user=1")
            self._method = self._time_sharing
        elif not self._goal.is_plain and method == "optimal":
            self._method = exact
        elif not self._goal.is_plain and method == "gp":
            raise ValueError("power='gp' does not support objective or min_rate_mbps; use power='optimal'")

    @classmethod
    def check_slot(cls, slot: Slot) -> None:
        if slot.decoding != Slot.decoding:
            raise ValueError(
                "decoding is for direction='uplink'; on the downlink the users' gains set the order"
            )

    def match(self, env_indices: Array, problems: Problems, seats: Array) -> None:
        match_downlink(env_indices, problems, seats)
        if not self._goal.is_plain:
            seat_claimants(
                env_indices, problems.packed, self._goal.claimants(problems.weights.shape[1]), seats
            )

    def transmit(
        self,
        env_indices: Array,
        problems: Problems,
        true_gains: Array,
        seats: Array,
        power: Array,
        info: Info,
    ) -> None:
        if self._time_sharing:
            self._time_sharing.transmit(env_indices, problems, true_gains, seats, power, info)
            return
        _transmit(
            env_indices,
            problems.packed,
            true_gains,
            seats,
            power,
            info["power_w"],
            info["rates"],
            info["weighted_sum_rate"],
        )

    def bound(self, env_indices: Array, problems: Problems) -> Array:
        """Return the optimum with every user on every sub-channel, and an ideal receiver."""
        if not problems.backlog.size:
            return _relax(env_indices, problems.gains, problems.weights, problems.budget)
        ideal, shape = replace(problems, receiver=IDEAL), problems.gains.shape
        seats, power, sums = np.indices(shape, np.int64)[2], np.empty(shape), np.empty(shape[0])
        METHODS["optimal"](env_indices, ideal, seats, power, {})
        _transmit(
            env_indices, ideal.packed, ideal.gains, seats, power, np.empty(shape), np.empty(shape), sums
        )
        return sums[env_indices]
