"""The table of the downlink's power methods. Each is compiled when it is first used.

A method writes the (n, K, d_f) `power` of the assignment `seats`, for the envs in `env_indices` of a batch.
`options` holds the env's arguments by name.
"""

from dataclasses import replace

from noma_gym.model import IDEAL, NR_GAP, Options, Packed, PowerMethod, Problems, problem_of
from noma_gym.solvers.power.capped import capped_fill, nr_fill
from noma_gym.solvers.power.decodable import vacate_conflicts
from noma_gym.solvers.power.exact import new_scratch, water_fill
from noma_gym.solvers.power.search import search_power
from noma_gym.solvers.power.simple import equal_power, ftpc_power
from noma_gym.utils import Array, kernel


@kernel
def _water_fill(
    env_indices: Array, gains: Array, weights: Array, budget: float, seats: Array, power: Array
) -> None:
    scratch = new_scratch(seats[0])
    for i in env_indices:
        water_fill(gains[i], weights[i], seats[i], budget, power[i], scratch)


@kernel
def _capped_fill(env_indices: Array, problems: Packed, seats: Array, power: Array) -> None:
    for i in env_indices:
        capped_fill(problem_of(problems, i), seats[i], power[i])


@kernel
def _nr_fill(env_indices: Array, problems: Packed, seats: Array, power: Array) -> None:
    for i in env_indices:
        nr_fill(problem_of(problems, i), seats[i], power[i])


@kernel
def _search(env_indices: Array, problems: Packed, seats: Array, power: Array) -> None:
    for i in env_indices:
        search_power(problem_of(problems, i), seats[i], power[i])


@kernel
def _equal(env_indices: Array, budget: float, seats: Array, power: Array) -> None:
    for i in env_indices:
        equal_power(seats[i], budget, power[i])


@kernel
def _ftpc(env_indices: Array, gains: Array, budget: float, decay: float, seats: Array, power: Array) -> None:
    for i in env_indices:
        ftpc_power(gains[i], seats[i], budget, decay, power[i])


def optimal(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    if problems.backlog.size:
        if problems.receiver.nr:
            problems = replace(problems, receiver=IDEAL._replace(margin=problems.receiver.margin))
        _capped_fill(env_indices, problems.packed, seats, power)
    else:
        _water_fill(env_indices, problems.gains, problems.weights, problems.budget, seats, power)


def gp(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    from noma_gym.solvers.power.gp import IN_USE, gp_power

    with IN_USE:
        for i in env_indices:
            power[i] = gp_power(problems[i], seats[i])


def equal(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    _equal(env_indices, problems.budget, seats, power)


def ftpc(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    _ftpc(env_indices, problems.gains, problems.budget, options["ftpc_decay"], seats, power)


def search(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    receiver = problems.receiver
    if receiver.nr and receiver.gap == NR_GAP and not receiver.sic_residual and problems.backlog.size:
        # Annealing would take ten times as long, and gain little.
        _nr_fill(env_indices, problems.packed, seats, power)
    else:
        _search(env_indices, problems.packed, seats, power)


@kernel
def _scale_up(env_indices: Array, budget: float, power: Array) -> None:
    for i in env_indices:
        layers, total = power[i].ravel(), 0.0
        for watts in layers:
            total += watts
        for n in range(len(layers)):
            layers[n] *= budget / total if total > 0.0 else 1.0


def full(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    """Write the best powers for the receiver, scaled up to the whole budget.

    The power that the queues do not need becomes a margin.
    """
    is_ideal = problems.receiver._replace(margin=1.0) == IDEAL
    (optimal if is_ideal else search)(env_indices, problems, seats, power, options)
    _scale_up(env_indices, problems.budget, power)


def decodable(env_indices: Array, problems: Problems, seats: Array, power: Array, options: Options) -> None:
    """Write the powers of `full` for cancellation="block".

    Links lose their power until each user can decode every block that it must cancel.
    """
    seats = seats.copy()
    while len(env_indices):
        full(env_indices, problems, seats, power, options)
        env_indices = vacate_conflicts(env_indices, problems.packed, seats, power)


METHODS: dict[str, PowerMethod] = {
    method.__name__: method for method in (optimal, gp, equal, ftpc, search, full, decodable)
}
