"""`noma-gym tune`, `capacity` and `receivers`."""

import functools
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from noma_bench.cli import options
from noma_bench.envs.source import our_arguments
from noma_bench.policies.resolving import resolve_all
from noma_bench.reports.text import printable
from noma_bench.running.progress import progress
from noma_bench.studies import tuning
from noma_bench.studies.folder import study
from noma_gym.scenarios import make_config
from noma_gym.scenarios.scheduling import describe_config

Out = Annotated[Path, typer.Option(metavar="DIR", help="Save here; the same command resumes.")]
Generations = Annotated[
    int,
    typer.Option(
        min=0, max=tuning.MAX_GENERATIONS, help="Generations of the search; each runs 192 episodes."
    ),
]


@options.with_env_flags
def tune(
    policy: Annotated[str, typer.Argument(help="A scheduler. Options that you give stay fixed.")],
    env: options.Env = "NOMA-Traffic-v0",
    generations: Generations = 30,
    jobs: options.Jobs = 1,
    **flags: Any,
) -> None:
    """Tune a scheduler on validation seeds, and print it in the form that compare takes."""
    arguments = our_arguments(env, options.env_arguments(flags, training=True))
    with progress() as update:
        tuned = tuning.tune(policy, arguments, generations, jobs, lambda *n: update("generations", *n))
    typer.echo(
        f"A validation episode loses {tuned.frames_lost:.2f} frames; "
        f"with the default settings, {tuned.frames_lost_before:.2f}.",
        err=True,
    )
    print(printable(tuned.policy))


def _counts(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts):
        raise ValueError(f"--users must list whole numbers, as in 4,8,12; got {text!r}")
    return sorted(set(map(int, parts)))


@functools.partial(
    options.with_env_flags,
    num_users="The curve sets it; see --users.",
    num_slots="Default: enough for 300 frames a user.",
)
def capacity(
    policies: Annotated[
        list[str] | None, typer.Argument(metavar="POLICY...", help="Default: deadline-index.")
    ] = None,
    env: options.Env = "NOMA-Traffic-v0",
    users: Annotated[str, typer.Option(help="The numbers of users to try.")] = "2,4,6,8,10,12",
    episodes: options.Episodes = 20,
    seed: options.Seed = 0,
    generations: Generations = 8,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    out: Out = Path("runs/capacity"),
    **flags: Any,
) -> None:
    """Plot the share of users who get 99% of their frames in time, with and without NOMA."""
    from noma_bench.studies.capacity import capacity_curve, with_long_episodes

    policies, counts = policies or ["deadline-index"], _counts(users)
    if any(policy.group for policy in resolve_all(policies)):
        raise ValueError("the capacity curve takes single policies, not several runs as one")
    arguments = with_long_episodes(our_arguments(env, options.env_arguments(flags)), counts)
    if flags["split"] is not None and generations:
        warnings.warn("capacity tunes and scores on the same part of --split, the second", stacklevel=1)
    config = describe_config(make_config(**arguments, num_users=counts[0]))
    settings = {"policies": policies, "users": counts, "generations": generations, "config": config}
    with study(
        out,
        "study",
        settings | {"seeds": [seed, seed + episodes]},
        range(seed, seed + episodes),
        jobs,
        scheduler,
    ) as run:
        table = capacity_curve(run, policies, counts, arguments, generations)
    hidden = ["tuned", "satisfied_percent_ci", "gain_low", "gain_high", "loss_percent_ci"]
    shown = table.drop(columns=hidden).assign(policy=table["policy"].map(printable))
    print(shown.to_string(index=False, float_format="{:.1f}".format))
    print(printable(f"Saved capacity.png and capacity.csv in {out}"))


def receivers(
    episodes: options.Episodes = 20,
    seed: options.Seed = 0,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    out: Out = Path("runs/receivers"),
) -> None:
    """Plot NOMA's gain over one user per sub-channel, against the SIC residual."""
    from noma_bench.studies.receivers import receiver_gains

    settings = {"study": "receivers", "seeds": [seed, seed + episodes]}
    with study(out, "study", settings, range(seed, seed + episodes), jobs, scheduler) as run:
        table = receiver_gains(run)
    print(table.astype({"sic_residual": str}).to_string(index=False, float_format="{:.1f}".format))
    print(printable(f"Saved gain.png and gain.csv in {out}"))
