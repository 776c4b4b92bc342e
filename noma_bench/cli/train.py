"""`noma-gym train`."""

import shlex
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from agents.extra import require_extra
from agents.training.settings import Settings
from noma_bench.cli import options
from noma_bench.reports.text import printable

_SET_BY_SCENARIOS = ("validations", "validation_episodes")  # so the help shows no default for them
_FLAGS = [
    options.field_flag(
        spec.name,
        spec.metadata["kind"],
        spec.metadata["help"],
        None if spec.default is MISSING or spec.name in _SET_BY_SCENARIOS else spec.default,
    )
    for spec in fields(Settings)
]


def _words(flags: dict[str, Any]) -> list[str]:
    """Write the flags as they were given on the command line."""
    words = []
    for name, given in flags.items():
        flag = name.replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            elif value is not None:
                words += [f"--{flag}", str(value)]
    return words


@options.with_env_flags
@options.with_flags("Training (a missing default depends on the env and the algorithm)", _FLAGS)
def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")] = Path("runs/train"),
    env: options.Env = "NOMA-v0",
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue from the folder's latest checkpoint.")
    ] = False,
    threads: Annotated[int, typer.Option(min=1, max=256, help="The number of torch's threads.")] = 1,
    device: Annotated[str, typer.Option(help="The torch device on which gnn learns, such as cuda.")] = "cpu",
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POLICY", help="Compare validation with this. Default: the env's main baselines."
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Train an agent, and validate it against the env's baselines."""
    require_extra()
    from noma_bench.training import best_checkpoint, plan_training, run_training

    given = {name: value for name, _, _ in _FLAGS if (value := flags.pop(name)) is not None}
    env_words = _words({"env": None if env == "NOMA-v0" else env, **flags, "env_id": None})
    arguments = options.env_arguments(flags, training=True)
    plan = plan_training(env, arguments, given, out, resume, device, baseline or ())
    print(printable(plan.describe(flags.get("reward"))))
    if resume and plan.task.is_third_party:
        print("This env starts new episodes here, so the run will differ from an unbroken one.")
    result = run_training(plan, threads)
    print(result.describe())
    if (model := best_checkpoint(out)).stem != "best":
        print(printable(f"The best checkpoint is gone from {out}, so the command below tests the latest."))
    command = ["noma-gym", "compare", str(model), result.strongest_baseline, *env_words]
    print(printable(f"Test it with: {shlex.join(command)}"))
