"""`noma-gym train`."""

import functools
import shlex
import time
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from gymnasium.spaces import Box

from agents.extra import require_extra
from agents.training.settings import ENV_REWARD, REPLAYING, STANDARD, Settings, for_env, unused
from agents.training.spaces import check_spaces
from noma_bench.cli import options
from noma_bench.envs.source import Source, source_of
from noma_bench.evaluation import evaluate
from noma_bench.reports.text import printable, write_csv
from noma_bench.running.progress import progress
from noma_gym.support import VALIDATION_SEED

_UNNAMED = "of the env"  # a foreign reward
_REDRAW_SECONDS = 5  # the least time between drawings of a run that is not over
_FLAGS = [
    options.field_flag(spec.name, spec.metadata["kind"], spec.metadata["help"], default)
    for spec in fields(Settings)
    for default in [
        None if spec.name in ("algorithm", "validations", "validation_episodes") else spec.default
    ]
]


def _words(flags: dict[str, Any]) -> list[str]:
    """The flags as they were given on the command line."""
    words = []
    for name, given in flags.items():
        flag = name.replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            elif value is not None:
                words += [f"--{flag}", str(value)]
    return words


def _warn_of_flags(
    given: dict[str, Any], settings: Settings, num_slots: int, slot_steps: int, is_box: bool
) -> None:
    """Of those that do nothing, or that cannot be followed exactly."""
    notes = {name: f"does nothing: {reason}" for name, reason in unused(settings).items()}
    rounds, per_round = settings.rounds(num_slots), settings.num_envs * num_slots
    if rounds * per_round != settings.slots:
        notes["slots"] = f"is rounded up to {rounds * per_round:,}, since a round has {per_round:,}"
    if settings.validations > rounds:
        notes["validations"] = f"is cut to {rounds}, one after each round"
    if settings.algorithm == "lookahead" and settings.num_envs % 2:
        notes["num_envs"] = "is rounded down, since evolution strategies play pairs of episodes"
    if settings.algorithm == "ppo" and not is_box:
        notes["exploration"] = "does nothing: ppo adds noise to a Box action alone"
    # The PPO of priority takes a short last minibatch, and a replay buffer gives any size.
    if settings.algorithm not in ("priority", *REPLAYING):
        steps = per_round * slot_steps
        if (size := settings.minibatch(steps)) != settings.batch_size:
            notes.setdefault("batch_size", f"becomes {size}, which divides a round's {steps:,} steps")
    for name in given:
        if name in notes:
            warnings.warn(f"--{name.replace('_', '-')} {notes[name]}", stacklevel=1)


def _checked_action(settings: Settings, source: Source, arguments: dict[str, Any]) -> Any:
    """The action space of a standard learner's env, or a refusal."""
    with source.make(settings.interface, arguments) as env:
        check_spaces(settings.algorithm, source.scenario, env)
    return env.action_space


def _plan(settings: Settings, reward: str, draws: bool) -> str:
    """`reward` is the env's."""
    ignored = unused(settings)
    is_envs = settings.training_reward == ENV_REWARD or "training_reward" in ignored
    discount = "summed over the episode" if "gamma" in ignored else f"with a discount of {settings.gamma:g}"
    summed = "that reward" if reward == _UNNAMED else reward
    return (
        f"Training {settings.algorithm} on the reward {reward if is_envs else settings.training_reward}, "
        f"{discount}. Validation sums {summed}{', and draws the actions' * draws}."
    )


