"""A training run from start to end: its settings, its baselines and its learning curve.

This module needs the extra `[agents]`.
"""

import functools
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from gymnasium.spaces import Box

from agents.sb3.units import leaf_spaces
from agents.training import run
from agents.training.algorithms import ALGORITHMS, for_env
from agents.training.settings import ENV_REWARD, Settings
from agents.training.task import Task, built_in_task
from baselines.planner.policy import planner_refusal
from noma_bench.envs.source import EnvId, Source, source_of
from noma_bench.evaluation import evaluate
from noma_bench.reports.figures import draw_learning_curve
from noma_bench.reports.text import write_csv
from noma_bench.running.progress import progress
from noma_bench.running.resuming_training import TrainingCheck
from noma_gym.metrics import RATE_METRICS
from noma_gym.utils import VALIDATION_SEED

_REDRAW_SECONDS = 20  # the shortest time between drawings of an unfinished run's curve


@dataclass(frozen=True, eq=False)
class TrainingPlan:
    """A run whose settings have been checked. `env_id` is the env that `evaluate` validates in."""

    settings: Settings
    task: Task
    env_id: EnvId
    folder: Path
    resume: bool
    check: TrainingCheck
    baselines: Sequence[str] = ()  # the user's choice, in place of the scenario's

    def describe(self, reward_name: str | None = None) -> str:
        """Say what is trained and how it is validated. `reward_name` is the user's name for the reward."""
        settings, task, unused = self.settings, self.task, self.settings.unused()
        name = None if task.is_third_party else reward_name or getattr(task.config, "reward", None)
        is_envs_own = settings.training_reward == ENV_REWARD or "training_reward" in unused
        reward = (name or "of the env") if is_envs_own else settings.training_reward
        discount = (
            "summed over the episode" if "gamma" in unused else f"with a discount of {settings.gamma:g}"
        )
        sampling = ", and samples the actions" if run.validation_samples(task.scenario, self.folder) else ""
        return (
            f"Training {settings.algorithm} on the reward {reward}, {discount}. "
            f"Validation sums {name or 'that reward'}{sampling}."
        )


@dataclass(frozen=True)
class TrainingResult:
    """A run's learning curve, and its baselines on the validation seeds.

    Attributes:
        baselines: each baseline's value of `metric`, which ranks the policies.
        deciding: the figure of the curve that decides which checkpoint is the best.
    """

    curve: run.Curve
    baselines: dict[str, float]
    metric: str = "return"
    deciding: str = "return"

    @property
    def strongest_baseline(self) -> str:
        return next(iter(self.baselines))

    @property
    def title(self) -> str:
        return RATE_METRICS[self.metric].title if self.metric in RATE_METRICS else self.metric

    def standing(self, point: dict[str, float]) -> str:
        """Describe one point of the curve, against the strongest baseline."""
        value, bar = point[self.metric], self.baselines[self.strongest_baseline]
        number = f"{value:.1f}" if 100 <= abs(value) < 1e9 else f"{value:.4g}"
        lead = f" ({(value - bar) / abs(bar):+.1%} on {self.strongest_baseline})" if bar else ""
        return f"validation {self.title} {number}{lead}"

    def describe(self) -> str:
        """Say how far training got. What the initial network already achieved is not credited to it."""
        name, bar = self.strongest_baseline, self.baselines[self.strongest_baseline]
        best = max(self.curve, key=lambda point: point[self.deciding])
        ahead = next((point for point in self.curve if point[self.metric] > bar), None)
        if best is self.curve[0]:
            return (
                "Training never improved on the initial network, so the best checkpoint is that network, "
                f"with {self.standing(best)}."
            )
        if ahead is None:
            verdict = f"It did not pass {name}."
        elif ahead is self.curve[0]:
            verdict = f"The initial network was already above {name}, with {self.standing(ahead)}."
        else:
            verdict = f"First passed {name} after {ahead['seconds']:.0f} s."
        cost = f"{best['slots']:,} slots and {best['seconds']:.0f} s"
        if self.deciding != self.metric:
            return f"The checkpoint with the best return has {self.standing(best)}, after {cost}.\n{verdict}"
        return f"Best {self.standing(best)}, after {cost}.\n{verdict}"


