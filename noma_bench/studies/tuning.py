"""Tune a heuristic policy's settings for the fewest lost frames, by CMA-ES on validation seeds."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.fitting import fit, free_settings, is_built_in
from noma_bench.policies.resolving import resolve
from noma_bench.running.workers import run_tasks
from noma_gym.scenarios import make_config, scenario_of
from noma_gym.utils import VALIDATION_SEED, VALIDATION_SEEDS, Array, IdleArgumentWarning

_POPULATION, _EPISODES = 12, 16  # a generation's candidates all run the same new episodes
_FINAL_EPISODES = 200  # further episodes, on which the result must beat the starting point
MAX_GENERATIONS = (VALIDATION_SEEDS - _FINAL_EPISODES) // _EPISODES


class Tuned(NamedTuple):
    policy: str  # as `compare` takes it
    frames_lost: float  # in a validation episode
    frames_lost_before: float


def _frames_lost(arguments: dict[str, Any], task: tuple[str, range]) -> tuple[str, float]:
    (policy, seeds), config = task, make_config(**arguments)
    baseline = resolve(policy).subject.adapted_to(scenario_of(config), config)
    with warnings.catch_warnings(
        action="ignore", category=IdleArgumentWarning
    ):  # the search sets these values
        env, act = baseline.tuning_batch(arguments | {"reward": "frames_lost"}, len(seeds))
    baseline.seed_episode([seeds.start])
    observations, lost = env.reset(seed=seeds.start)[0], 0.0
    for _ in range(config.num_slots):
        observations, rewards, *_ = env.step(act(observations))
        lost -= rewards.mean()
    return policy, float(lost)


def tune(
    policy: str,
    arguments: dict[str, Any],
    generations: int,
    jobs: int,
    report: Callable[[int, int], None],
    start: dict[str, float] | None = None,
) -> Tuned:
    """Search the policy's options. Those that `policy` gives, as in "deadline-index,sharing=0", stay fixed.

    The search begins at the options' defaults, or at their values in `start`.
    """
    from cmaes import CMA

    subject, config = resolve(policy).subject, make_config(**arguments)
    baseline: Any = fit(subject, scenario_of(config), config, policy) if is_built_in(subject) else None
    if baseline is None or baseline.tuning_batch(arguments, 1) is None:
        raise ValueError(
            "only a scheduler can be tuned, such as m-lwdf, or a rule of random access, "
            f"and only under traffic; got {policy!r}"
        )
    for name, own in baseline.env_settings.items():
        if str(arguments.get(name, own)) != str(own):
            warnings.warn(f"{policy} runs with its own {name}, so yours does nothing for it.", stacklevel=2)
    free = free_settings(baseline)
    free |= {name: free[name]._replace(value=value) for name, value in (start or {}).items()}

    def spell(point: Array) -> str:
        spelt = (
            f"{name}={np.clip(one.value + one.step * x, *one.range):.{one.decimals}f}"
            for (name, one), x in zip(free.items(), point[: len(free)], strict=True)
        )
        return ",".join([policy, *spelt])

    def frames_lost_by(policies: list[str], seeds: range) -> dict[str, float]:
        tasks = [(one, seeds) for one in dict.fromkeys(policies)]
        return dict(run_tasks(_frames_lost, arguments, tasks, jobs, None))

    search = CMA(np.zeros(max(2, len(free))), 1.0, seed=0, population_size=_POPULATION)
    means = [search.mean.copy()]
    for generation in range(generations if free else 0):
        report(generation, generations)
        first = VALIDATION_SEED + _FINAL_EPISODES + generation * _EPISODES
        points = [search.ask() for _ in range(_POPULATION)]
        lost = frames_lost_by(list(map(spell, points)), range(first, first + _EPISODES))
        search.tell([(point, lost[spell(point)]) for point in points])
        means.append(search.mean.copy())
    found = spell(np.mean(means[-max(1, generations // 4) :], axis=0))  # the mean wanders with the episodes
    before = spell(means[0]) if start else policy
    lost = frames_lost_by([before, found], range(VALIDATION_SEED, VALIDATION_SEED + _FINAL_EPISODES))
    best = found if lost[found] < lost[before] else before
    return Tuned(best, lost[best], lost[before])
