"""The downlink's power methods that follow an objective. `options["goal"]` is that `Objective`."""

import numpy as np

from noma_gym.model import EMPTY, Info, Options, Problems, backed_off
from noma_gym.solvers.objectives import fixed_split, solve_envs, take_turns
from noma_gym.utils import Array


def exact(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    unused = np.empty(len(seats)), np.empty(problems.weights.shape)  # the delivered rates are scored later
    solve_envs(env_indices, backed_off(problems), seats, power, options["goal"], *unused)


def split(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    problems = backed_off(problems)
    for i in env_indices.tolist():
        power[i] = fixed_split(problems[i], options["goal"], seats[i], options["weak_share"]).power


class TimeSharing:
    """A sub-channel's users take turns, so their powers are time averages and they do not interfere."""

    def __init__(self) -> None:
        self._rates: dict[int, Array] = {}  # the rates of each env's last plan, in the shape of its `seats`

    def __call__(
        self, env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options
    ) -> None:
        problems = backed_off(problems)
        for i in env_indices.tolist():
            plan = take_turns(problems[i], options["goal"], seats[i])[0]
            power[i], self._rates[i] = plan.power, plan.rates

    def transmit(
        self,
        env_indices: Array,
        problems: Problems,
        true_gains: Array,
        seats: Array,
        power: Array,
        info: Info,
    ) -> None:
        for i in env_indices.tolist():
            taken = seats[i] != EMPTY
            links = np.nonzero(taken)[0], seats[i][taken]
            decoded = true_gains[i][links] >= problems.receiver.margin * problems.gains[i][links]
            info["power_w"][i] = info["rates"][i] = 0.0
            info["power_w"][i][links] = power[i][taken]
            info["rates"][i][links] = self._rates[i][taken] * decoded
            info["weighted_sum_rate"][i] = info["rates"][i].sum(axis=0) @ problems.weights[i]
