"""The training loop: rounds, validation, logs and checkpoints."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from agents.sb3.acting import agent_for
from agents.sb3.trained import Trained
from agents.training.grant_free import AccessLearner
from agents.training.learners import EquivariantLearner, Learner, StockLearner, seed_round
from agents.training.lookahead import LookaheadLearner
from agents.training.power import PowerLearner
from agents.training.priority import PriorityLearner
from agents.training.settings import Settings
from noma_gym.scenarios import Scenario, scenario_for
from noma_gym.storage import SETTINGS_FILE, claim, read_settings
from noma_gym.support import VALIDATION_SEED

FORMAT, VERSION = "noma-gym training run", 1
_LEARNERS: dict[str, Callable[[Settings, str, dict[str, Any]], Learner]] = {
    "equivariant": EquivariantLearner,
    "mlp": StockLearner,
    "maskable": StockLearner,
    "lookahead": LookaheadLearner,
    "priority": PriorityLearner,
    "power": PowerLearner,
    "access": AccessLearner,
}

Curve = list[dict[str, float]]  # at each validation: slots, seconds and return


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
    report: Callable[[int, int, Curve], None],
    env_id: str = "NOMA-v0",
) -> Curve:
    """Train into `folder`, and return the learning curve.

    Args:
        settings: the run's.
        arguments: the env's.
        folder: gets the settings, the best and the latest checkpoint, and TensorBoard's logs.
        resume: go on from the latest checkpoint.
        threads: torch's.
        references: other policies' returns on the validation seeds, for the logs.
        report: called after each round with the slots done, the slots in all, and the curve so far.
        env_id: any id that takes the arguments.
    """
    scenario = scenario_for(env_id, arguments)
    config, draws = scenario.arguments.make(**arguments), validation_draws(scenario, folder)
    if settings.action in scenario.interfaces.actions:
        env_id = scenario.interfaces.actions[settings.action].env_id
    if settings.mixed and (config.channel is not None or any(map(np.ndim, vars(config).values()))):
        raise ValueError("mixed draws its own sizes and channels, so it takes no channel or array by user")
    torch.set_num_threads(threads)
    seed_round(settings, -1)
    learner = _LEARNERS[settings.algorithm](settings, env_id, arguments)
    record: dict[str, Any] = {"settings": asdict(settings), "config": scenario.arguments.describe(config)}
    if draws:
        record["validation_draws"] = True
    latest, best = (folder / f"{name}{learner.suffix}" for name in ("latest", "best"))
    if latest.exists() and not resume:
        raise ValueError(f"{folder} holds a run already; add --resume, or choose another folder")
    per_round, rounds = settings.num_envs * config.num_slots, settings.rounds(config.num_slots)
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
                score = validate(learner.model, settings, env_id, arguments, draws)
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
