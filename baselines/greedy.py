"""The greedy baseline. Its method is in noma_gym/solvers/matching, and the priority envs use it too."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.built_in import ASSIGNED_SCENARIOS, BuiltIn
from noma_gym import Slot
from noma_gym.model import to_assignment
from noma_gym.simulation.config import Config
from noma_gym.simulation.radio import greedy_seats
from noma_gym.utils import Array, check_float


class ByWeights(BuiltIn):
    """A baseline that runs the greedy matching with weights of its own."""

    scenarios: ClassVar[tuple[str, ...]] = ASSIGNED_SCENARIOS
    ignores_objective = True

    @abstractmethod
    def weights(self, slot: Slot) -> Array:
        """Return the weights (M,) for which the users are matched."""

    def assign(self, slot: Slot) -> Array:
        return to_assignment(greedy_seats(slot, self.weights(slot)), slot.num_users)


@dataclass(kw_only=True, eq=False)
class Greedy(ByWeights):
    """A greedy matching that comes near the slot's optimum in a fraction of a millisecond.

    Attributes:
        weight_exponent: the power to which the weights are raised before matching. Above 1 it favours the
            users who are behind, which costs a little now and raises later weights.
    """

    weight_exponent: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.weight_exponent = check_float("weight_exponent", self.weight_exponent, 0, 100)

    def idle_options(self, config: Config) -> dict[str, str]:
        weights = config.weights
        are_equal = np.ptp(weights) == 0 if isinstance(weights, np.ndarray) else weights == "equal"
        return {"weight_exponent": "when the weights are equal"} if are_equal else {}

    def weights(self, slot: Slot) -> Array:
        return (slot.weights / (slot.weights.max() or 1.0)) ** self.weight_exponent
