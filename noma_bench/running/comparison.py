"""Run the episodes of one or more plans on one set of workers, and keep each episode as it finishes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from agents.generators import seeded_globals
from noma_bench.envs.seeding import Seeding, check_seeding
from noma_bench.metrics.measuring import measure
from noma_bench.metrics.own import OwnMetrics, measure_own
from noma_bench.policies.acting import describe_acting_mode
from noma_bench.policies.caveats import outside_the_space
from noma_bench.policies.replay import PolicyRunner
from noma_bench.reports.result import FORMAT, VERSION, Result
from noma_bench.reports.scores import score
from noma_bench.running import journal, resuming
from noma_bench.running.plan import Plan
from noma_bench.running.resuming import METRIC
from noma_bench.running.workers import run_tasks
from noma_gym.metrics import Scoring
from noma_gym.utils.storage import claim, with_finite_numbers

Record = dict[str, Any]
Task = tuple[int, int, int]  # the index of a comparison, that of one of its runners, and a seed
_OUTSIDE = "actions_outside_the_space"  # a count, in the records of the episodes that had any


@dataclass(frozen=True)
class _Work:
    """All that a worker needs to run the episodes of one comparison."""

    runners: list[PolicyRunner]
    scoring: Scoring
    common: Any  # the comparison's config
    optimality: bool
    metrics: OwnMetrics
    keys: dict[str, str]  # the key of each user's metric in a record

    def run_episode(self, index: int, seed: int) -> Record:
        runner = self.runners[index]
        with runner.episode(seed) as live:
            steps: Any = list(live.steps) if self.metrics else live.steps
            figures = measure(self.scoring, steps, live.config, self.common, self.optimality)
            if self.metrics:
                own = measure_own(self.metrics, steps, f"the episode of {runner.label!r} with seed {seed}")
                figures |= {self.keys[name]: value for name, value in own.items()}
        figures |= {_OUTSIDE: live.tap.actions_outside} if live.tap.actions_outside else {}
        return {"policy": runner.label, "seed": seed, **figures}


class Comparison:
    """A plan that is being run.

    Make all comparisons before any of them is checked or run, since policies may share state.
    """

    def __init__(self, plan: Plan, folder: Path | None, extra: dict[str, Any]) -> None:
        """Prepare the plan, and add `extra` to its settings.

        A policy that does not fit the env fails now, before any long work is done or any file is written.
        """
        self.plan, self.folder, self._extra = plan, folder, extra
        self._caveats, self._seeding, self._acting_modes = list(plan.caveats), Seeding(), dict[str, Any]()
        self._deterministic = self._is_deterministic()
        # Threads take turns here. Digests parse source, which Python 3.11 cannot do in two threads at once.
        with seeded_globals(0):
            keys = {name: f"{METRIC}{name}" for name in plan.metrics}
            scoring, common = plan.source.scenario.scoring, None if plan.source.maker else plan.source.config
            self.work = _Work(self._runners(), scoring, common, plan.optimality, plan.metrics, keys)
            self._folder_check = resuming.FolderCheck(plan, folder, self.work.runners) if folder else None
            self.settings = self._describe(self.work.runners)
        self._fingerprints: dict[str, Any] = {}
        self._records: dict[tuple[str, int], Record] = {}

    def _is_deterministic(self) -> bool:
        """Return whether the policies take their deterministic actions.

        By default they sample where the scenario's baselines do, but a folder keeps the mode that it began
        with.
        """
        if self.plan.deterministic is not None:
            return self.plan.deterministic
        return not self.plan.source.scenario.sample_actions or resuming.stored_settings(self.folder).get(
            "deterministic", False
        )

    def _runners(self) -> list[PolicyRunner]:
        return [
            PolicyRunner(one, self.plan.source, self._deterministic)
            for one in self.plan.policies + self.plan.implied
        ]

    def _describe(self, runners: list[PolicyRunner]) -> dict[str, Any]:
        """Return the settings, which hold all that decides the results."""
        plan = self.plan
        policies = {policy.label: policy.describe() for policy in plan.policies}
        settings = self._extra | {
            **plan.source.describe(),
            "seeds": plan.seeds,
            "policies": policies,
            "optimality": plan.optimality,
            "deterministic": self._deterministic,
        }
        for policy, runner in zip(plan.policies, runners, strict=False):
            with runner.episode(plan.seeds[0]) as live:
                policies[policy.label] |= policy.describe_acting(live.env, self._deterministic)
                self._acting_modes[policy.label] = describe_acting_mode(
                    policy, live.agent, plan.source, self._deterministic
                )
        return settings | {"policies": with_finite_numbers(policies)}

    def check(self) -> None:
        """Try the user's own code, before any long work is done or any file is written."""
        plan, work = self.plan, self.work
        self._seeding = seeding = check_seeding(plan.source, plan.seeds[0])
        self._caveats += [seeding.caveat] if seeding.caveat else []
        for runner in work.runners:
            self._caveats += runner.check(plan.seeds[0], seeding.repeats)
        if plan.deterministic is None and self._deterministic and plan.source.scenario.sample_actions:
            self._caveats += [
                f"{label} does not sample its actions as the baselines do, since this folder was begun with "
                "deterministic=True. In a new folder it samples them."
                for label, mode in self._acting_modes.items()
                if mode.get("sampling_matters")
            ]
        if plan.deterministic is False:
            self._caveats += [
                f"deterministic=False (--stochastic) cannot reach {one.label}: it has no predict() for it."
                for one in plan.policies
                if one.is_users
                and not {"deterministic", "actions", "team"} & self._acting_modes[one.label].keys()
            ]
        if plan.metrics and (taken := plan.metrics.keys() & self.built_in_figures()):
            raise ValueError(f"a metric cannot be called {min(taken)!r}, which is a built-in figure")
        if self._folder_check:
            self._fingerprints = self._folder_check.after_trials()
            self.work = replace(work, keys=self._folder_check.metric_keys)

    def built_in_figures(self) -> list[str]:
        """Run one episode, and return the names of its built-in figures.

        The user's metrics must be able to measure that episode too.
        """
        record = self.work.run_episode(0, self.plan.seeds[0])
        others = "policy", "seed", _OUTSIDE
        return [name for name in record if name not in others and not name.startswith(METRIC)]

    def claim(self) -> AbstractContextManager[None]:
        """Lock the folder, or refuse it if it belongs to another run."""
        if self.folder is None:
            return nullcontext()
        return claim(self.folder, FORMAT, VERSION, self.settings | self._fingerprints, self._resume)

    def _resume(self, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
        assert self._folder_check
        kept = self._folder_check.resume(self.work.run_episode, stored, wanted)
        self.work = replace(self.work, keys=self._folder_check.metric_keys)
        return kept

    def missing(self) -> list[tuple[int, int]]:
        """Return the runner's index and the seed of each episode that the folder does not hold."""
        for record in journal.read(self.folder) if self.folder else []:
            self._merge(record)
        for label, former in self._folder_check.former_labels.items() if self._folder_check else ():
            for record in [one for (own, _), one in self._records.items() if own == former]:
                self.keep(record | {"policy": label})
        wanted = {"return", *self.work.keys.values()}
        return [
            (index, seed)
            for seed in self.plan.seeds
            for index, runner in enumerate(self.work.runners)
            if not wanted <= self._records.get((runner.label, seed), {}).keys()
        ]

    def _merge(self, record: Record) -> None:
        self._records.setdefault((record["policy"], record["seed"]), {}).update(record)

    def keep(self, record: Record) -> None:
        if self.folder:
            journal.append(self.folder, record)
        self._merge(record)

    def remember_running(self) -> None:
        if self._folder_check:
            self._folder_check.remember_running()

    def result(self, hide_short: bool = True) -> Result:
        """Return the result, once all episodes have run. `hide_short` is passed to `score`."""
        table = pd.DataFrame(
            [self._records[runner.label, seed] for runner in self.work.runners for seed in self.plan.seeds]
        )
        outside = table.pop(_OUTSIDE).groupby(table["policy"]).sum() if _OUTSIDE in table else {}
        caveats = [outside_the_space(label, int(n), self.plan.source) for label, n in outside.items() if n]
        built_in = [name for name in table if not name.startswith(METRIC)]
        names = {key: name for name, key in self.work.keys.items()}
        settings = {"env_id": self.plan.source.name, "reference": self.plan.roles.reference} | self.settings
        modes = {label: mode for label, mode in self._acting_modes.items() if mode}
        own = {"metrics": list(names.values()), "played": modes, "caveats": self._caveats + caveats}
        settings |= {name: value for name, value in own.items() if value}
        settings |= {name: False for name in ("repeats", "has_intervals") if not getattr(self._seeding, name)}
        return score(table[[*built_in, *names]].rename(columns=names), self.plan.roles, settings, hide_short)


def _run_episode(works: list[_Work], task: Task) -> tuple[int, Record]:
    return task[0], works[task[0]].run_episode(*task[1:])


def _check_on_worker(works: list[_Work], at: tuple[int, int]) -> None:
    works[at[0]].runners[at[1]].check_on_worker()


def _run_tasks(
    works: list[_Work], tasks: list[Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[int, Record]]:
    checked = [
        (n, index) for n, index in sorted({task[:2] for task in tasks}) if works[n].runners[index].needs_check
    ]
    in_this_process = not tasks or (jobs == 1 and scheduler is None)
    if not in_this_process:
        works = [replace(work, runners=[runner.for_workers() for runner in work.runners]) for work in works]
        list(run_tasks(_check_on_worker, works, checked, jobs, scheduler))
    yield from run_tasks(_run_episode, works, tasks, jobs, scheduler)
    for n, index in checked if in_this_process else []:  # some state shows only after many episodes
        works[n].runners[index].check_again()


def run_missing_episodes(
    comparisons: list[Comparison], jobs: int, scheduler: str | None, report: Callable[[str, int, int], None]
) -> None:
    """Run the episodes that the folders do not hold yet.

    The comparisons must have been checked, and their folders claimed.
    """
    with ExitStack() as afterwards:
        for comparison in comparisons:
            afterwards.callback(comparison.remember_running)
        tasks = [(n, *at) for n, comparison in enumerate(comparisons) for at in comparison.missing()]
        total = sum(len(one.work.runners) * len(one.plan.seeds) for one in comparisons)
        done = total - len(tasks)
        report("episodes", done, total)
        for n, record in _run_tasks([one.work for one in comparisons], tasks, jobs, scheduler):
            comparisons[n].keep(record)
            done += 1
            report("episodes", done, total)
