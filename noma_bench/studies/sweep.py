"""`sweep`, which evaluates at each value of some of the env's arguments. The other studies build on it."""

import inspect
import itertools
import math
import os
import urllib.parse
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from noma_bench.envs.source import EnvId, Source, source_of, stored_id
from noma_bench.metrics.own import OwnMetrics
from noma_bench.policies.resolving import is_object_policy
from noma_bench.reports.scores import summary_names
from noma_bench.reports.sweep import FORMAT, VERSION, SweepResult, save, sweep_caveats
from noma_bench.reports.table import main_figures
from noma_bench.running.comparison import Comparison, run_missing_episodes
from noma_bench.running.plan import Plan, Policies, check_seeds, make_plan
from noma_bench.running.progress import progress as progress_display
from noma_bench.running.workers import check_jobs
from noma_gym.utils import check_choice, suggestion
from noma_gym.utils.storage import (
    SETTINGS_FILE,
    claim,
    describe,
    differences,
    digest,
    refuse_if_any,
    with_finite_numbers,
    without_none,
)

SETTING = "setting"
_MAX_POINTS = 10_000
_LONGEST_FOLDER = 120


class Point(NamedTuple):
    values: tuple[Any, ...]  # the values of the swept arguments, or their labels
    name: str  # names its folder, and the point in error messages
    plan: Plan


class NamedSetting(dict[str, Any]):
    """Several of the env's arguments that are swept together. As text, it is its label."""

    def __init__(self, label: Any, arguments: Mapping[str, Any]) -> None:
        super().__init__(arguments)
        self._label = label

    def __str__(self) -> str:
        return str(self._label)


def _label(value: Any) -> Any:
    """Return a number or a text for the value, which can index a table and be stored."""
    if isinstance(value, list | tuple | np.ndarray | np.generic):
        value = describe(value)
    if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, list | float | os.PathLike | None):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)


