"""The baseline `planner`, and the envs that it accepts."""

from dataclasses import dataclass
from typing import Any

from baselines.base import Baseline
from baselines.controllable.base import ControlAgent, RobustBaseline
from baselines.many_agents import is_parallel_env
from baselines.planner.assignment import MAX_LINKS, POWER_METHODS, AssigningAgent
from baselines.planner.control import best_control
from baselines.uav.tour import Tour
from noma_gym import Slot
from noma_gym.envs import env_attribute
from noma_gym.scenarios import Scenario, scenario_of
from noma_gym.scenarios.controllable import Preview
from noma_gym.simulation.config import Config
from noma_gym.utils import Array, check_float


@dataclass(kw_only=True, eq=False)
class Planner(RobustBaseline):
    """In each slot it maximises the sum of the logarithms of the users' total rates in the episode.

    Attributes:
        future_share: the share of the forecast rates that it counts on. At 0 every slot is planned as if it
            were the last.
    """

    scenarios = ("downlink", "uplink", "steered")
    needs_observations = True
    future_share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.future_share = check_float("future_share", self.future_share, 0, 100)

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        if refusal := planner_refusal(config):
            raise ValueError(refusal)
        return Tour(seed=self.seed).adapted_to(scenario, config) if _is_tour(scenario) else self

    def idle_options(self, config: Any) -> dict[str, str]:
        idle = super().idle_options(config)
        if _is_tour(scenario_of(config)):
            return idle | {"future_share": "on a UAV, where planner is tour"}
        return idle | ({"future_share": "in an episode of one slot"} if config.num_slots == 1 else {})

    def as_agent(self, env: Any) -> Any:
        """Return an agent with SB3's `predict`. Show it every slot of an episode, in order."""
        if is_parallel_env(env):
            return super().as_agent(env)
        config = env_attribute(env, "config")
        scenario = scenario_of(config)
        scenario.check_supported_by("planner", self.scenarios)
        self.warn_of_idle_options(config, "planner")
        agent = AssigningAgent if isinstance(config, Config) else ControlAgent
        return agent(self.adapted_to(scenario, config), env)

    def assign(self, slot: Slot) -> Array:
        raise ValueError("planner needs the users' rates so far, which a Slot lacks; use as_agent(env)")

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        return best_control(preview, memory, self.future_share, self.possible_channels(preview), self._rng)


def _is_tour(scenario: Scenario) -> bool:
    """Return whether `tour` is the plan, since the control also changes the channel of later slots."""
    return scenario.is_among(Tour.scenarios)


def planner_refusal(config: Any) -> str | None:
    """Return why the planner does not suit an env with this config, or None if it does."""
    if not config.goal.is_plain:
        return (
            "planner maximises the geometric mean of the users' rates, so it cannot plan for another "
            "objective or for min_rate_mbps"
        )
    if not isinstance(config, Config):
        return None
    if config.power not in POWER_METHODS:
        return (
            "planner allocates the power thousands of times in a slot, so it cannot plan for "
            f"power={config.power!r}. Use one of {', '.join(POWER_METHODS)}"
        )
    if (links := config.num_subchannels * config.num_users) > MAX_LINKS:
        return f"planner needs num_subchannels * num_users to be at most {MAX_LINKS:,}; got {links:,}"
    return None
