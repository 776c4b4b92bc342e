"""Schedulers for queues: greedy, under a weight rule that the power solve follows too."""

from dataclasses import dataclass
from typing import Any, ClassVar

from baselines.greedy import ByWeights
from noma_gym import Slot
from noma_gym.support import Array, RuleTable
from noma_gym.weights import RULES, rule_weights


@dataclass(kw_only=True, eq=False)
class Scheduler(ByWeights):
    """Its options are its rule's settings; None is the rule's own default. With full buffers it is greedy."""

    rule: ClassVar[str]
    tuned: ClassVar[dict[str, float]] = {}  # defaults of its own, in place of the rule's

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rule = RULES.choose(self.env_settings["weights"], has_traffic=True)

    @property
    def env_settings(self) -> dict[str, Any]:
        return {"weights": self._spell(RULES, self.rule)}

    def _spell(self, table: RuleTable, rule: str) -> str:
        """The rule with this scheduler's options for it, as the env takes them."""
        given = {name: getattr(self, name) for name in table.settings(rule)}
        options = {name: self.tuned.get(name) if value is None else value for name, value in given.items()}
        return ",".join([rule, *(f"{name}={value}" for name, value in options.items() if value is not None)])

    @property
    def settings(self) -> dict[str, float]:
        """The rule's, with its defaults filled in."""
        return dict(zip(RULES.settings(self.rule), self._rule.settings, strict=True))

    def weights(self, slot: Slot) -> Array:
        """(M,), by this scheduler's rule."""
        return slot.weights.copy() if slot.state is None else rule_weights(self._rule, slot.state)


class Pf(Scheduler):
    """Proportional fair: one over the user's mean throughput."""

    rule = "proportional_fair"


class MaxWeight(Scheduler):
    """Max-weight: the queue's length."""

    rule = "max_weight"


class Edf(Scheduler):
    """Earliest deadline first: one over the time left."""

    rule = "edf"


@dataclass(kw_only=True, eq=False)
class MLwdf(Scheduler):
    """M-LWDF: the oldest frame's delay, over the user's mean rate."""

    rule = "m_lwdf"
    delay_exponent: float | None = None
    throughput_exponent: float | None = None
    channel_exponent: float | None = None


@dataclass(kw_only=True, eq=False)
class ExpPf(Scheduler):
    """EXP/PF: exponential in the oldest frame's delay, over the user's mean rate."""

    rule = "exp_pf"
    steepness: float | None = None
    throughput_exponent: float | None = None
    channel_exponent: float | None = None


@dataclass(kw_only=True, eq=False)
class DeadlineIndex(Scheduler):
    """The strongest hand-made scheduler: it favours short, urgent frames and gives up hopeless ones."""

    rule = "deadline_index"
    size_exponent: float | None = None
    time_exponent: float | None = None
    channel_exponent: float | None = None
    fading_exponent: float | None = None
    urgency_gain: float | None = None
    hopeless: float | None = None
    sharing: float | None = None
    smoothing: float | None = None


class UplinkIndex(DeadlineIndex):
    """The index as tuned for the uplink, where a weak user takes no power from the others."""

    tuned: ClassVar[dict[str, float]] = {
        "size_exponent": 0.77,
        "time_exponent": 0.35,
        "channel_exponent": 0.0,
        "fading_exponent": 0.59,
        "urgency_gain": 4.73,
        "hopeless": 1.93,
        "sharing": 0.26,
        "smoothing": 0.08,
    }
