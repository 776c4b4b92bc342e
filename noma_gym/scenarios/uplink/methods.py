"""The uplink's power methods, which are called in the same way as the downlink's.

They expect the users of each sub-channel in `seats` to be sorted by falling weight.
"""

from dataclasses import replace

import numpy as np

from noma_gym.model import IDEAL, Options, Packed, PowerMethod, Problems, problem_of
from noma_gym.scenarios.uplink.ascent import ascend, new_scratch
from noma_gym.scenarios.uplink.links import list_links, new_links, split_equally
from noma_gym.scenarios.uplink.pricing import priced_power
from noma_gym.scenarios.uplink.search import polish
from noma_gym.utils import Array, kernel


@kernel
def _ascend(
    env_indices: Array, gains: Array, weights: Array, budget: float, seats: Array, power: Array
) -> None:
    scratch = new_scratch(seats.shape[1], seats.shape[2], weights.shape[1])
    for i in env_indices:
        ascend(gains[i], weights[i], seats[i], budget, power[i], scratch)


@kernel
def _price(env_indices: Array, problems: Packed, by_gain: bool, seats: Array, power: Array) -> None:
    for i in env_indices:
        priced_power(problem_of(problems, i), seats[i], by_gain, power[i])


@kernel
def _polish(env_indices: Array, problems: Packed, by_gain: bool, seats: Array, power: Array) -> None:
    """Run the pattern search from the given powers and from equal powers, and keep the better result."""
    links, other = new_links(*problems[0].shape[1:]), np.empty(power.shape[1:])
    for i in env_indices:
        problem = problem_of(problems, i)
        list_links(seats[i], links)
        split_equally(seats[i], links, problem.budget, other)
        if polish(problem, seats[i], by_gain, other) > polish(problem, seats[i], by_gain, power[i]):
            for k, s in np.ndindex(other.shape):
                power[i, k, s] = other[k, s]


@kernel
def _equal(env_indices: Array, num_users: int, budget: float, seats: Array, power: Array) -> None:
    links = new_links(seats.shape[1], num_users)
    for i in env_indices:
        list_links(seats[i], links)
        split_equally(seats[i], links, budget, power[i])


def optimal(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    """Allocate the power for the ideal receiver.

    The result is exact for full buffers that are decoded in the order of the weights.
    """
    if options["decoding"] == "weight" and not problems.backlog.size:
        _ascend(env_indices, problems.gains, problems.weights, problems.budget, seats, power)
        return
    if (ideal := IDEAL._replace(margin=problems.receiver.margin)) != problems.receiver:
        problems = replace(problems, receiver=ideal)
    if options["decoding"] == "weight":
        _price(env_indices, problems.packed, False, seats, power)
    else:
        search(env_indices, problems, seats, power, options)


def search(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    by_gain = options["decoding"] == "gain"
    _price(env_indices, problems.packed, by_gain, seats, power)
    _polish(env_indices, problems.packed, by_gain, seats, power)


def equal(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    _equal(env_indices, problems.weights.shape[1], problems.budget, seats, power)


def fractional(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    """Apply 3GPP's open-loop power control. A user's mean gain over the band stands for its path loss."""
    equal(env_indices, problems, seats, power, options)
    full_snrs = np.maximum(problems.budget * problems.gains[env_indices].mean(axis=1), 1e-200)
    shares = (10 ** (options["target_snr_db"] / 10) / full_snrs) ** options["pathloss_alpha"]
    wanted = problems.budget * shares[np.arange(len(env_indices))[:, None, None], seats[env_indices]]
    power[env_indices] = np.minimum(power[env_indices], wanted)


METHODS: dict[str, PowerMethod] = {method.__name__: method for method in (optimal, search, equal, fractional)}
