"""The training loop: rounds, validation, logs and checkpoints."""

import math
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from agents.sb3.acting import agent_for
from agents.sb3.trained import Trained
from agents.training.algorithms import ALGORITHMS
from agents.training.learners import Learner, NetworkLearner, seed_round
from agents.training.settings import Settings
from agents.training.task import Task
from noma_gym.metrics import user_rate_metrics
from noma_gym.scenarios import Scenario
from noma_gym.utils import VALIDATION_SEED
from noma_gym.utils.storage import SETTINGS_FILE, claim, read_settings

FORMAT, VERSION = "noma-gym training run", 1

Curve = list[dict[str, float]]  # at each validation: slots, seconds, return and any other metric
Report = Callable[[int, int, Curve], None]  # gets the slots done, the slots in all, and the curve so far
Score = Callable[[Path], dict[str, float]]  # gives a saved model's figures on the validation seeds
Claim = Callable[[Path, str, int, dict[str, Any]], AbstractContextManager[None]]  # as `storage.claim`


def saved_record(folder: Path) -> dict[str, Any]:
    """Read what a run's folder stores of its settings and its env."""
    if not (folder / SETTINGS_FILE).is_file():
        raise ValueError(f"there is no run to resume in {folder}")
    return read_settings(folder, FORMAT, VERSION)


def validation_samples(scenario: Scenario, folder: Path) -> bool:
    """Tell whether validation samples the actions, as `compare` does in that scenario.

    A run that an earlier release began keeps its deterministic actions, so that its curve has one meaning.
    """
    if (folder / SETTINGS_FILE).is_file() and scenario.sample_actions:
        return "validation_draws" in saved_record(folder)
    return scenario.sample_actions


def validate(model: Any, settings: Settings, task: Task, samples: bool) -> dict[str, float]:
    """Return the means of the return and of the task's metric on the validation seeds, from one batch."""
    is_masked, config = settings.algorithm == "maskable", task.config
    arguments = task.arguments | getattr(model, "env_settings", {})
    env: Any = gym.make_vec(task.env_id, settings.validation_episodes, **arguments)
    agent = agent_for(Trained(model), env, settings.algorithm)
    observations, total, is_over = env.reset(seed=VALIDATION_SEED)[0], 0.0, False
    rates = np.zeros((env.num_envs, config.num_users))
    while not is_over:
        masks = {"action_masks": np.stack(env.call("action_masks"))} if is_masked else {}
        actions = agent.predict(observations, deterministic=not samples, **masks)[0]
        observations, rewards, _, truncated, info = env.step(actions)
        total, rates, is_over = total + rewards.mean(), rates + info["rates"].sum(axis=1), truncated.all()
    if task.metric == "return":
        return {"return": float(total)}
    mbps = rates / config.num_slots * config.bandwidth_hz / config.num_subchannels / 1e6
    metric = np.mean([user_rate_metrics(own)[task.metric] for own in mbps])
    return {"return": float(total), task.metric: float(metric)}


def _validation_figures(learner: Learner, record: dict[str, Any], score: Score) -> dict[str, float]:
    """Validate on a batch of envs where that gives the evaluator's result, and otherwise by `score`."""
    settings, task, samples = learner.settings, learner.task, "validation_draws" in record
    is_sb3 = not isinstance(learner, NetworkLearner)
    is_sampled_alone = samples and is_sb3 and settings.trains_on_any_env
    if not (task.is_third_party or learner.acts_only_when_saved or is_sampled_alone):
        return validate(learner.model, settings, task, samples)
    if task.is_third_party and settings.num_envs == 1:  # it may be the only copy that can be open
        learner.close_envs()
    with tempfile.TemporaryDirectory() as folder:
        learner.save(path := Path(folder, f"model{learner.suffix}"), record, resumable=False)
        return score(path)


