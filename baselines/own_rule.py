"""A user's weight rule as a scheduler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from baselines.base import Baseline
from baselines.greedy import ByWeights
from noma_gym import Slot
from noma_gym.model import State
from noma_gym.simulation.weights import function_weights
from noma_gym.utils import Array


@dataclass(kw_only=True, eq=False)
class OwnRule(ByWeights):
    """The greedy matching under the weights of `rule`, which the power allocation uses too."""

    rule: Callable[[State], Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.rule) or isinstance(self.rule, type):
            raise ValueError(
                f"a rule must be a function from the state to one weight a user; got {self.rule!r:.80}"
            )
        self.__name__ = getattr(self.rule, "__name__", type(self.rule).__name__)  # its label in a table

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"weights": self.rule}

    def weights(self, slot: Slot) -> Array:
        """Return the rule's weights (M,). A full-buffer slot has no state, so the env must apply the rule."""
        return slot.weights.copy() if slot.state is None else function_weights(self.rule, slot.state)


def from_weights(rule: Callable[[State], Any]) -> Baseline:
    """Make a scheduler that applies `rule` with the built-in schedulers' matching and power allocation.

    With full buffers, its return is still counted under the env's weights, so that it compares with those of
    other policies. So weights="random" and reward="bound_ratio" are refused. The evaluator runs the rule
    inside the env, so `decision_ms` leaves out the rule's own time. In a loop of your own, make the env with
    `gym.make(env_id, **policy.env_settings)`, so that the powers follow the rule too.

    Args:
        rule: a function of the `State` that returns one non-negative weight per user, (M,). Only their ratios
            count, and the weight of a user with an empty queue does not matter.
    """
    return OwnRule(rule=rule)
