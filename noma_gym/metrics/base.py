"""The scoring that any Gymnasium env gets. A scenario extends it with metrics of its own."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from noma_gym.utils import Array

_MOST_ENTRIES = 256
_OWN_COLUMNS = ("seed", "slot", "reward", "action")  # of a record; an entry of `info` does not replace them

Settings = dict[str, Any]  # a result's: its `config`, its `policies` and so on, as JSON values


class Step(NamedTuple):
    slot: Any  # what `Scoring.slot_of` gave before the action
    reward: float
    info: dict[str, Any]
    seconds: float  # that the policy took to decide
    action: Any


class Episode(NamedTuple):
    steps: Iterable[Step]  # they are played as they are read, so read them once, and all
    config: Any  # of the env that the policy played, with its own settings
    common: Any  # the config of the comparison
    optimum: Callable[[Any], float] | None  # gives a slot's certified optimum, if that was asked for


class Metric(NamedTuple):
    title: str
    decimals: int | None = None  # None is as many as give four digits
    scale: float = 1.0  # of the number that is shown
    over: str | None = None  # a ratio is pooled over the episodes by this metric, its denominator
    percent: bool = False  # it lies from 0 to 100, and so does its interval
    axis: str | None = None  # its title on a plot, if that is another
    note: str | None = None  # is printed under a table that shows it


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The text, numbers and arrays of numbers in a value. A dict's key is joined to the name."""
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _leaves(f"{name}_{key}", part)
        return
    with suppress(ValueError, TypeError, RuntimeError):  # such as rows of different lengths
        if (array := np.asarray(value)).dtype.kind in "biufU":
            yield name, array
            return
    if isinstance(value, list | tuple):
        yield from _leaves(name, dict(enumerate(value)))


def _recorded(step: Step, as_numbers: bool) -> dict[str, Any]:
    """The reward, the action and the `info`. With `as_numbers`, each entry of an array has its own name."""
    found: dict[str, Any] = {}
    info = [(f"info_{key}" if key in _OWN_COLUMNS else str(key), value) for key, value in step.info.items()]
    for key, value in [("reward", step.reward), ("action", step.action), *info]:
        for name, array in _leaves(key, value):
            if array.size > _MOST_ENTRIES:
                warnings.warn(f"{name} is not recorded: it has over {_MOST_ENTRIES} entries", stacklevel=1)
                continue
            entries = {f"{name}_{n}": entry for n, entry in enumerate(array.flat)}
            for column, entry in (entries if as_numbers and array.ndim else {name: array[()]}).items():
                while column in found:
                    column = f"info_{column}"
                found[column] = entry
    return found


class Scoring:
    """The evaluator adds `return` and `decision_ms` to what `measure` gives.

    Attributes:
        tables: the columns of each printed table. The first column is the main metric.
        paired: the metrics that also get a difference from the reference, `<name>_diff`.
        panels: the metrics in the plot of a comparison.
        unshown: the arguments that the scenario settles itself, which tables leave out.
    """

    tables: tuple[tuple[str, ...], ...] = (("return", "return_diff", "length", "decision_ms"),)
    paired: tuple[str, ...] = ("return",)
    panels: tuple[str, ...] = ("return", "length")
    unshown: tuple[str, ...] = ()

    def slot_of(self, env: Any) -> Any:
        """What `measure` needs to know of the problem that the next action answers."""
        return None

    def measure(self, episode: Episode) -> dict[str, float]:
        """A metric that the episode does not have is NaN."""
        return {"length": sum(1 for _ in episode.steps)}

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        """How to show and pool them. One that is not listed is averaged, and shown under its name."""
        return {
            "return": Metric("return"),
            "length": Metric("steps", 1, axis="steps in an episode"),
            "decision_ms": Metric("decision ms", 3),
        }

    def heading(self, config: dict[str, Any]) -> str:
        """What follows the id in a table's first line."""
        return ""

    def withheld(self, episodes: Any) -> list[str]:
        """The metrics that this table of episodes is too short to support."""
        return []

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        """Lines under a table."""
        return []

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        """Where the numbers do not mean what they seem to. Each is a warning, and a line under the table."""
        return []

    def by_user(self, step: Step, config: Any) -> dict[str, Any]:
        """The columns of `record`: numbers, and arrays with an entry for each of the step's rows."""
        return _recorded(step, as_numbers=True)

    def by_slot(self, step: Step) -> dict[str, Any]:
        """The same for `record --by slot`, as JSON values."""
        return {name: value.tolist() for name, value in _recorded(step, as_numbers=False).items()}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        """The few numbers of a row of `by_slot` that a terminal shows beside the reward."""
        return {name: value for name, value in row.items() if np.isscalar(value)}
