"""Tune a hand-made policy's settings for the fewest lost frames, by CMA-ES on validation seeds."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.access import AccessRule
from baselines.schedulers import Scheduler
from noma_bench.policies.interfaces import check_access
from noma_bench.policies.resolving import resolve
from noma_bench.running.workers import run_tasks
from noma_gym.config import make_config
from noma_gym.radio import LINK_RULES
from noma_gym.support import VALIDATION_SEED, VALIDATION_SEEDS, Array

_POPULATION, _EPISODES = 12, 16  # a generation's candidates all play the same new episodes
_FINAL_EPISODES = 200  # other ones, on which the result must beat the start
MAX_GENERATIONS = (VALIDATION_SEEDS - _FINAL_EPISODES) // _EPISODES
# The search's first steps; 0.3 for other settings.
_STEPS = {"hopeless": 0.08, "sharing": 0.1, "steepness": 1.0, "target": 0.02, "step_db": 0.15}
_STEPS |= {"error_db": 1.0, "last_chance_db": 1.5, "slack_db": 0.6, "resent_db": 2.0, "resent_gain": 0.6}
_STEPS |= {"flight_gain": 0.12, "held_db": 1.5, "fading_db": 1.0}
_STEPS |= {"probability": 0.1, "home_gain": 0.6, "patience": 0.6, "fresh_gain": 0.6, "congestion_gain": 1.5}
_STEPS |= {"stay_gain": 0.6, "share_gain": 0.8, "blocked_gain": 0.8, "home_level_gain": 0.6}
_SIGNED = ("size_exponent", "fading_exponent", "urgency_gain", "flight_gain", "resent_gain")


def _range_of(name: str) -> tuple[float, float]:
    """Most settings keep the sign of their formula."""
    low, high = LINK_RULES.range_of(name)
    return low if name in _SIGNED or name.endswith("_db") else max(low, 0.0), high


class Tuned(NamedTuple):
    policy: str  # as `compare` takes it
    frames_lost: float  # in a validation episode
    frames_lost_before: float


def _frames_lost(arguments: dict[str, Any], task: tuple[str, range]) -> tuple[str, float]:
    """The zero action under a scheduler's rule is that scheduler, and plays many episodes at once."""
    policy, seeds = task
    own: dict[str, Any] = resolve(policy).env_settings | {"reward": "frames_lost", "action": None}
    env: Any = gym.make_vec("NOMA-Priority-v0", len(seeds), **arguments | own)
    env.reset(seed=seeds.start)
    zeros = np.zeros(env.action_space.shape)
    return policy, -float(sum(env.step(zeros)[1].mean() for _ in range(env.config.num_slots)))


def _packets_lost(arguments: dict[str, Any], task: tuple[str, range]) -> tuple[str, float]:
    policy, seeds = task
    own: dict[str, Any] = {"reward": "frames_lost"}
    env: Any = gym.make_vec("NOMA-GrantFree-v0", len(seeds), **arguments | own)
    rule = resolve(policy).subject
    rule.seed_episode([seeds.start])
    observations, lost = env.reset(seed=seeds.start)[0], 0.0
    for _ in range(env.config.num_slots):
        observations, rewards, *_ = env.step(rule.act(observations, env.config))
        lost -= rewards.mean()
    return policy, float(lost)


def tune(
    policy: str,
    arguments: dict[str, Any],
    generations: int,
    jobs: int,
    report: Callable[[int, int], None],
) -> Tuned:
    """Options that `policy` gives, as in "deadline-index,sharing=0", are held; the others are searched."""
    from cmaes import CMA

    scheduler = resolve(policy).subject
    if not isinstance(scheduler, Scheduler | AccessRule) or not make_config(**arguments).has_traffic:
        raise ValueError(
            "only a scheduler can be tuned, such as m-lwdf, or a rule of random access, "
            f"and only under traffic; got {policy!r}"
        )
    is_access = isinstance(scheduler, AccessRule)
    check_access(policy, is_access, arguments)
    range_of, measure = (AccessRule.range_of, _packets_lost) if is_access else (_range_of, _frames_lost)
    given = dataclasses.asdict(scheduler)
    free = {name: value for name, value in scheduler.settings.items() if given[name] is None}
    start, steps = np.array(list(free.values())), np.array([_STEPS.get(name, 0.3) for name in free])

    def spell(point: Array) -> str:
        values = zip(free, start + steps * point[: len(free)], strict=True)
        spelt = (f"{name}={np.clip(v, *range_of(name)):.{2 + (name == 'target')}f}" for name, v in values)
        return ",".join([policy, *spelt])

    def play(policies: list[str], seeds: range) -> dict[str, float]:
        tasks = [(one, seeds) for one in dict.fromkeys(policies)]
        return dict(run_tasks(measure, arguments, tasks, jobs, None))

    search = CMA(np.zeros(max(2, len(free))), 1.0, seed=0, population_size=_POPULATION)
    means = [search.mean.copy()]
    for generation in range(generations if free else 0):
        report(generation, generations)
        first = VALIDATION_SEED + _FINAL_EPISODES + generation * _EPISODES
        points = [search.ask() for _ in range(_POPULATION)]
        lost = play(list(map(spell, points)), range(first, first + _EPISODES))
        search.tell([(point, lost[spell(point)]) for point in points])
        means.append(search.mean.copy())
    found = spell(np.mean(means[-max(1, generations // 4) :], axis=0))  # the mean wanders with the episodes
    lost = play([policy, found], range(VALIDATION_SEED, VALIDATION_SEED + _FINAL_EPISODES))
    best = found if lost[found] < lost[policy] else policy
    return Tuned(best, lost[best], lost[policy])
