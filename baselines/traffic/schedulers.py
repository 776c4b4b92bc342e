"""Schedulers for queues. Each is the greedy matching under a weight rule, which power allocation uses too."""

import copy
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from baselines.base import Baseline
from baselines.built_in import Batch, Setting, Tunable, with_options
from baselines.greedy import ByWeights
from noma_gym import Slot
from noma_gym.scenarios import Scenario
from noma_gym.simulation.config import Config
from noma_gym.simulation.weights import RULES, rule_weights
from noma_gym.utils import Array, RuleTable


class QueueScheduler(ByWeights, Tunable):
    """A scheduler whose options are the settings of its weight rule. `tuned` replaces their defaults.

    Without queues it acts as greedy.
    """

    rule: ClassVar[str]
    # The settings that a search may make negative. The others keep the sign that their formula gives them.
    signed: ClassVar[tuple[str, ...]] = ()
    _has_queues = True

    @classmethod
    def option_names(cls) -> list[str]:
        return list(RULES.settings(cls.rule))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rule = RULES.choose(self.env_settings["weights"], has_traffic=True)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"weights": self._spell(RULES, self.rule)} if self._has_queues else {}

    def _spell(self, table: RuleTable, rule: str) -> str:
        """Return the rule with this scheduler's options for it, as the string that the env takes."""
        given = {name: getattr(self, name) for name in table.settings(rule)}
        options = {name: self.tuned.get(name) if value is None else value for name, value in given.items()}
        return ",".join([rule, *(f"{name}={value}" for name, value in options.items() if value is not None)])

    @property
    def settings(self) -> dict[str, float]:
        """The settings of the weight rule, with the defaults filled in."""
        return dict(zip(RULES.settings(self.rule), self._rule.settings, strict=True))

    def adapted_to(self, scenario: Scenario, config: Config) -> Baseline:
        if config.has_traffic:
            return self
        without_rule = copy.copy(self)
        without_rule._has_queues = False
        return without_rule

    def idle_options(self, config: Config) -> dict[str, str]:
        why = "with full buffers, where a scheduler acts as greedy"
        return {} if config.has_traffic else dict.fromkeys(self.option_names(), why)

    def tunable_settings(self) -> dict[str, Setting]:
        settings = self.settings if self._has_queues else {}
        return {name: self._setting(name, value) for name, value in settings.items()}

    def _setting(self, name: str, value: float) -> Setting:
        low, high = RULES.range_of(name)
        return Setting(value, self.first_step(name), (low if name in self.signed else 0.0, high))

    def tuning_batch(self, arguments: dict[str, Any], count: int) -> Batch | None:
        """Return a batch of priority envs with this scheduler's rule, in which the zero action runs it."""
        if not self._has_queues:
            return None
        env = gym.make_vec("NOMA-Priority-v0", count, **arguments | self.env_settings | {"action": None})
        zeros = np.zeros(env.action_space.shape or ())
        return env, lambda observations: zeros

    def weights(self, slot: Slot) -> Array:
        """Return the weights (M,) that this scheduler's rule gives."""
        return slot.weights.copy() if slot.state is None else rule_weights(self._rule, slot.state)


class Pf(QueueScheduler):
    """Proportional fair: the weight is one over the user's mean throughput."""

    rule = "proportional_fair"


class MaxWeight(QueueScheduler):
    """Max-weight: the weight is the length of the user's queue."""

    rule = "max_weight"


class Edf(QueueScheduler):
    """Earliest deadline first: the weight is one over the time left."""

    rule = "edf"


@with_options
class MLwdf(QueueScheduler):
    """M-LWDF: the weight is the oldest frame's delay over the user's mean rate, each to a tuned power."""

    rule = "m_lwdf"


@with_options
class ExpPf(QueueScheduler):
    """EXP/PF: the weight is exponential in the oldest frame's delay, and divided by the user's mean rate."""

    rule = "exp_pf"
    first_steps: ClassVar[dict[str, float]] = {"steepness": 1.0}


@with_options
class DeadlineIndex(QueueScheduler):
    """The strongest heuristic scheduler: it favours short, urgent frames and gives up hopeless ones."""

    rule = "deadline_index"
    signed: ClassVar[tuple[str, ...]] = ("size_exponent", "fading_exponent", "urgency_gain")
    first_steps: ClassVar[dict[str, float]] = {"hopeless": 0.08, "sharing": 0.1}
