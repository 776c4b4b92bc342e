"""The `noma-gym` command."""

import sys
import traceback
import warnings
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from noma_bench.cli.benchmark import benchmark, results
from noma_bench.cli.compare import compare
from noma_bench.cli.listing import common_flags, list_names
from noma_bench.cli.record import record, rollout
from noma_bench.cli.reproduce import reproduce
from noma_bench.cli.studies import capacity, receivers, tune
from noma_bench.cli.sweep import sweep
from noma_bench.cli.train import train
from noma_bench.reports.text import printable


class _PlainFlags:
    """A mixin that hides the <bool> which Typer's help puts after a flag, as if the flag took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainFlags, TyperCommand):
    pass


class _Group(_PlainFlags, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group,
    callback=common_flags,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("list", cls=_Command)(list_names)
for command in (compare, sweep, record, train, tune, results, benchmark, capacity, receivers, reproduce):
    app.command(cls=_Command)(command)
app.command("rollout", cls=_Command, hidden=True)(rollout)

_PACKAGES = ("noma_gym", "baselines", "agents", "noma_bench", "joblib", "distributed")


def _is_refusal(error: Exception) -> bool:
    """Return whether noma-gym raised the error, perhaps in a worker, or it is an OSError.

    Such an error is printed as one line. An error in the user's own code keeps its traceback.
    """
    frame = list(traceback.walk_tb(error.__traceback__))[-1][0]
    return isinstance(error, OSError) or frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: _say("warning", message)
    try:
        app()
    except MemoryError as error:
        named = "not enough memory" in str(error)
        _say("error", error if named else f"not enough memory{f' ({error})' if str(error) else ''}")
        sys.exit(2)
    except (ValueError, TypeError, OSError, ImportError, RuntimeError) as error:
        if not _is_refusal(error):
            raise
        _say("error", " ".join([str(error), *(f"({note})" for note in getattr(error, "__notes__", []))]))
        sys.exit(2)
