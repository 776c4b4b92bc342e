"""The flags that several commands share, and the arguments of `evaluate` that they give."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from noma_bench.cli.env_flags import env_arguments, with_env_flags
from noma_bench.cli.flags import field_flag, with_flags, with_flags_of  # noqa: F401
from noma_bench.own_code.importing import import_attribute, is_reference, with_parts_imported

Env = Annotated[str, typer.Option(help="An id from `noma-gym list`, or a third-party id as module:Id-v0.")]
Episodes = Annotated[int, typer.Option(min=1, help="The number of episodes.")]
Seed = Annotated[int, typer.Option(min=0, help="The first episode's seed; the others follow it.")]
Jobs = Annotated[
    int, typer.Option(help="The number of processes; -1 uses every core. The results do not depend on it.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]

POLICY_HELP = (
    "A name (options as in greedy,weight_exponent=3), a saved model's path, module:attribute, "
    "or weights=module:attribute for your own weight rule."
)
POLICIES_HELP = f"{POLICY_HELP} A quoted pattern such as 'runs/*/best.zip' is several runs of one method."
_STOCHASTIC = "Learned policies sample their actions. By default they do so only in random access."
_REFERENCE = (
    "The policy that differences are measured from. auto is the scenario's usual method, such as jspa-1, "
    "and in a third-party env the first policy."
)
_METRIC = "Your own metric: a function of an episode's arrays."


def policy(text: str) -> Any:
    """Convert a policy's text on the command line to what `evaluate` takes."""
    if not text.startswith("weights="):
        return text
    if not is_reference(source := text.removeprefix("weights=")):
        raise ValueError(f"your own weight rule is written weights=module:attribute; got {text!r}")
    return baselines.from_weights(with_parts_imported({"weights": source}, ["weights"])["weights"])


def policies(texts: list[str]) -> dict[str, Any]:
    """Return the policies by label. The label of each is its text on the command line."""
    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise ValueError(f"two policies are called {repeated[0]!r}; give each once")
    return {text: policy(text) for text in texts}


def _metrics(texts: list[str] | None) -> dict[str, Any]:
    """Import the metrics of `--metric`. One that is given without a name takes its attribute's name."""
    found: dict[str, Any] = {}
    for text in texts or []:
        name, _, source = text.rpartition("=")
        name = name or source.partition(":")[2]
        if not is_reference(source) or name in found:
            raise ValueError(
                f"give each --metric once, as module:attribute or name=module:attribute; got {text!r}"
            )
        found[name] = import_attribute(source, "the metric")
    return found


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written. Call this before long work whose result goes there."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write the file {path}")


@with_env_flags
def episode_arguments(
    env: Env = "NOMA-v0",
    episodes: Episodes = 20,
    seed: Seed = 0,
    stochastic: Annotated[bool, typer.Option("--stochastic", help=_STOCHASTIC)] = False,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="Learned policies never sample their actions.")
    ] = False,
    **flags: Any,
) -> dict[str, Any]:
    """Return the keyword arguments that `evaluate`, `sweep` and `record` share."""
    if stochastic and deterministic:
        raise ValueError("give --stochastic or --deterministic, not both")
    own: dict[str, Any] = {"seeds": range(seed, seed + episodes), "env_id": env}
    own["deterministic"] = deterministic if deterministic or stochastic else None
    return own | env_arguments(flags)


@with_flags_of(episode_arguments)
def comparison_arguments(
    reference: Annotated[str, typer.Option(help=_REFERENCE)] = "auto",
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME=MODULE:ATTRIBUTE", help=_METRIC)] = None,
    optimality: Annotated[
        bool, typer.Option("--optimality", help="Also show the share of each slot's optimum that is reached.")
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save here; the same command resumes.")
    ] = None,
    **flags: Any,
) -> dict[str, Any]:
    """Return the keyword arguments that `evaluate` and `sweep` share."""
    own = {"reference": reference, "metrics": _metrics(metric), "optimality": optimality}
    return own | {"jobs": jobs, "scheduler": scheduler, "out": out} | episode_arguments(**flags)
