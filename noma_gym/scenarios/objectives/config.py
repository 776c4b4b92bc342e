"""The objective and the minimum rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from noma_gym.model import GOAL_ARGUMENTS, OBJECTIVES, Objective, State, make_objective
from noma_gym.scenarios.scheduling import SchedulingConfig, sets_a_goal
from noma_gym.simulation.config import DownlinkArguments, Values, argument, idle_in_objective
from noma_gym.utils import Idle


@dataclass(frozen=True, eq=False)
class ObjectiveArguments(DownlinkArguments):
    objective: str = argument(Objective.name, f"The objective of each slot: {', '.join(OBJECTIVES)}.")
    min_rate_mbps: Any = argument(0.0, "The minimum rate in every slot: one number, or one for each user.")
    amplifier_efficiency: float = argument(
        Objective.amplifier_efficiency,
        "For energy_efficiency: the ratio of radiated to consumed power.",
        1e-6,
        1,
    )
    circuit_power_w: float = argument(
        Objective.circuit_power_w, "For energy_efficiency: the constant power consumption.", 1e-12, 1e12
    )

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        return super().defaults_for(arguments) | ({"reward": "objective"} if sets_a_goal(arguments) else {})

    @classmethod
    def converted(cls, values: Values) -> Values:
        values = super().converted(values)
        goal = Objective(*(values[name] for name in GOAL_ARGUMENTS))
        return values | {"min_rate_mbps": goal.min_rate_mbps}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.goal.is_plain:
            self.require_ideal_cell("objective and min_rate_mbps need")
            if str(self.reward).strip() == "bound_ratio":
                raise ValueError(
                    "reward='bound_ratio' divides by a bound on the plain weighted sum-rate, so it takes no "
                    "objective or min_rate_mbps"
                )

    @cached_property
    def goal(self) -> Objective:
        return make_objective(self, self.bandwidth_hz / self.num_subchannels)

    def warn_of_poor_choices(self) -> None:
        super().warn_of_poor_choices()
        self.goal.warn_of_certain_outage(self.num_users, self.num_seats)

    def idle_arguments(self) -> Idle:
        yield from super().idle_arguments()
        yield from idle_in_objective(self)

    def slot_fields(self, state: State | None) -> dict[str, Any]:
        return super().slot_fields(state) | {name: getattr(self, name) for name in GOAL_ARGUMENTS}


@dataclass(frozen=True, eq=False)
class ObjectivesConfig(SchedulingConfig, ObjectiveArguments):
    """The arguments of the downlink with full buffers, and those of its objective."""