@options.with_env_flags
@options.with_flags("Training (a missing default depends on the env and the algorithm)", _FLAGS)
def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")] = Path("runs/train"),
    env: options.Env = "NOMA-v0",
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the folder's latest checkpoint.")
    ] = False,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Torch's threads.")] = 1,
    **flags: Any,
) -> None:
    """Train an agent, validating it against the hand-made policies."""
    require_extra()
    from agents.training import run
    from noma_bench.reports.figures import draw_learning_curve

    given = {name: value for name, _, _ in _FLAGS if (value := flags.pop(name)) is not None}
    where = _words({"env": None if env == "NOMA-v0" else env, **flags, "env_id": None})
    source = source_of(env, options.env_arguments(flags, training=True))
    arguments, scenario, config = dict(source.arguments), source.scenario, source.config
    stored, paid = run.saved_settings(out) if resume else {}, getattr(config, "reward", None)
    asked = None if source.maker else source.asked.get("reward")
    settings = for_env(stored | given, scenario, source.interface, asked, paid)
    if source.maker and settings.training_reward != ENV_REWARD:
        raise ValueError(
            f"{source.name} is learned from the reward that it pays; leave out --training-reward"
        )
    if scenario.interfaces.actions:
        arguments.pop("action", None)  # the settings hold it now
    if not source.maker:  # a reward that the env lacks is refused before the rivals play
        scenario.arguments.make(**settings.with_training_reward(arguments))
    is_box = settings.algorithm in STANDARD and isinstance(_checked_action(settings, source, arguments), Box)
    num_slots = run.FOREIGN_SLOTS if source.maker else config.num_slots
    _warn_of_flags(given, settings, num_slots, run.slot_steps(settings, scenario, config), is_box)
    reward = _UNNAMED if source.maker else flags.get("reward") or paid or _UNNAMED
    draws = run.validation_draws(scenario, out)
    print(printable(_plan(settings, reward, draws)))
    if resume and source.maker:
        print("This env starts new episodes here, so the run will differ from an unbroken one.")
    seeds, rivals = (
        range(VALIDATION_SEED, VALIDATION_SEED + settings.validation_episodes),
        scenario.rivals.to_beat,
    )
    plain = scenario.interfaces.actions.get(str(scenario.interfaces.for_assignments))  # no further columns
    play = functools.partial(evaluate, seeds=seeds, env_id=plain.env_id if plain else env, reference=None)
    references = play(rivals, **arguments).summary["return"].to_dict()

    def score(model: Path) -> float:
        return play({settings.algorithm: str(model)}, progress=False, **arguments).summary["return"].item()

    rival, bar = rivals[0], references[rivals[0]]

    def standing(score: float) -> str:
        return f"validation return {score:.1f}" + (
            f" ({(score - bar) / abs(bar):+.1%} on {rival})" if bar else ""
        )

    drawn = time.monotonic()
    with progress() as update:

        def report(done: int, total: int, curve: run.Curve) -> None:
            nonlocal drawn
            update(standing(curve[-1]["return"]), done, total)
            if curve[-1]["slots"] == done:
                table = pd.DataFrame(curve)
                write_csv(out / "curve.csv", table.assign(**references), run.VERSION)
                if done == total or time.monotonic() - drawn > _REDRAW_SECONDS:
                    for name in ("curve.png", "curve.pdf")[: 1 + (done == total)]:
                        draw_learning_curve(table, settings.algorithm, references, out / name)
                    drawn = time.monotonic()

        shared = out, resume, threads, references, report
        if source.maker:
            make = functools.partial(source.make, None, arguments)
            curve = run.train_foreign(
                settings, make, {"id": source.name, **source.describe()}, score, *shared
            )
        else:
            as_compare = draws and settings.algorithm in STANDARD
            curve = run.train(settings, arguments, *shared, source.name, score if as_compare else None)
    best = max(curve, key=lambda point: point["return"])
    print(f"Best {standing(best['return'])}, after {best['slots']:,} slots and {best['seconds']:.0f} s.")
    ahead = next((point for point in curve if point["return"] > bar), None)
    print(f"First passed {rival} after {ahead['seconds']:.0f} s." if ahead else f"It did not pass {rival}.")
    model = next(out.glob("best.*"), None)
    if model is None:
        model = next(out.glob("latest.*"))
        print(printable(f"The best checkpoint is gone from {out}, so the command below tests the latest."))
    print(printable(f"Test it with: {shlex.join(['noma-gym', 'compare', str(model), rival, *where])}"))
