"""Time each objective's power allocation against cvxpy, against a step of NOMA-v0, and at larger sizes."""

from typing import Any

import cvxpy as cp
import gymnasium as gym
import numpy as np
from steps import stepping
from timing import Work, repeated, seconds_each, show, us

import baselines
from noma_gym.model import EMPTY, LOG2_E, ONE_ENV, Problems, as_problems, fill_seats
from noma_gym.solvers.objectives import OBJECTIVES, Objective, solve_envs, solve_seats
from noma_gym.solvers.power import gp

Case = tuple[Problems, np.ndarray, Objective]


def cases_of(name: str, policy: str, **arguments: Any) -> list[Case]:
    """Return an episode's slots with a baseline's assignments.

    The scheduled users' minimum rates are half of the highest rates that they can get.
    """
    env: Any = gym.make("NOMA-v0", **arguments).unwrapped
    env.reset(seed=0)
    chooser, cases = baselines.make(policy, seed=0), []
    for _ in range(env.config.num_slots):
        problems, assignment = as_problems(env.slot), chooser.assign(env.slot)
        seats, seated = np.empty((len(assignment), problems.max_users), np.int64), assignment.any(axis=0)
        fill_seats(assignment, problems.max_subchannels, seats)
        most = 1e3 * (1 - solve_seats(problems[0], Objective("min_power", 1e3 * seated), seats).shortfalls)
        cases.append((problems, seats[None], Objective(name, 0.5 * most * seated)))
        env.step(env.encode(assignment))
    return cases


def solving(cases: list[Case], calls: int = 10) -> Work:
    power, rewards, shortfalls = np.empty(cases[0][1].shape), np.empty(1), np.empty(cases[0][0].weights.shape)

    def episode() -> None:
        for problems, seats, objective in cases:
            solve_envs(ONE_ENV, problems, seats, power, objective, rewards, shortfalls)

    return repeated(episode, calls, len(cases))


def in_cvxpy(problems: Problems, seats: np.ndarray, objective: Objective) -> None:
    """Solve one geometric program, with no test of the minimum rates and just one Dinkelbach iteration."""
    problem = problems[0]
    orders = gp.decoding_orders(problem.gains, np.ones_like(problem.weights), seats[0])
    members = [(k, seats[0, k, order]) for k, order in enumerate(orders) if order]
    users = np.concatenate([row for _, row in members])
    floors = [1 / (problem.gains[k, row] * problem.budget) for k, row in members]
    program = gp.build_problem(floors, problem.weights[users], users, problem.backlog)
    seated, log_power = np.unique(seats[seats != EMPTY]), program.constraints[0].args[0]
    rates = (seated[:, None] == users) @ program.variables()[0] * LOG2_E
    value = {
        "weighted_sum_rate": program.objective.args[0],
        "max_min": cp.min(rates),
        "energy_efficiency": cp.sum(rates) - 100 * cp.exp(log_power),
        "min_power": -log_power,
    }[objective.name]
    minimums = objective.minimums(len(problem.weights))[seated]
    cp.Problem(cp.Maximize(value), [log_power <= 0, rates >= minimums]).solve(cp.CLARABEL)


def seating_everyone(name: str) -> Work:
    """Run steps that schedule all users and meet the minimum rates.

    Random assignments leave users out, which ends a power allocation early.
    """
    env, rng = gym.make("NOMA-v0", objective=name, min_rate_mbps=0.5), np.random.default_rng(0)
    actions = [rng.permutation(30) for _ in range(30)]

    def episode() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    env.reset(seed=0)
    return repeated(episode, 10, len(actions))


def objectives() -> None:
    step = stepping("NOMA-v0", 600)
    cells = {"no minimum": 0.0, "minimums": 0.5, "impossible minimums": 50.0}  # in Mbit/s
    for name in OBJECTIVES:
        random = cases_of(name, "ra-noma")
        steps = {
            key: stepping("NOMA-v0", 300, objective=name, min_rate_mbps=minimum)
            for key, minimum in cells.items()
            if minimum or name in ("max_min", "energy_efficiency")
        }
        steps["everyone seated"] = seating_everyone(name)
        larger = {
            "users": cases_of(name, "ra-noma", num_users=300),
            "users and sub-channels": cases_of(name, "ra-noma", num_users=300, num_subchannels=100),
        }
        work = {key: solving(cases, 2) for key, cases in ({"random": random} | larger).items()}
        work["cvxpy"] = repeated(lambda few=random[:5]: [in_cvxpy(*case) for case in few], 1, 5)
        t = seconds_each(work | steps | {"step": step}, 8)
        show(f"cvxpy / {name}", t["cvxpy"] / t["random"], ">= 100", f"{us(t['cvxpy'])}, {us(t['random'])}")
        for key in steps:
            what = f"step under {name} / NOMA-v0's, {key}"
            show(what, t[key] / t["step"], "<= 5", f"{us(t[key])}, {us(t['step'])}")
        for key in larger:
            show(f"{name}, 10 times the {key}", t[key] / t["random"], "<= 15", us(t[key]))


if __name__ == "__main__":
    objectives()
