"""A part's built-in rules: plain functions that are chosen by name. Only a chosen one is compiled."""

import inspect
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from numba.extending import register_jitable

from noma_gym.utils.checks import check_choice, check_float, check_names


class Rule(NamedTuple):
    function: Any  # a function that kernels can call
    settings: tuple[float, ...]


class RuleTable:
    """A table of rules by name. A rule's parameters that have defaults are its numeric settings."""

    def __init__(self, argument: str, **ranges: tuple[float, float]) -> None:
        """Make an empty table. `ranges` gives a setting's allowed range, if that is not -50 to 50."""
        self._argument, self._ranges = argument, ranges
        self._functions: dict[str, Any] = {}
        self._for_traffic: set[str] = set()
        self._for_field: dict[str, tuple[str, str]] = {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._functions)

    def add(self, function: Any) -> Any:
        self._functions[function.__name__] = function
        return register_jitable(error_model="numpy", forceinline=True)(function)

    def add_for_traffic(self, function: Any) -> Any:
        self._for_traffic.add(function.__name__)
        return self.add(function)

    def add_for_field(self, field: str, needs: str) -> Callable[[Any], Any]:
        """Return a decorator for a rule that reads an optional queue field. `needs` says how to get it."""

        def add(function: Any) -> Any:
            self._for_field[function.__name__] = field, needs
            return self.add(function)

        return add

    def range_of(self, setting: str) -> tuple[float, float]:
        return self._ranges.get(setting, (-50.0, 50.0))

    def settings(self, name: str) -> dict[str, float]:
        parameters = inspect.signature(self._functions[name]).parameters.values()
        return {p.name: p.default for p in parameters if p.default is not p.empty}

    def spell(self, name: str) -> str:
        """Return a rule's name with all its settings written out, so that later defaults cannot change it."""
        return ",".join([name, *(f"{key}={value}" for key, value in self.settings(name).items())])

    def choose(self, text: str, has_traffic: bool, queue_fields: Collection[str] | None = None) -> Rule:
        """Return the rule for a name that may be followed by settings, as in "m_lwdf,delay_exponent=2"."""
        name, *options = (part.strip() for part in text.split(","))
        check_choice(self._argument, name, self.names)
        if name in self._for_traffic and not has_traffic:
            raise ValueError(f"{self._argument}={name!r} needs queues, as in NOMA-Traffic-v0")
        field, needs = self._for_field.get(name, ("", ""))
        if field and queue_fields is not None and field not in queue_fields:
            raise ValueError(f"{self._argument}={name!r} needs {needs}")
        settings = self.settings(name)
        for option in options:
            key, _, value = (part.strip() for part in option.partition("="))
            check_names(f"{self._argument}={name!r}", [key], settings)
            try:
                number: Any = float(value)
            except ValueError:
                number = value
            settings[key] = check_float(key, number, *self.range_of(key))
        return Rule(self._functions[name], tuple(settings.values()))
