"""`noma-gym compare`."""

import json
import sys
from typing import Annotated, Any

import typer

from noma_bench.cli import options
from noma_bench.evaluation import evaluate
from noma_bench.reports.result import to_json
from noma_bench.reports.text import printable


@options.with_flags_of(options.comparison_arguments)
def compare(
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help=options.POLICIES_HELP)],
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Evaluate policies on the same episodes, and compare them."""
    result = evaluate(options.policies(policies), **options.comparison_arguments(**flags))
    print(json.dumps(to_json(result), indent=1, allow_nan=False) if as_json else result)
    if out := flags["out"]:
        print(printable(f"Saved the tables, results.json and comparison.png in {out}"), file=sys.stderr)
