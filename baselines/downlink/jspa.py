"""JSPA (Table III), which alternates between a USMA's swap phase and the power allocation."""

from baselines.base import require_downlink
from baselines.downlink.matching import Matching, Report
from baselines.downlink.usma import Usma
from baselines.downlink.usma1 import Usma1
from baselines.downlink.usma2 import Usma2
from noma_gym import Slot
from noma_gym.simulation.config import Config

_TOLERANCE = 1e-9
_MAX_ROUNDS = 100


class _Jspa(Usma):
    def run(self, slot: Slot) -> Report:
        """Alternate swaps and power allocation until a round gains nothing.

        Later rounds start from the current matching, as Theorem 2 needs.
        """
        require_downlink(slot, "JSPA")
        matching = Matching(slot, self._first_seats(slot), "equal")
        swaps: list[int] = []
        utilities: list[float] = []
        while len(utilities) < _MAX_ROUNDS:
            swaps.append(self._swap(matching))
            matching.repower("optimal")
            utilities.append(matching.utility())
            if len(utilities) > 1 and utilities[-1] <= utilities[-2] * (1 + _TOLERANCE):
                break
        return Report(matching.assignment(), tuple(swaps), tuple(utilities))


class Jspa1(_Jspa, Usma1):
    """JSPA with USMA-1, whose options it takes."""

    def idle_options(self, config: Config) -> dict[str, str]:
        """Return no option: after the first round the powers differ, so `power_follows` has an effect."""
        return {}


class Jspa2(_Jspa, Usma2):
    """JSPA with USMA-2, whose options it takes. Each round makes all the iterations."""
