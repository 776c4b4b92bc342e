"""What a built-in baseline says of itself. `Baseline` has none of it, so these names stay free for users."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from baselines.agent import BaselineAgent
from baselines.base import Baseline
from noma_gym.envs import env_attribute
from noma_gym.scenarios import ANY_RADIO, Scenario, scenario_of
from noma_gym.utils import Array, IdleArgumentWarning

DOWNLINK_SCENARIOS = ("downlink", "traffic", "harq")
CELL_SCENARIOS = (*DOWNLINK_SCENARIOS, "uplink", "uplink_traffic")  # they take NOMA-v0's arguments
ASSIGNED_SCENARIOS = (*CELL_SCENARIOS, ANY_RADIO)
Batch = tuple[Any, Callable[[Array], Array]]  # a vector env, and the actions for its observations


class Setting(NamedTuple):
    """A number that `tune` may search."""

    value: float
    step: float  # the search's first
    range: tuple[float, float]
    decimals: int = 2


class BuiltIn(Baseline):
    scenarios: ClassVar[tuple[str, ...]]  # the names of those that it plays
    ignores_objective: ClassVar[bool] = False  # it always assigns for the plain weighted sum-rate

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        """Itself, or a copy whose defaults and `env_settings` suit that env."""
        return self

    def idle_options(self, config: Any) -> dict[str, str]:
        """The options that do nothing in that env, each with the end of "it does nothing ..."."""
        return {}

    def tunable_settings(self) -> dict[str, Setting]:
        """The options for which None stands for a tuned default, with the values that it plays."""
        return {}

    def tuning_batch(self, arguments: dict[str, Any], count: int) -> Batch | None:
        """How it plays `count` episodes at once; None if it cannot be tuned."""
        return None

    def warn_of_idle_options(self, config: Any, label: str) -> None:
        given = {spec.name for spec in fields(self) if getattr(self, spec.name) != spec.default}
        idle = {name: why for name, why in self.idle_options(config).items() if name in given}
        for why in dict.fromkeys(idle.values()):
            names = [name for name in idle if idle[name] == why]
            verb = "does" if len(names) == 1 else "do"
            warnings.warn(
                f"{', '.join(names)} of {label!r} {verb} nothing {why}", IdleArgumentWarning, stacklevel=3
            )

    def as_agent(self, env: Any) -> BaselineAgent:
        config = env_attribute(env, "config")
        self.warn_of_idle_options(config, type(self).__name__)
        played = self.adapted_to(scenario_of(config), config)
        if not played.env_settings:  # stored results know such an agent by the baseline as it was made
            return BaselineAgent(self, env)
        agent = BaselineAgent(played, env)
        agent.warn_of_missing_settings(config)
        return agent


class Tunable(BuiltIn):
    """Its options are numbers, and None stands for a default that was tuned. See `with_options`."""

    tuned: ClassVar[dict[str, float]] = {}
    first_steps: ClassVar[dict[str, float]] = {}  # of a search, where they are not 0.3

    @classmethod
    def option_names(cls) -> list[str]:
        return list(cls.tuned)

    def first_step(self, name: str) -> float:
        return self.first_steps.get(name, 0.3)

    def with_defaults(self, defaults: dict[str, float]) -> Self:
        """A copy with other defaults. The options that were given stay."""
        other = copy.copy(self)
        vars(other)["tuned"] = self.tuned | defaults
        other.__post_init__()
        return other


_Kind = TypeVar("_Kind", bound=type[Tunable])


def with_options(cls: _Kind) -> _Kind:
    """Make it a dataclass, as if `name: float | None = None` stood there for each of `option_names`."""
    for name in cls.option_names():
        cls.__annotations__[name] = float | None
        setattr(cls, name, None)
    dataclass(kw_only=True, eq=False)(cls)
    return cls
