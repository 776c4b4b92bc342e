"""The training loop: rounds, validation, logs and checkpoints."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.vec_env import DummyVecEnv
from torch.utils.tensorboard import SummaryWriter

from agents.sb3.acting import agent_for
from agents.sb3.trained import Trained
from agents.sb3.vec_env import make_vec_env
from agents.training.grant_free import AccessLearner
from agents.training.learners import EquivariantLearner, Learner, StockLearner, seed_round
from agents.training.lookahead import LookaheadLearner
from agents.training.power import PowerLearner
from agents.training.priority import PriorityLearner
from agents.training.settings import STANDARD, Settings
from agents.training.standard import StandardLearner
from noma_gym.scenarios import Scenario, scenario_for
from noma_gym.storage import SETTINGS_FILE, claim, read_settings
from noma_gym.support import VALIDATION_SEED

FORMAT, VERSION = "noma-gym training run", 1
FOREIGN_SLOTS = 100  # that each foreign env plays in a round. There, a slot is a step


def _standard(settings: Settings, env_id: str, arguments: dict[str, Any]) -> Learner:
    env = make_vec_env(env_id, settings.num_envs, **settings.with_training_reward(arguments))
    config, scenario = env.get_attr("config")[0], scenario_for(env_id, arguments)
    return StandardLearner(settings, env, config.num_slots, slot_steps(settings, scenario, config))


_LEARNERS: dict[str, Callable[[Settings, str, dict[str, Any]], Learner]] = {
    "equivariant": EquivariantLearner,
    "mlp": StockLearner,
    "maskable": StockLearner,
    "lookahead": LookaheadLearner,
    "priority": PriorityLearner,
    "power": PowerLearner,
    "access": AccessLearner,
    **dict.fromkeys(STANDARD, _standard),
}

Curve = list[dict[str, float]]  # at each validation: slots, seconds and return
Report = Callable[[int, int, Curve], None]  # gets the slots done, the slots in all, and the curve so far
Score = Callable[[Path], float]  # a saved model's mean return on the validation seeds


class _Job(NamedTuple):
    learner: Learner
    record: dict[str, Any]  # what the folder and each checkpoint hold of the run
    num_slots: int  # of each env in a round
    validate: Callable[[], float]


def slot_steps(settings: Settings, scenario: Scenario, config: Any) -> int:
    action = scenario.interfaces.actions.get(settings.action)
    return action.steps(config) if action else 1


def played_id(settings: Settings, scenario: Scenario, env_id: str) -> str:
    """An id that has the run's kind of action."""
    action = scenario.interfaces.actions.get(settings.action)
    return action.env_id if action else env_id


def validate(model: Any, settings: Settings, env_id: str, arguments: dict[str, Any], draws: bool) -> float:
    """The mean return on the validation seeds."""
    masked = settings.algorithm == "maskable"
    arguments = arguments | getattr(model, "env_settings", {})
    env: Any = gym.make_vec(env_id, settings.validation_episodes, **arguments)
    agent = agent_for(Trained(model), env, settings.algorithm)
    observations, total, over = env.reset(seed=VALIDATION_SEED)[0], 0.0, False
    while not over:
        masks = {"action_masks": np.stack(env.call("action_masks"))} if masked else {}
        observations, rewards, _, truncated, _ = env.step(
            agent.predict(observations, deterministic=not draws, **masks)[0]
        )
        total, over = total + rewards.mean(), truncated.all()
    return float(total)


def _score_saved(learner: Learner, record: dict[str, Any], score: Score) -> float:
    with tempfile.TemporaryDirectory() as folder:
        learner.save(path := Path(folder, f"model{learner.suffix}"), record, resumable=False)
        return score(path)


def saved_settings(folder: Path) -> dict[str, Any]:
    if not (folder / SETTINGS_FILE).is_file():
        raise ValueError(f"there is no run to resume in {folder}")
    return read_settings(folder, FORMAT, VERSION)["settings"]


def validation_draws(scenario: Scenario, folder: Path) -> bool:
    """As `compare` does. A run of an earlier release goes on with its likeliest actions, for one curve."""
    if (folder / SETTINGS_FILE).is_file() and scenario.draws:
        return "validation_draws" in read_settings(folder, FORMAT, VERSION)
    return scenario.draws