def _in_built_in_env(source: Source, values: dict[str, Any]) -> tuple[Settings, Task]:
    rewards = source.asked.get("reward"), getattr(source.config, "reward", None)
    rows = source.scenario.benchmarks
    if values.get("algorithm") == "gnn" and rows and "channel" not in source.asked:
        values = {"slots": rows[0].learners["gnn"]} | values  # the budget of the published results
    settings = for_env(values, source.scenario, source.interface, *rewards, "weights" in source.asked)
    arguments = dict(source.arguments)
    if source.scenario.interfaces.actions:
        arguments.pop("action", None)  # the settings hold it now
    return settings, built_in_task(settings, source.name, arguments)


def _in_third_party_env(source: Source, values: dict[str, Any]) -> tuple[Settings, Task]:
    settings = for_env(values, source.scenario, None)
    if settings.training_reward != ENV_REWARD:
        raise ValueError(f"{source.name} is learned from its own reward; leave out --training-reward")
    make_env = functools.partial(source.make, None, source.arguments)
    record = {"foreign": {"id": source.name, **source.describe()}}
    task = Task(source.name, source.arguments, source.scenario, None, make_env, record, is_third_party=True)
    return settings, task


def settings_and_task(source: Source, values: dict[str, Any]) -> tuple[Settings, Task]:
    """Complete the given settings for an env, and refuse them if they do not suit it."""
    settings, task = (_in_third_party_env if source.maker else _in_built_in_env)(source, values)
    ALGORITHMS[settings.algorithm].learner.check_task(settings, task)
    return settings, task


def _stored_settings(source: Source, folder: Path) -> dict[str, Any]:
    """Read the settings of the run to resume, and refuse an env that they cannot have been made for."""
    record = run.saved_record(folder)
    stored_id = record.get("foreign", {}).get("id")
    advice = "--resume needs the same --env and env flags as the command that began the run"
    if stored_id != (source.name if source.maker else None):
        trained_in = stored_id or "a built-in env"
        raise ValueError(
            f"the run in {folder} was trained in {trained_in}, and not in {source.name}; {advice}"
        )
    try:
        settings_and_task(source, record["settings"])
    except ValueError as error:
        raise ValueError(
            f"the run in {folder} was not trained in this env, {source.name}; {advice}"
        ) from error
    return record["settings"]


def _warn_of_caveats(given: dict[str, Any], settings: Settings, task: Task) -> None:
    notes = settings.caveats(task.num_slots, task.steps_per_slot)
    if settings.algorithm == "ppo" and not any(isinstance(one, Box) for one in leaf_spaces(task.spaces[1])):
        notes["exploration"] = "does nothing: ppo adds noise to a Box action alone"
    for name in given:
        if name in notes:
            warnings.warn(f"--{name.replace('_', '-')} {notes[name]}", stacklevel=1)


def _checked_device(device: str, settings: Settings) -> str:
    if device != "cpu" and not ALGORITHMS[settings.algorithm].learner.takes_device:
        raise ValueError(f"device is for the algorithm gnn; {settings.algorithm} learns on the CPU")
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError) as error:
        raise ValueError(f"torch cannot use the device {device!r}: {str(error).splitlines()[0]}") from None
    return device


def plan_training(
    env_id: EnvId,
    arguments: dict[str, Any],
    given: dict[str, Any],
    folder: Path,
    resume: bool = False,
    device: str = "cpu",
    baselines: Sequence[str] = (),
) -> TrainingPlan:
    """Check a run before any work is done. `arguments` are the env's, and `given` are the user's settings."""
    source = source_of(env_id, arguments)
    check = TrainingCheck(source, folder)
    stored = _stored_settings(source, folder) if resume else {}
    settings, task = settings_and_task(source, stored | given)
    task = replace(task, device=_checked_device(device, settings))
    _warn_of_caveats(given, settings, task)
    interfaces = source.scenario.interfaces
    plain = interfaces.actions.get(str(interfaces.for_assignments))  # its results have no extra columns
    return TrainingPlan(settings, task, plain.env_id if plain else env_id, folder, resume, check, baselines)


