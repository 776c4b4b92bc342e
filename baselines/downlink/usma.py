"""The structure that USMA-1 and USMA-2 share: a first matching at equal power, then a swap phase."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from baselines.base import require_downlink
from baselines.built_in import DOWNLINK_SCENARIOS, BuiltIn
from baselines.downlink.matching import Matching, Report
from noma_gym import Slot
from noma_gym.utils import Array, check_choice


@dataclass(kw_only=True, eq=False)
class Usma(BuiltIn):
    """A swap-matching algorithm.

    Attributes:
        power: the env's power method for this baseline. "equal" scores the matching alone, as the paper does.
    """

    scenarios = DOWNLINK_SCENARIOS
    ignores_objective = True
    power: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power is not None:
            check_choice("power", self.power, ("equal", "optimal"))

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"power": self.power} if self.power else {}

    @abstractmethod
    def _first_seats(self, slot: Slot) -> Array:
        """Run the initialisation phase, and return the first matching (K, d_f)."""

    @abstractmethod
    def _swap(self, matching: Matching) -> int:
        """Run the swap phase at the matching's powers, and return the number of swaps executed."""

    def run(self, slot: Slot) -> Report:
        """Return the assignment, with the swaps and the utility of each round."""
        require_downlink(slot, "USMA")
        matching = Matching(slot, self._first_seats(slot), "equal")
        swaps = self._swap(matching)
        return Report(matching.assignment(), (swaps,), (matching.utility(),))

    def assign(self, slot: Slot) -> Array:
        return self.run(slot).assignment