def train(
    settings: Settings,
    arguments: dict[str, Any],
    folder: Path,
    resume: bool,
    threads: int,
    references: dict[str, float],
    report: Report,
    env_id: str = "NOMA-v0",
    score: Score | None = None,
) -> Curve:
    """Train into `folder`, and return the learning curve.

    Args:
        settings: the run's.
        arguments: the env's.
        folder: gets the settings, the best and the latest checkpoint, and TensorBoard's logs.
        resume: go on from the latest checkpoint.
        threads: torch's.
        references: other policies' returns on the validation seeds, for the logs.
        report: called after each round.
        env_id: any id that takes the arguments.
        score: validates in place of a batch of envs, whose draws would differ from the evaluator's.
    """
    scenario = scenario_for(env_id, arguments)
    config, draws = scenario.arguments.make(**arguments), validation_draws(scenario, folder)
    env_id = played_id(settings, scenario, env_id)
    if settings.mixed and (config.channel is not None or any(map(np.ndim, vars(config).values()))):
        raise ValueError("mixed draws its own sizes and channels, so it takes no channel or array by user")
    torch.set_num_threads(threads)
    seed_round(settings, -1)
    learner = _LEARNERS[settings.algorithm](settings, env_id, arguments)
    record: dict[str, Any] = {"settings": asdict(settings), "config": scenario.arguments.describe(config)}
    if draws:
        record["validation_draws"] = True

    def validation() -> float:
        if score:
            return _score_saved(learner, record, score)
        return validate(learner.model, settings, env_id, arguments, draws)

    job = _Job(learner, record, config.num_slots, validation)
    return _play_rounds(job, settings, folder, resume, references, report)


def train_foreign(
    settings: Settings,
    make: Callable[[], gym.Env[Any, Any]],
    described: dict[str, Any],
    score: Score,
    folder: Path,
    resume: bool,
    threads: int,
    references: dict[str, float],
    report: Report,
) -> Curve:
    """As `train`, on any Gymnasium env. `described` tells it from another, when the run is resumed."""
    torch.set_num_threads(threads)
    seed_round(settings, -1)
    with closing(DummyVecEnv([make] * settings.num_envs)) as env:
        learner = StandardLearner(settings, env, FOREIGN_SLOTS, is_foreign=True)
        record = {"settings": asdict(settings), "foreign": described}
        job = _Job(learner, record, FOREIGN_SLOTS, lambda: _score_saved(learner, record, score))
        return _play_rounds(job, settings, folder, resume, references, report)


def _play_rounds(
    job: _Job, settings: Settings, folder: Path, resume: bool, references: dict[str, float], report: Report
) -> Curve:
    learner, record = job.learner, job.record
    latest, best = (folder / f"{name}{learner.suffix}" for name in ("latest", "best"))
    if latest.exists() and not resume:
        raise ValueError(f"{folder} holds a run already; add --resume, or choose another folder")
    per_round, rounds = settings.num_envs * job.num_slots, settings.rounds(job.num_slots)
    with claim(folder, FORMAT, VERSION, record), SummaryWriter(folder / "tensorboard") as log:
        curve: Curve = learner.restore(latest)["curve"] if latest.exists() else []
        if curve and not best.exists() and curve[-1] is max(curve, key=lambda point: point["return"]):
            learner.save(best, record | {"curve": curve}, resumable=False)
        first, seconds = (int(curve[-1]["slots"]) // per_round, curve[-1]["seconds"]) if curve else (-1, 0.0)
        started = time.monotonic() - seconds
        for index in range(first, rounds):
            # Round -1 learns nothing, so the curve starts at the network that the run was given.
            figures = learner.play_round(index, 1 - index / rounds) if index >= 0 else {}
            slots = (index + 1) * per_round
            if (index + 1) * settings.validations // rounds > index * settings.validations // rounds:
                score = job.validate()
                is_best = all(score > point["return"] for point in curve)
                curve.append(
                    {"slots": slots, "seconds": round(time.monotonic() - started, 1), "return": score}
                )
                if is_best:
                    learner.save(best, record | {"curve": curve}, resumable=False)
                learner.save(latest, record | {"curve": curve}, resumable=True)
                figures["validation/return"] = score
                figures |= {
                    f"validation/lead_over_{name}": score - value for name, value in references.items()
                }
            for name, value in figures.items():
                log.add_scalar(name, value, slots)
            report(slots, rounds * per_round, curve)
    return curve
