"""The folder of a ready-made study, which holds all its sweeps."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_bench.envs.source import source_of
from noma_bench.reports.sweep import SweepResult
from noma_bench.running.plan import check_seeds, make_plan
from noma_bench.running.progress import progress
from noma_bench.running.workers import check_jobs
from noma_bench.studies.sweep import Point, run_points
from noma_gym.scenarios import scenario_for
from noma_gym.utils.storage import claim, differences, non_default_arguments, refuse_if_any

VERSION = 1


@dataclass(frozen=True)
class Study:
    folder: Path
    seeds: list[int]
    jobs: int
    scheduler: str | None
    update: Callable[[str, int, int], None]

    def point(
        self, values: tuple[Any, ...], name: str, policies: dict[str, Any], arguments: dict[str, Any]
    ) -> Point:
        """Plan one point. Only these policies run, since a study computes its own differences."""
        plan = make_plan(policies, self.seeds, source_of("NOMA-v0", arguments), None, zero_action=False)
        for caveat in plan.caveats:
            warnings.warn(caveat, stacklevel=2)
        return Point(values, name, plan)

    def sweep(self, over: Sequence[str], points: list[Point]) -> SweepResult:
        return run_points(over, points, self.folder, self.jobs, self.scheduler, self.update, hide_short=False)


def _comparable(settings: dict[str, Any]) -> dict[str, Any]:
    if "config" not in settings:
        return settings
    kind = scenario_for("NOMA-v0", settings["config"]).arguments.kind
    return settings | {"config": non_default_arguments(kind, settings["config"])}


@contextmanager
def study(
    folder: Path, kind: str, settings: dict[str, Any], seeds: range, jobs: int, scheduler: str | None
) -> Iterator[Study]:
    """Claim a study's folder, and yield the study. The same `settings` resume; `kind` names the format."""
    check_jobs(jobs)
    listed = check_seeds(seeds)

    def resume(stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
        """Refuse other settings. The user's code and data are checked in the folder of each point."""
        refuse_if_any(folder, differences(_comparable(stored), _comparable(wanted)))
        return stored

    with claim(folder, f"noma-gym {kind}", VERSION, settings, resume), progress() as update:
        yield Study(folder, listed, jobs, scheduler, update)
