"""The objective, the minimum rates, and the power methods that follow them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.config import Config, argument
from noma_gym.model import GOAL_ARGUMENTS, OBJECTIVES, Objective, State, make_objective
from noma_gym.objectives import WEAK_SHARE, WEAK_SHARE_RANGE
from noma_gym.support import Idle, no_effect


def sets_a_goal(arguments: Mapping[str, Any]) -> bool:
    """Whether unchecked arguments ask for more than the paper's problem."""
    minimums = np.array(arguments.get("min_rate_mbps", 0), object)
    return str(arguments.get("objective", Objective.name)) != Objective.name or bool((minimums != 0).any())


@dataclass(frozen=True, eq=False)
class ObjectiveArguments(Config):
    objective: str = argument(Objective.name, f"What a slot is to achieve: {', '.join(OBJECTIVES)}.")
    min_rate_mbps: Any = argument(0.0, "The rate that a user needs in every slot: one number, or one a user.")
    amplifier_efficiency: float = argument(
        Objective.amplifier_efficiency, "For energy_efficiency: radiated over drawn power.", 1e-6, 1
    )
    circuit_power_w: float = argument(
        Objective.circuit_power_w, "For energy_efficiency: the power drawn whatever is sent.", 1e-12, 1e12
    )
    weak_share: float = argument(WEAK_SHARE, "The weaker user's share under fixed_split.", *WEAK_SHARE_RANGE)

    def __post_init__(self) -> None:
        super().__post_init__()
        goal = make_objective(self, self.bandwidth_hz / self.num_subchannels)
        vars(self).update(goal=goal, objective=goal.name, min_rate_mbps=goal.min_rate_mbps)
        if not goal.is_plain:
            self._require_ideal("objective and min_rate_mbps need")
            if str(self.reward).strip() == "bound_ratio":
                raise ValueError(
                    "reward='bound_ratio' divides by a bound on the plain weighted sum-rate, so it takes no "
                    "objective or min_rate_mbps"
                )
        if str(self.power) in ("fixed_split", "time_sharing"):
            self._require_ideal(f"power={self.power!r} needs")

    def _require_ideal(self, subject: str) -> None:
        if self.has_traffic:
            raise ValueError(f"{subject} full buffers, and this env has traffic")
        for name in ("direction", "sic_residual", "link", "snr_gap_db"):
            if getattr(self, name) != getattr(Config, name):
                raise ValueError(
                    f"{subject} the downlink with the ideal receiver; got {name}={getattr(self, name)!r}"
                )

    @classmethod
    def defaults_for(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        return {"reward": "objective"} if sets_a_goal(arguments) else {}

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        if self.objective != "energy_efficiency":
            reason = f"the objective is {self.objective!r}, and not 'energy_efficiency'"
            yield from no_effect(reason, "amplifier_efficiency", "circuit_power_w")
        if self.objective != "weighted_sum_rate" and self.reward != "weighted_sum_rate":
            yield "weights", f"does not count in objective={self.objective!r}; policies only see it"

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        width = {"subchannel_hz": self.bandwidth_hz / self.num_subchannels}
        return super().slot_fields(state) | {name: getattr(self, name) for name in GOAL_ARGUMENTS} | width
