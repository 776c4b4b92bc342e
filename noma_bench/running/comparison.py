"""Play the episodes of one plan or of many, on one set of workers, keeping each as it finishes."""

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
Task = tuple[int, int, int]  # the index of a comparison, that of one of its players, and a seed
_OUTSIDE = "actions_outside_the_space"  # a count, in the records of the episodes that had any


@dataclass(frozen=True)
class _Work:
    """All that a worker needs of one comparison."""

    players: list[PolicyRunner]
    scoring: Scoring
    common: Any  # the comparison's config
    optimality: bool
    metrics: OwnMetrics
    keys: dict[str, str]  # of each metric in a record

    def play(self, index: int, seed: int) -> Record:
        player = self.players[index]
        with player.episode(seed) as live:
            steps: Any = list(live.steps) if self.metrics else live.steps
            figures = measure(self.scoring, steps, live.config, self.common, self.optimality)
            if self.metrics:
                own = measure_own(self.metrics, steps, f"the episode of {player.label!r} with seed {seed}")
                figures |= {self.keys[name]: value for name, value in own.items()}
        figures |= {_OUTSIDE: live.tap.actions_outside} if live.tap.actions_outside else {}
        return {"policy": player.label, "seed": seed, **figures}


class Comparison:
    """A plan on its way. Make all of them before any is checked or played, since policies may share state."""

    def __init__(self, plan: Plan, folder: Path | None, extra: dict[str, Any]) -> None:
        """`extra` joins the settings. A policy that does not fit fails now, before any work or file."""
        self.plan, self.folder, self._extra = plan, folder, extra
        self._caveats, self._seeding, self._played = list(plan.caveats), Seeding(), dict[str, Any]()
        self._deterministic = self._is_deterministic()
        # Threads take turns here. Digests parse source, which Python 3.11 cannot do in two threads at once.
        with seeded_globals(0):
            keys = {name: f"{METRIC}{name}" for name in plan.metrics}
            scoring, common = plan.source.scenario.scoring, None if plan.source.maker else plan.source.config
            self.work = _Work(self._players(), scoring, common, plan.optimality, plan.metrics, keys)
            self._folder_check = resuming.FolderCheck(plan, folder, self.work.players) if folder else None
            self.settings = self._describe(self.work.players)
        self._fingerprints: dict[str, Any] = {}
        self._records: dict[tuple[str, int], Record] = {}

    def _is_deterministic(self) -> bool:
        """By default, policies draw where the scenario's rivals do, and a folder goes on as it began."""
        if self.plan.deterministic is not None:
            return self.plan.deterministic
        return not self.plan.source.scenario.sample_actions or resuming.stored_settings(self.folder).get(
            "deterministic", False
        )

    def _players(self) -> list[PolicyRunner]:
        return [
            PolicyRunner(one, self.plan.source, self._deterministic)
            for one in self.plan.policies + self.plan.implied
        ]

    def _describe(self, players: list[PolicyRunner]) -> dict[str, Any]:
        """All that decides the results."""
        plan = self.plan
        policies = {policy.label: policy.describe() for policy in plan.policies}
        settings = self._extra | {
            **plan.source.describe(),
            "seeds": plan.seeds,
            "policies": policies,
            "optimality": plan.optimality,
            "deterministic": self._deterministic,
        }
        for policy, player in zip(plan.policies, players, strict=False):
            with player.episode(plan.seeds[0]) as live:
                policies[policy.label] |= policy.describe_acting(live.env, self._deterministic)
                self._played[policy.label] = describe_acting_mode(
                    policy, live.agent, plan.source, self._deterministic
                )
        return settings | {"policies": with_finite_numbers(policies)}

    def check(self) -> None:
        """Try the user's own code, before any long work or file."""
        plan, work = self.plan, self.work
        self._seeding = seeding = check_seeding(plan.source, plan.seeds[0])
        self._caveats += [seeding.caveat] if seeding.caveat else []
        for player in work.players:
            self._caveats += player.check(plan.seeds[0], seeding.repeats)
        if plan.deterministic is None and self._deterministic and plan.source.scenario.sample_actions:
            self._caveats += [
                f"{label} does not draw its actions as its rivals do, since this folder was begun with "
                "deterministic=True. In a new folder it draws."
                for label, played in self._played.items()
                if played.get("sampling_matters")
            ]
        if plan.metrics and (taken := plan.metrics.keys() & self.built_in_figures()):
            raise ValueError(f"a metric cannot be called {min(taken)!r}, which is a built-in figure")
        if self._folder_check:
            self._fingerprints = self._folder_check.after_trials()
            self.work = replace(work, keys=self._folder_check.metric_keys)

    def built_in_figures(self) -> list[str]:
        """Found by playing an episode, which the user's metrics must measure too."""
        record = self.work.play(0, self.plan.seeds[0])
        others = "policy", "seed", _OUTSIDE
        return [name for name in record if name not in others and not name.startswith(METRIC)]

    def claim(self) -> AbstractContextManager[None]:
        """Hold the folder, or refuse it if it belongs to another run."""
        if self.folder is None:
            return nullcontext()
        return claim(self.folder, FORMAT, VERSION, self.settings | self._fingerprints, self._resume)

    def _resume(self, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
        assert self._folder_check
        kept = self._folder_check.resume(self.work.play, stored, wanted)
        self.work = replace(self.work, keys=self._folder_check.metric_keys)
        return kept

    def missing(self) -> list[tuple[int, int]]:
        """The player's index and the seed of each episode that the folder does not hold."""
        for record in journal.read(self.folder) if self.folder else []:
            self._merge(record)
        wanted = {"return", *self.work.keys.values()}
        return [
            (index, seed)
            for seed in self.plan.seeds
            for index, player in enumerate(self.work.players)
            if not wanted <= self._records.get((player.label, seed), {}).keys()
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
        """Once all is played. `hide_short` is that of `score`."""
        table = pd.DataFrame(
            [self._records[player.label, seed] for player in self.work.players for seed in self.plan.seeds]
        )
        outside = table.pop(_OUTSIDE).groupby(table["policy"]).sum() if _OUTSIDE in table else {}
        caveats = [outside_the_space(label, int(n), self.plan.source) for label, n in outside.items() if n]
        built_in = [name for name in table if not name.startswith(METRIC)]
        names = {key: name for name, key in self.work.keys.items()}
        settings = {"env_id": self.plan.source.name, "reference": self.plan.roles.reference} | self.settings
        played = {label: how for label, how in self._played.items() if how}
        own = {"metrics": list(names.values()), "played": played, "caveats": self._caveats + caveats}
        settings |= {name: value for name, value in own.items() if value}
        settings |= {name: False for name in ("repeats", "has_intervals") if not getattr(self._seeding, name)}
        return score(table[[*built_in, *names]].rename(columns=names), self.plan.roles, settings, hide_short)


def _run_episode(works: list[_Work], task: Task) -> tuple[int, Record]:
    return task[0], works[task[0]].play(*task[1:])


def _check_on_worker(works: list[_Work], at: tuple[int, int]) -> None:
    works[at[0]].players[at[1]].check_on_worker()


def _run_tasks(
    works: list[_Work], tasks: list[Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[int, Record]]:
    checked = [
        (n, index) for n, index in sorted({task[:2] for task in tasks}) if works[n].players[index].needs_check
    ]
    in_this_process = not tasks or (jobs == 1 and scheduler is None)
    if not in_this_process:
        works = [replace(work, players=[player.for_workers() for player in work.players]) for work in works]
        list(run_tasks(_check_on_worker, works, checked, jobs, scheduler))
    yield from run_tasks(_run_episode, works, tasks, jobs, scheduler)
    for n, index in checked if in_this_process else []:  # some state shows only after many episodes
        works[n].players[index].check_again()


def play(
    comparisons: list[Comparison], jobs: int, scheduler: str | None, report: Callable[[str, int, int], None]
) -> None:
    """Play the episodes that their folders do not hold yet. They have been checked, and those claimed."""
    with ExitStack() as afterwards:
        for comparison in comparisons:
            afterwards.callback(comparison.remember_running)
        tasks = [(n, *at) for n, comparison in enumerate(comparisons) for at in comparison.missing()]
        total = sum(len(one.work.players) * len(one.plan.seeds) for one in comparisons)
        done = total - len(tasks)
        report("episodes", done, total)
        for n, record in _run_tasks([one.work for one in comparisons], tasks, jobs, scheduler):
            comparisons[n].keep(record)
            done += 1
            report("episodes", done, total)
