"""Add flags to a command's signature, from which Typer builds the command line."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

Flag = tuple[str, Any, str]  # name, type and help


def field_flag(name: str, kind: type, text: str, default: Any) -> Flag:
    shown = f"{default:g}" if isinstance(default, float) else default
    return name, kind, text if default is None or kind is bool else f"{text} Default: {shown}."


def _with_parameters(command: Any, more: Iterable[inspect.Parameter]) -> Any:
    """Add parameters after the command's own. Their values reach it through its `**keywords`."""
    found = {p.name: p for p in inspect.signature(command).parameters.values()}
    found |= {
        p.name: p.replace(kind=p.KEYWORD_ONLY)
        for p in more
        if p.name not in found and p.kind != p.VAR_KEYWORD
    }
    parameters = [p for p in found.values() if p.kind != p.VAR_KEYWORD]
    command.__signature__ = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def with_flags(panel: str, flags: Iterable[Flag]) -> Callable[[Any], Any]:
    """Return a decorator that adds these flags to a command. A flag that is not given has the value None."""
    more = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(help=text, rich_help_panel=panel)],
        )
        for name, kind, text in flags
    ]
    return lambda command: _with_parameters(command, more)


def with_flags_of(function: Any) -> Callable[[Any], Any]:
    """Return a decorator that adds the flags of `function` to a command, which passes them on to it."""
    return lambda command: _with_parameters(command, inspect.signature(function).parameters.values())