def _baseline_names(task: Task) -> list[str]:
    """Return the scenario's main baselines, without any that does not suit this env or its metric."""
    names = list(task.scenario.baselines.strongest)
    if "planner" in names and (task.metric == "return" or planner_refusal(task.config)):
        names.remove("planner")
    return names


def _result(plan: TrainingPlan, curve: run.Curve, baselines: pd.DataFrame) -> TrainingResult:
    """Compare by the task's metric, unless an earlier release began the curve without it."""
    metric = plan.task.metric if all(plan.task.metric in point for point in curve) else "return"
    values = baselines[metric].to_dict()
    # The record's order holds for its own baselines and its own metric alone.
    if plan.baselines or metric != plan.task.scenario.baselines.metric:
        values = dict(sorted(values.items(), key=lambda item: -item[1]))
    return TrainingResult(curve, values, metric, run.selection_metric(plan.settings, plan.task))


def _save_curve(
    plan: TrainingPlan, result: TrainingResult, baselines: pd.DataFrame, figures: tuple[str, ...]
) -> None:
    """Write curve.csv, in which a baseline's name heads its return, and draw the `figures`."""
    table, levels = pd.DataFrame(result.curve), baselines["return"].to_dict()
    if result.metric != "return":
        levels |= {f"{name} {result.metric}": value for name, value in result.baselines.items()}
    write_csv(plan.folder / "curve.csv", table.assign(**levels), run.VERSION)
    for name in figures:
        label, path = plan.settings.algorithm, plan.folder / name
        draw_learning_curve(table, result.metric, result.title, label, result.baselines, path)


def best_checkpoint(folder: Path) -> Path:
    """Return a run's best checkpoint, or its latest if the best has been deleted."""
    return next(folder.glob("best.*"), None) or next(folder.glob("latest.*"))


def run_training(plan: TrainingPlan, threads: int = 1, show_progress: bool = True) -> TrainingResult:
    """Evaluate the baselines on the validation seeds, and then train into the plan's folder."""
    settings, task = plan.settings, plan.task
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + settings.validation_episodes)

    arguments = dict(task.arguments)
    if not task.is_third_party and task.scenario.interfaces.observations:
        arguments.pop("observation", None)  # the evaluator gives each policy its own

    def validate(policies: Any, show: bool) -> pd.DataFrame:
        result = evaluate(policies, seeds, env_id=plan.env_id, reference=None, progress=show, **arguments)
        return result.summary[list(dict.fromkeys(["return", task.metric]))]

    baselines, drawn = validate(plan.baselines or _baseline_names(task), show_progress), time.monotonic()

    def score(model: Path) -> dict[str, float]:
        return validate({settings.algorithm: str(model)}, False).iloc[0].to_dict()

    with progress(show_progress) as update:

        def report(done: int, total: int, curve: run.Curve) -> None:
            nonlocal drawn
            so_far = _result(plan, curve, baselines)
            update(so_far.standing(curve[-1]), done, total)
            if curve[-1]["slots"] == done < total:
                is_due = time.monotonic() - drawn > _REDRAW_SECONDS
                _save_curve(plan, so_far, baselines, ("curve.png",) if is_due else ())
                drawn = time.monotonic() if is_due else drawn

        returns = baselines["return"].to_dict()
        curve = run.train(
            settings, task, plan.folder, plan.resume, threads, returns, report, score, plan.check.claim
        )
    result = _result(plan, curve, baselines)
    _save_curve(plan, result, baselines, ("curve.png", "curve.pdf"))  # the PDF marks a finished run
    return result
