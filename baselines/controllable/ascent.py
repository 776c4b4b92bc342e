"""A baseline that optimises each slot's control by the channel model's gradient."""

from dataclasses import dataclass
from typing import Any

from baselines.controllable.base import RobustBaseline
from baselines.controllable.climb import ROBUST_ITERATIONS, by_gradient, by_steps, compass_calls
from noma_gym.scenarios.controllable import Preview
from noma_gym.utils import Array, check_int

_ITERATIONS = 50
_SAMPLES = 30  # random controls, of which the best stand in for the guesses that a model lacks


@dataclass(kw_only=True, eq=False)
class Ascent(RobustBaseline):
    """Gradient ascent from the model's best guesses, with the assignment and powers solved at every point.

    A compass search follows. It finds what no gradient shows: better rounded phases, and a sub-channel that
    is better switched on or off.

    Attributes:
        starts: the number of starting points. Random controls are added if the model has too few guesses.
        calls: the largest number of controls that the compass search tries. If it is left at its default
            and the model rounds the control, the search may try as many as `search` does. With `draws`, a
            control counts once for each sampled channel.
    """

    scenarios = ("steered",)
    starts: int = 3
    calls: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("starts", self.starts, 1, 10_000)
        check_int("calls", self.calls, 0, 10**7)

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        if preview.state.slots_played == 0:
            preview.check_gradient()
        channels = self.possible_channels(preview)
        preview, iterations = preview.over(channels), ROBUST_ITERATIONS if channels else _ITERATIONS
        box, starts = preview.box, preview.best(preview.guesses(), self.starts)
        if missing := self.starts - len(starts):
            samples = self._rng.uniform(box.low, box.high, (max(_SAMPLES, missing), len(box.low)))
            starts += preview.best(list(samples), missing)
        (top,) = preview.best([starts[0], *(by_gradient(preview, start, iterations) for start in starts)])
        calls = compass_calls(preview, memory, self.calls) if self.calls == Ascent.calls else self.calls
        stepped = by_steps(preview, top, calls // max(len(channels), 1))
        if (stepped == top).all():
            return top
        return preview.best([stepped, by_gradient(preview, stepped, iterations)])[0]