def selection_metric(settings: Settings, task: Task) -> str:
    """Return the figure of a validation that decides which checkpoint is the best."""
    return task.metric if settings.selects_by_metric else "return"


def _check_weights(model: Any) -> None:
    if not all(weights.isfinite().all() for weights in Trained(model).weights.parameters()):
        raise ValueError(
            "training stopped: the network's weights are not finite, and were not saved. Try a lower "
            "--learning-rate or --gamma, and check the env for extreme rewards and observations"
        )


def _train_round(learner: Learner, index: int, rounds: int) -> dict[str, float]:
    """Train one round. Round -1 learns nothing, so that the curve starts at the initial network."""
    try:
        return learner.train_round(index, 1 - index / rounds) if index >= 0 else {}
    finally:
        _check_weights(learner.model)  # also after an error, since torch's message does not name this cause


def train(
    settings: Settings,
    task: Task,
    folder: Path,
    resume: bool,
    threads: int,
    baselines: dict[str, float],
    report: Report,
    score: Score,
    claim_folder: Claim = claim,
) -> Curve:
    """Train into `folder`, and return the learning curve.

    Args:
        settings: the run's settings.
        task: the env to train in.
        folder: the folder for the settings, the best and the latest checkpoint, and TensorBoard's logs.
        resume: whether to continue from the latest checkpoint.
        threads: the number of torch's threads.
        baselines: the returns of other policies on the validation seeds, for the logs.
        report: a function that is called after each round.
        score: a function that evaluates a checkpoint, where validation cannot use a batch of our envs.
        claim_folder: a function that locks the folder, or refuses it if it belongs to another run.
    """
    record = {"settings": asdict(settings), **task.record}
    if validation_samples(task.scenario, folder):
        record["validation_draws"] = True
    torch.set_num_threads(threads)
    seed_round(settings, -1)
    learner = ALGORITHMS[settings.algorithm].learner(settings, task)
    latest, best = (folder / f"{name}{learner.suffix}" for name in ("latest", "best"))
    per_round, rounds = settings.num_envs * task.num_slots, settings.rounds(task.num_slots)
    deciding = selection_metric(settings, task)
    with ExitStack() as stack:
        stack.callback(learner.close_envs)
        if latest.exists() and not resume:
            raise ValueError(f"{folder} holds a run already; add --resume, or choose another folder")
        stack.enter_context(claim_folder(folder, FORMAT, VERSION, record))
        log = stack.enter_context(SummaryWriter(folder / "tensorboard"))
        curve: Curve = learner.restore(latest)["curve"] if latest.exists() else []
        if curve and not best.exists() and curve[-1] is max(curve, key=lambda point: point[deciding]):
            learner.save(best, record | {"curve": curve}, resumable=False)
        first, seconds = (int(curve[-1]["slots"]) // per_round, curve[-1]["seconds"]) if curve else (-1, 0.0)
        started = time.monotonic() - seconds
        for index in range(first, rounds):
            figures, slots = _train_round(learner, index, rounds), (index + 1) * per_round
            if (index + 1) * settings.validations // rounds > index * settings.validations // rounds:
                found = _validation_figures(learner, record, score)
                value = found["return"]
                if not math.isfinite(value):
                    raise ValueError(
                        f"training stopped: the validation return is {value}, which is not finite"
                    )
                is_best = all(found[deciding] > point[deciding] for point in curve)
                seconds = round(time.monotonic() - started, 1)
                curve.append({"slots": slots, "seconds": seconds, **found})
                if is_best:
                    learner.save(best, record | {"curve": curve}, resumable=False)
                learner.save(latest, record | {"curve": curve}, resumable=True)
                figures |= {f"validation/{name}": figure for name, figure in found.items()}
                figures |= {f"validation/lead_over_{name}": value - own for name, own in baselines.items()}
            for name, figure in figures.items():
                log.add_scalar(name, figure, slots)
            report(slots, rounds * per_round, curve)
    return curve
