"""The base classes of the built-in baselines.

`Baseline` has none of their attributes, so these names stay free in users' subclasses.
"""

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
Batch = tuple[Any, Callable[[Array], Array]]  # a vector env, and a function from observations to actions


class Setting(NamedTuple):
    """A number that `tune` may search."""

    value: float
    step: float  # the search's initial step size
    range: tuple[float, float]
    decimals: int = 2


class BuiltIn(Baseline):
    scenarios: ClassVar[tuple[str, ...]]  # the names of the scenarios that it supports
    ignores_objective: ClassVar[bool] = False  # it always assigns for the plain weighted sum-rate
    needs_observations: ClassVar[bool] = False  # a `Slot` is not enough, so it acts through `as_agent`
    acts_for_each_agent: ClassVar[bool] = False  # each agent of a PettingZoo env can run it alone

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        """Return this baseline, or a copy whose defaults and `env_settings` suit that env."""
        return self

    def idle_options(self, config: Any) -> dict[str, str]:
        """Return the options that do nothing in that env, each with words to complete "it does nothing"."""
        return {}

    def tunable_settings(self) -> dict[str, Setting]:
        """Return the options for which None means a tuned default, with the values that are in use."""
        return {}

    def tuning_batch(self, arguments: dict[str, Any], count: int) -> Batch | None:
        """Return a batch that runs `count` episodes at once, or None if this baseline cannot be tuned."""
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
        adapted = self.adapted_to(scenario_of(config), config)
        if not adapted.env_settings:  # stored results identify such an agent by the original baseline
            return BaselineAgent(self, env)
        agent = BaselineAgent(adapted, env)
        agent.warn_of_missing_settings(config)
        return agent


class Tunable(BuiltIn):
    """A baseline whose options are numbers, where None means a tuned default. See `with_options`."""

    tuned: ClassVar[dict[str, float]] = {}
    first_steps: ClassVar[dict[str, float]] = {}  # a search's initial step sizes, where they are not 0.3

    @classmethod
    def option_names(cls) -> list[str]:
        return list(cls.tuned)

    def first_step(self, name: str) -> float:
        return self.first_steps.get(name, 0.3)

    def with_defaults(self, defaults: dict[str, float]) -> Self:
        """Return a copy with other defaults. The options that were given keep their values."""
        other = copy.copy(self)
        vars(other)["tuned"] = self.tuned | defaults
        other.__post_init__()
        return other


_Kind = TypeVar("_Kind", bound=type[Tunable])


def with_options(cls: _Kind) -> _Kind:
    """Make the class a dataclass with a field `name: float

    None = None` for each of `option_names`.
    """
    for name in cls.option_names():
        cls.__annotations__[name] = float | None
        setattr(cls, name, None)
    dataclass(kw_only=True, eq=False)(cls)
    return cls
