"""The rivals under HARQ: `deadline-index`, each with a rule of link adaptation.

Their defaults come from `noma-gym tune`; docs/envs/harq.md has the commands. Without HARQ there is no link to
adapt, and each plays as `deadline-index`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from baselines.schedulers import DeadlineIndex
from noma_gym import Slot
from noma_gym.radio import LINK_RULES
from noma_gym.support import Array
from noma_gym.weights import RULES


@dataclass(kw_only=True, eq=False)
class WithLinkRule(DeadlineIndex):
    link_rule: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._link_rule = LINK_RULES.choose(self.env_settings["link_adaptation"], has_traffic=True)

    @property
    def env_settings(self) -> dict[str, Any]:
        return super().env_settings | {"link_adaptation": self._spell(LINK_RULES, self.link_rule)}

    @property
    def settings(self) -> dict[str, float]:
        names = LINK_RULES.settings(self.link_rule)
        return super().settings | dict(zip(names, self._link_rule.settings, strict=True))

    def without_harq(self) -> DeadlineIndex:
        options: dict[str, Any] = {name: getattr(self, name) for name in RULES.settings(DeadlineIndex.rule)}
        return DeadlineIndex(seed=self.seed, **options)

    def weights(self, slot: Slot) -> Array:
        if slot.state is not None and slot.state.past_gains is None:
            return self.without_harq().weights(slot)
        return super().weights(slot)


@dataclass(kw_only=True, eq=False)
class FixedBackoff(WithLinkRule):
    """The same back-off for every user and slot."""

    link_rule = "fixed"
    tuned: ClassVar[dict[str, float]] = {
        "size_exponent": 0.14,
        "time_exponent": 0.3,
        "channel_exponent": 0.92,
        "fading_exponent": 0.34,
        "urgency_gain": 1.18,
        "hopeless": 0.9,
        "sharing": 0.81,
        "smoothing": 0.19,
        "backoff_db": 1.79,
    }
    backoff_db: float | None = None


@dataclass(kw_only=True, eq=False)
class Olla(WithLinkRule):
    """Outer-loop link adaptation, with a tuned target in place of the textbook's."""

    link_rule = "olla"
    tuned: ClassVar[dict[str, float]] = {
        "size_exponent": 0.03,
        "time_exponent": 0.68,
        "channel_exponent": 0.93,
        "fading_exponent": 0.17,
        "urgency_gain": 1.09,
        "hopeless": 0.87,
        "sharing": 0.79,
        "smoothing": 0.3,
        "target": 0.039,
        "step_db": 0.14,
        "start_db": 1.55,
    }
    target: float | None = None
    step_db: float | None = None
    start_db: float | None = None


@dataclass(kw_only=True, eq=False)
class LinkAware(WithLinkRule):
    """It predicts the gains, plans for retries, and spends spare power on margin."""

    rule, link_rule = "link_index", "predictive"
    flight_gain: float | None = None
    resent_gain: float | None = None
    base_db: float | None = None
    trend_gain: float | None = None
    selectivity: float | None = None
    error_db: float | None = None
    last_chance_db: float | None = None
    slack_db: float | None = None
    crowd_db: float | None = None
    resent_db: float | None = None
    held_db: float | None = None
    short_db: float | None = None
    fading_db: float | None = None

    @property
    def env_settings(self) -> dict[str, Any]:
        return super().env_settings | {"power": "full"}
