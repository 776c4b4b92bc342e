"""A baseline that searches for each slot's best control, using only calls of the model's `gains`."""

from dataclasses import dataclass
from typing import Any

from baselines.controllable.base import ControlBaseline
from baselines.controllable.climb import CALLS_PER_ENTRY, by_steps
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array, check_int


@dataclass(kw_only=True, eq=False)
class Search(ControlBaseline):
    """A compass search, from the best of the last control, the box's centre and random samples.

    Attributes:
        samples: the number of random controls that it tries in each slot.
        calls: the largest number of controls that it then tries; None is 30 for each entry that is not fixed.
    """

    scenarios = ("steered",)
    samples: int = 30
    calls: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("samples", self.samples, 0, 100_000)
        check_int("calls", 0 if self.calls is None else self.calls, 0, 10**7)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        box = preview.box
        samples = self._rng.uniform(box.low, box.high, (self.samples, len(box.low)))
        (start,) = preview.best([box.centre, memory.get("control", box.centre), *samples])
        memory["control"] = by_steps(
            preview, start, CALLS_PER_ENTRY * len(box.free) if self.calls is None else self.calls
        )
        return memory["control"]
