"""The baseline for a non-ideal receiver. It plans for the SIC residual, the SNR gap and the CQI table."""

from dataclasses import dataclass, replace
from typing import Any

from baselines.base import require_downlink
from baselines.built_in import DOWNLINK_SCENARIOS, BuiltIn
from baselines.oma import Oma
from noma_gym import Slot, allocate_power
from noma_gym.model import as_problems, to_assignment
from noma_gym.simulation.radio import greedy_seats
from noma_gym.solvers.matching import aware_seats
from noma_gym.utils import Array, check_float


@dataclass(kw_only=True, eq=False)
class ReceiverAware(BuiltIn):
    """Chooses the candidate assignment with the highest weighted sum-rate under power="search".

    The candidates are its own annealed assignment, greedy's, and those with one user per sub-channel.

    Attributes:
        effort: a factor on the annealing's number of moves.
    """

    scenarios = DOWNLINK_SCENARIOS
    ignores_objective = True
    effort: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.effort = check_float("effort", self.effort, 0.1, 1e4)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"power": "search"}

    def assign(self, slot: Slot) -> Array:
        require_downlink(slot, "receiver-aware")
        candidates = self._candidates(slot)
        if slot.max_users_per_subchannel > 1:
            candidates += self._candidates(replace(slot, max_users_per_subchannel=1))
        candidates.append(Oma().assign(slot))
        distinct = {assignment.tobytes(): assignment for assignment in candidates}
        return max(distinct.values(), key=lambda one: allocate_power(slot, one, "search").weighted_sum_rate)

    def _candidates(self, slot: Slot) -> list[Array]:
        seats = greedy_seats(slot, slot.weights / (slot.weights.max() or 1.0))
        annealed = aware_seats(as_problems(slot)[0], seats, self.effort)
        return [to_assignment(one, slot.num_users) for one in (seats, annealed)]
