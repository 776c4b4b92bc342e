"""The user's description of a source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from noma_gym.utils import check_choice


def check_variable_and_decimal(variable: object, decimal: object) -> None:
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be a name; got {variable!r}")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))


@dataclass(frozen=True)
class Request:
    """The checked arguments of `load_trace` that the readers need."""

    unit: str
    axes: list[str]
    variable: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    header: bool | None = None
    labels: bool | None = None
    decimal: str | None = None
    missing: str = "error"
    stacked: str | None = None  # the axis along which this file is one of several
