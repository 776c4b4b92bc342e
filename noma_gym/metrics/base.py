"""The scoring that applies to any Gymnasium env. A scenario extends it with metrics of its own."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from noma_gym.utils import Array

_MOST_ENTRIES = 256
# The columns that every recording has. An entry of `info` with one of these names does not replace them.
_OWN_COLUMNS = ("seed", "slot", "reward", "action")

Settings = dict[str, Any]  # a result's settings (`config`, `policies` and so on), as JSON values


class Step(NamedTuple):
    slot: Any  # what `Scoring.slot_of` returned before the action
    reward: float
    info: dict[str, Any]
    seconds: float  # the time that the policy took to decide
    action: Any


class Episode(NamedTuple):
    steps: Iterable[Step]  # each step runs when it is read, so read all of them, and only once
    config: Any  # the config of the env that the policy ran in, with the policy's own settings
    common: Any  # the config that all policies of the comparison share
    optimum: Callable[[Any], float] | None  # returns a slot's certified optimum; None if not requested


class Metric(NamedTuple):
    title: str
    decimals: int | None = None  # None shows four significant digits
    scale: float = 1.0  # the value is multiplied by this before it is shown
    over: str | None = None  # for a ratio, the denominator's metric, which weights the mean over episodes
    percent: bool = False  # the value and its confidence interval lie from 0 to 100
    axis: str | None = None  # the axis label in a plot, if it differs from the title
    note: str | None = None  # a line that is printed under any table that shows the metric
    direction: int = 1  # 1 if higher is better, -1 if lower is, and 0 if neither is known to be


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Yield the text, numbers and numeric arrays in a value, with names. A dict's key extends the name."""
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
    """Return the reward, the action and the `info` of a step, by column name.

    With `as_numbers`, each entry of an array gets its own column.
    """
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
    """Measures episodes and defines their tables.

    The evaluator adds `return` and `decision_ms` to the metrics that `measure` returns.

    Attributes:
        tables: the columns of each printed table. The first column is the main metric.
        paired: the metrics that also get a difference from the reference, `<name>_diff`.
        panels: the metrics in the plot of a comparison.
        unshown: the arguments that the scenario sets itself, which tables leave out.
    """

    tables: tuple[tuple[str, ...], ...] = (("return", "return_diff", "length", "decision_ms"),)
    paired: tuple[str, ...] = ("return",)
    panels: tuple[str, ...] = ("return", "length")
    unshown: tuple[str, ...] = ()

    def slot_of(self, env: Any) -> Any:
        """Return what `measure` needs to know about the problem that the next action must solve."""
        return None

    def measure(self, episode: Episode) -> dict[str, float]:
        """Return the metrics of an episode. A metric that is not defined for this episode is NaN."""
        return {"length": sum(1 for _ in episode.steps)}

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        """Return how to show and pool each metric. An unlisted metric is averaged, and shown by its name."""
        return {
            "return": Metric("return"),
            "length": Metric("steps", 1, axis="steps in an episode", direction=0),
            "decision_ms": Metric("decision ms", 3, direction=-1),
        }

    def heading(self, config: dict[str, Any]) -> str:
        """Return the text that follows the env's id in the first line of a table."""
        return ""

    def withheld(self, episodes: Any) -> list[str]:
        """Return the metrics that are not shown, because these episodes are too short to estimate them."""
        return []

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        """Return the lines to print under a table."""
        return []

    def caveats(self, settings: Settings, episodes: Any) -> list[str]:
        """Return the ways in which the numbers may mislead. Each is a warning, and a line under the table."""
        return []

    def by_user(self, step: Step, config: Any) -> dict[str, Any]:
        """Return the columns that `record` writes: numbers, and arrays with an entry for each table row."""
        return _recorded(step, as_numbers=True)

    def by_slot(self, step: Step) -> dict[str, Any]:
        """Return the columns that `record --by slot` writes, as JSON values."""
        return {name: value.tolist() for name, value in _recorded(step, as_numbers=False).items()}

    def glance(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return the few numbers from a row of `by_slot` that the terminal shows beside the reward."""
        return {name: value for name, value in row.items() if np.isscalar(value)}
