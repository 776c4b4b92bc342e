"""Time the power allocations against cvxpy, and the assignment methods against plain greedy."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Work, repeated, seconds_each, show, us

import baselines
from noma_gym import Slot, allocate_power
from noma_gym.solvers.power import gp

RECEIVERS: list[dict[str, Any]] = [
    {"sic_residual": 1e-3},
    {"link": "cqi"},
    {"link": "cqi", "sic_residual": 1e-3},
]


def episode(env_id: str, name: str, count: int, **arguments: Any) -> list[tuple[Slot, Any]]:
    """Return an episode's last `count` slots that have something to send, with a baseline's assignments."""
    env: Any = gym.make(env_id, **arguments).unwrapped
    env.reset(seed=0)
    policy, cases = baselines.make(name, seed=0), []
    for _ in range(env.config.num_slots):
        cases.append((env.slot, policy.assign(env.slot)))
        env.step(env.encode(cases[-1][1]))
    return [case for case in cases if case[1].any()][-count:]


def solving(cases: list[tuple[Slot, Any]], method: str, calls: int) -> Work:
    return repeated(lambda: [allocate_power(*case, method) for case in cases], calls, len(cases))


def deciding(cases: list[tuple[Slot, Any]], name: str, **receiver: Any) -> Work:
    policy, slots = baselines.make(name), [replace(slot, **receiver) for slot, _ in cases]
    return repeated(lambda: [policy.assign(slot) for slot in slots], 1, len(slots))


def power_solves() -> None:
    plain, capped = episode("NOMA-v0", "ra-noma", 30), episode("NOMA-Traffic-v0", "greedy", 30)
    solver_seconds, solve = [], gp.solve

    def spied(problem: Any) -> Any:
        rates = solve(problem)
        solver_seconds.append(problem.solver_stats.solve_time)
        return rates

    gp.solve = spied
    t = seconds_each({"exact": solving(plain, "optimal", 100), "gp": solving(plain, "gp", 1)}, 8)
    gp.solve = solve
    clarabel = np.reshape(solver_seconds, (-1, 30)).mean(axis=1).min()
    show("GP in cvxpy / exact solve", t["gp"] / t["exact"], ">= 1000", f"{us(t['gp'])}, {us(t['exact'])}")
    show("Clarabel's own time / exact solve", clarabel / t["exact"], ">= 100", us(clarabel))
    t = seconds_each({"exact": solving(capped, "optimal", 30), "gp": solving(capped, "gp", 1)}, 8)
    show(
        "the same GP with backlogs / capped solve",
        t["gp"] / t["exact"],
        ">= 300",
        f"{us(t['gp'])}, {us(t['exact'])}",
    )


def assignments() -> None:
    plain, capped = episode("NOMA-v0", "greedy", 30), episode("NOMA-Traffic-v0", "greedy", 300)
    work = {"plain": deciding(plain, "greedy"), "capped": deciding(capped, "greedy")}
    work["uncapped"] = deciding(capped, "greedy", backlog=None)
    t = seconds_each(work | {str(one): deciding(plain, "receiver-aware", **one) for one in RECEIVERS})
    detail = f"{us(t['capped'])}, {us(t['uncapped'])}"
    show("greedy with backlogs / the same slots without", t["capped"] / t["uncapped"], "<= 3", detail)
    for one in RECEIVERS:
        name, detail = (
            ", ".join(f"{key}={value}" for key, value in one.items()),
            f"{us(t[str(one)])}, {us(t['plain'])}",
        )
        show(f"receiver-aware / greedy, {name}", t[str(one)] / t["plain"], "<= 30", detail)