def _labelled(name: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ValueError(f"over[{name!r}] must list the values, as in [4, 8]; got {values!r:.80}")
    pairs = values.items() if isinstance(values, Mapping) else ((value, value) for value in values)
    labelled = {}
    for key, value in itertools.islice(pairs, _MAX_POINTS + 1):
        if (label := _label(key)) in labelled:
            raise ValueError(
                f"two values of over[{name!r}] are called {label!r}; "
                "give each once, or a {label: value} dict"
            )
        labelled[label] = value
    if not labelled:
        raise ValueError(f"over[{name!r}] has no values")
    return labelled


def _named_settings(settings: Any) -> dict[Any, NamedSetting]:
    if not (isinstance(settings, Mapping) and all(isinstance(own, Mapping) for own in settings.values())):
        raise ValueError(
            "over['setting'] must name dicts of the env's arguments, as in "
            f"{{'small': {{'num_users': 10}}, 'large': {{'num_users': 60}}}}; got {settings!r:.80}"
        )
    return {label: NamedSetting(label, own) for label, own in settings.items()}


def _has_settings(over: Any, source: Source) -> bool:
    """Return whether `over` has named settings. A third-party env may have an argument of that name."""
    if not (isinstance(over, Mapping) and SETTING in over):
        return False
    maker = getattr(source.maker, "entry_point", source.maker)
    if maker is None:
        return True
    is_argument = callable(maker) and SETTING in inspect.signature(maker).parameters
    values = over[SETTING].values() if isinstance(over[SETTING], Mapping) else [None]
    return not is_argument and all(isinstance(own, Mapping) for own in values)


def _flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Return a point's env arguments, with those of a named setting in its place."""
    setting = values.get(SETTING)
    if not isinstance(setting, NamedSetting):
        return values
    return {name: value for name, value in values.items() if name != SETTING} | setting


def _with_any_seeds(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """Refuse the folder of another sweep. Other seeds only add episodes."""
    refuse_if_any(folder, differences(*(without_none(one | {"seeds": None}) for one in (stored, wanted))))
    return stored | {"seeds": list(dict.fromkeys(stored["seeds"] + wanted["seeds"]))}


def grid(
    over: Any, arguments: dict[str, Any], known: Sequence[str] = (), has_settings: bool = False
) -> dict[tuple[Any, ...], dict[str, Any]]:
    """Return every combination of the values, by its labels.

    `known` holds the names of the env's arguments, if the env lists them. With `has_settings`, the
    values of over["setting"] are named settings.
    """
    if not isinstance(over, Mapping) or not over:
        raise ValueError(f"over must be a dict such as {{'num_users': [4, 8]}}; got {over!r:.80}")
    names = [name for name in over if not (has_settings and name == SETTING)]
    if has_settings:
        over = dict(over) | {SETTING: _named_settings(over[SETTING])}
        inner = dict.fromkeys(name for own in over[SETTING].values() for name in own)
        if both := [name for name in names if name in inner]:
            raise ValueError(f"{both[0]} is both swept and in a named setting; give it in one place")
        names += inner
    for name in names:
        if not isinstance(name, str) or (known and name not in known):
            raise ValueError(
                f"{name!r} cannot be swept, since it is not an argument of the env{suggestion(name, known)}; "
                f"those are {', '.join(known)}"
            )
        if name in arguments:
            raise ValueError(f"{name} is both swept and fixed; give it in one place")
    axes = [_labelled(name, values) for name, values in over.items()]
    if math.prod(map(len, axes)) > _MAX_POINTS:
        raise ValueError(f"a sweep may have {_MAX_POINTS:,} points at most")
    return {
        labels: {name: axis[label] for name, axis, label in zip(over, axes, labels, strict=True)}
        for labels in itertools.product(*axes)
    }


def _by_point(policies: Any, over: Iterable[str]) -> Callable[..., Policies]:
    if isinstance(policies, Iterator):  # every point needs them
        policies = list(policies)
    if not callable(policies) or is_object_policy(policies):
        return lambda **_: policies
    try:
        inspect.signature(policies).bind(**dict.fromkeys(over))
    except TypeError:
        raise ValueError(
            f"a function in place of the policies must take the swept arguments, as in "
            f"lambda {', '.join(over)}: [...]; if it is a policy itself, put it in a list"
        ) from None
    return policies


def point_name(labels: Mapping[str, Any]) -> str:
    return ",".join(f"{name}={label}" for name, label in labels.items())


def _folder_name(name: str) -> str:
    """Return a safe folder name for a point, since users' labels may hold any character."""
    safe = urllib.parse.quote(name, safe=" ,=+")
    return safe if len(safe) <= _LONGEST_FOLDER and not safe.endswith((".", " ")) else digest(name)[:32]


@contextmanager
def _at(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"at {name}")
        raise


def run_points(
    over: Sequence[str],
    points: list[Point],
    folder: Path | None,
    jobs: int,
    scheduler: str | None,
    update: Callable[[str, int, int], None],
    show: Sequence[str] = (),
    hold: AbstractContextManager[None] | None = None,
    hide_short: bool = True,
) -> SweepResult:
    """Check every point, and then run them all on one set of workers.

    Args:
        over: the names of the swept arguments.
        points: the points. Each keeps its episodes in a folder of its own, under `folder`.
        folder, jobs, scheduler, show: as `sweep` takes them.
        update: the function that shows the progress.
        hold: claims `folder` once the checks have passed, if the caller does not hold it already.
        hide_short: passed to `score`.
    """
    check_jobs(jobs, scheduler)
    comparisons, figures = [], set[str]()
    for point in points:
        with _at(point.name):
            comparisons.append(
                Comparison(point.plan, folder and folder / "episodes" / _folder_name(point.name), {})
            )
    for done, (point, comparison) in enumerate(zip(points, comparisons, strict=True)):
        update("checking points", done, len(points))
        with _at(point.name):
            comparison.check()
            if not figures.issuperset(show):
                plan, built_in = point.plan, comparison.built_in_figures()
                figures.update(summary_names(built_in, plan.metrics, plan.roles, comparison.work.scoring))
    for name in show:
        check_choice("a figure to show", name, sorted(figures))
    with hold or nullcontext():
        # Existing folders are claimed first, so that a refusal leaves no new folder.
        for comparison in sorted(
            comparisons, key=lambda c: not (c.folder and (c.folder / SETTINGS_FILE).exists())
        ):
            with comparison.claim():
                pass
        run_missing_episodes(comparisons, jobs, scheduler, update)
    results = {p.values: c.result(hide_short) for p, c in zip(points, comparisons, strict=True)}
    return SweepResult(tuple(over), results, tuple(show or main_figures(list(results.values()))))


def sweep(
    policies: Policies | Callable[..., Policies],
    over: Mapping[str, Iterable[Any] | Mapping[Any, Any]],
    seeds: Iterable[int] = range(20),
    *,
    env_id: EnvId = "NOMA-v0",
    reference: str | None = "auto",
    metrics: OwnMetrics | None = None,
    show: str | Sequence[str] = (),
    optimality: bool = False,
    deterministic: bool | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **arguments: Any,
) -> SweepResult:
    """Evaluate every policy on the same seeds at each value of one or more of the env's arguments.

    Every point is checked before the first is run. Some defaults follow other arguments, and a warning names
    each argument that differs between the points for that reason; give it to hold it fixed. The same policy
    object meets every point, so it must clear what it keeps of one setting in its `reset()`. Returns of
    different sizes do not compare, so a sweep over named settings prints the paired ratio.

    Args:
        policies: as `evaluate` takes them. For policies that differ by point, give a function that takes the
            swept arguments by name and returns them, under the same labels at every point.
        over: {argument: values}. The values are a list, or a {label: value} dict. The first argument is a
            figure's x axis, and the second gives its panels. To change several arguments together, name
            them: {"setting": {"small": {"num_users": 10, "num_subchannels": 4}, "large": {...}}}.
        seeds: one seed for each episode, the same at every point.
        env_id: an id, or a function that makes an env; see `evaluate`.
        reference: what differences are measured from, within each point; see `evaluate`.
        metrics: a {name: function} dict of your own figures; see `evaluate`.
        show: the figures to print, in place of the main ones and your own. They are checked beforehand.
        optimality: also solve every slot, for `optimal_share`.
        deterministic: passed to `predict`; see `evaluate`.
        jobs: the number of processes; -1 uses every core. The results do not depend on it.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        out: a folder for the results. Episodes are saved as they finish, and the same call resumes. A call
            with more values, policies or seeds runs only the new episodes.
        progress: whether to show progress on standard error.
        **arguments: the env's other arguments.
    """
    fixed = source_of(env_id, arguments)  # its files are read once
    has_settings, listed = _has_settings(over, fixed), check_seeds(seeds)
    combinations = grid(over, arguments, fixed.scenario.arguments.names, has_settings)
    at_point, points = _by_point(policies, over), []
    if isinstance(metrics, Mapping) and (both := metrics.keys() & over.keys()):
        raise ValueError(f"a metric cannot be called {min(both)!r}, which is swept")
    names, sources = [point_name(dict(zip(over, labels, strict=True))) for labels in combinations], []
    for name, values in zip(names, combinations.values(), strict=True):
        with _at(name):  # before a function of the point does any work
            sources.append(source_of(env_id, fixed.asked | _flattened(values)))
            sources[-1].describe()
    for name, source, (labels, values) in zip(names, sources, combinations.items(), strict=True):
        with _at(name):
            plan = make_plan(
                at_point(**values), listed, source, reference, metrics, optimality, deterministic
            )
        points.append(Point(labels, name, plan))
    folder = None if out is None else Path(out)
    plain = {
        name: describe(v) for name, v in arguments.items() if isinstance(v, str | int | float | np.generic)
    }
    settings = {"env_id": stored_id(env_id, fixed), "over": list(over), "arguments": plain, "seeds": listed}
    hold = claim(folder, FORMAT, VERSION, settings, partial(_with_any_seeds, folder)) if folder else None
    with progress_display(progress) as update:
        shown = [show] if isinstance(show, str) else list(dict.fromkeys(show))
        result = run_points(list(over), points, folder, jobs, scheduler, update, shown, hold)
    if has_settings:  # returns of different sizes do not compare, and their ratios to the reference do
        named = with_finite_numbers({str(label): describe(dict(own)) for label, own in over[SETTING].items()})  # type: ignore[union-attr]
        by_ratio = main_figures(list(result.results.values()), "ratio")
        result = replace(result, named_settings=named, show=tuple(shown or by_ratio))
    for caveat in sweep_caveats(result):
        warnings.warn(caveat, stacklevel=2)
    if folder:
        save(result, folder)
    return result
