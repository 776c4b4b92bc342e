"""`noma-gym list` and `--version`."""

import importlib.metadata
import textwrap
from typing import Annotated

import typer

from agents.shipped import SHIPPED
from baselines.registry import SUMMARIES
from noma_bench.policies.resolving import RANDOM
from noma_gym.scenarios import IDS


def list_names() -> None:
    """List the envs and the policies."""
    envs = {name: entry.summary for name, entry in IDS.items()}
    for title, lines in (("Envs", envs), ("Baselines", RANDOM | SUMMARIES), ("Agents", SHIPPED)):
        width = max(map(len, lines))
        print(
            f"{title}:",
            textwrap.indent("\n".join(f"{n:{width}}  {t}" for n, t in lines.items()), "  "),
            sep="\n",
        )


def _print_version(asked: bool) -> None:
    if asked:
        print(f"noma-gym {importlib.metadata.version('noma-gym')}")
        raise typer.Exit


def common_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A reinforcement-learning benchmark for NOMA scheduling."""
