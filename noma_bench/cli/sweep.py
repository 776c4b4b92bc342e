"""`noma-gym sweep`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from noma_bench.cli import options
from noma_bench.policies.resolving import literal
from noma_bench.reports.sweep import to_json
from noma_bench.reports.text import printable
from noma_bench.studies.sweep import sweep as run_sweep

_HELP = (
    f"{options.POLICIES_HELP} A swept argument in braces stands for its value: 'runs/{{num_users}}/best.zip'."
)


def _over(texts: list[str]) -> dict[str, Any]:
    """Parse the flags `--over`. Values that hold commas themselves are written as a Python list or dict."""
    over: dict[str, Any] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        name, parts = name.replace("-", "_"), [part.strip() for part in values.split(",")]
        if not all(parts) or name in over:
            raise ValueError(f"give --over once for each argument, as in --over num_users=4,8; got {text!r}")
        over[name] = literal(values) if values.startswith(("[", "{")) else list(map(literal, parts))
    return over


def _filled(text: str, point: dict[str, Any]) -> str:
    for name, value in point.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text


@options.with_flags_of(options.comparison_arguments)
def sweep(
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help=_HELP)],
    over: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="An env argument's values: num_users=4,8,12. The first is the x axis; the second, panels.",
        ),
    ],
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE", help="A column to print. The first goes to --plot and --latex."),
    ] = None,
    plot: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Save the figure as .pdf, .svg or .png.")
    ] = None,
    logy: Annotated[bool, typer.Option("--logy", help="Use a logarithmic y axis.")] = False,
    logx: Annotated[bool, typer.Option("--logx", help="Use a logarithmic x axis.")] = False,
    intervals: Annotated[bool, typer.Option(help="Draw the error bars.")] = True,
    latex: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a LaTeX table.")] = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Compare policies at each value of an env argument, and draw the curves."""
    from noma_bench.reports.curves import check_figure_path, check_log_axis

    values, figures = _over(over), plot or []
    if (logx or logy or not intervals) and not figures:
        raise ValueError("--no-intervals, --logx and --logy describe a figure; name its file with --plot")
    if logx:
        check_log_axis(list(next(iter(values.values()))))
    for path in figures:
        check_figure_path(path)
    for path in [*figures, *filter(None, [latex])]:
        options.check_writable(path)
    options.policies(policies)
    result = run_sweep(
        lambda **point: {text: options.policy(_filled(text, point)) for text in policies},
        values,
        show=show or (),
        **options.comparison_arguments(**flags),
    )
    print(json.dumps(to_json(result), indent=1, allow_nan=False) if as_json else result)
    if latex:
        result.to_latex(path=latex)
    for path in figures:
        result.plot(path=path, logx=logx, logy=logy, intervals=intervals)
    if saved := [str(path) for path in (*figures, latex, flags["out"]) if path]:
        print(printable(f"Saved {', '.join(saved)}"), file=sys.stderr)
