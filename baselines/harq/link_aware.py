"""The baselines under HARQ. Each is `deadline-index` with a rule of link adaptation.

Their defaults come from `noma-gym tune`, on NOMA-HARQ-v0 and, for link="nr", on NOMA-HARQ-v1;
docs/envs/harq.md has the commands. Without HARQ each acts as `deadline-index`.
"""

from typing import Any, ClassVar

from baselines.base import Baseline
from baselines.built_in import CELL_SCENARIOS, Setting, with_options
from baselines.traffic.schedulers import DeadlineIndex
from noma_gym import Slot
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.harq import LINK_RULES
from noma_gym.utils import Array

_WITHOUT_COMBINING = {"resent_db": 0.0, "held_db": 0.0, "base_db": 0.5, "last_chance_db": 2.0}


class WithLinkRule(DeadlineIndex):
    scenarios = CELL_SCENARIOS
    link_rule: ClassVar[str]
    tuned_for_nr: ClassVar[dict[str, float]] = {}  # the defaults that differ with link="nr"

    @classmethod
    def option_names(cls) -> list[str]:
        return [*super().option_names(), *LINK_RULES.settings(cls.link_rule)]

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
        options: dict[str, Any] = {name: getattr(self, name) for name in DeadlineIndex.option_names()}
        return DeadlineIndex(seed=self.seed, **options)

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        if not config.has_link_adaptation:
            return self.without_harq().adapted_to(scenario, config)
        return self.with_defaults(self.tuned_for_nr) if config.link == "nr" else self

    def idle_options(self, config: Any) -> dict[str, str]:
        if config.has_link_adaptation:
            return {}
        for_harq = [name for name in self.option_names() if name not in DeadlineIndex.option_names()]
        why = "without HARQ (feedback_slots), where it acts as deadline-index"
        return dict.fromkeys(for_harq, why) | super().idle_options(config)

    def _setting(self, name: str, value: float) -> Setting:
        if name != "target" and not name.endswith("_db"):
            return super()._setting(name, value)
        return Setting(value, self.first_step(name), LINK_RULES.range_of(name), 3 if name == "target" else 2)

    def weights(self, slot: Slot) -> Array:
        if slot.state is not None and slot.state.past_gains is None:
            return self.without_harq().weights(slot)
        return super().weights(slot)


@with_options
class FixedBackoff(WithLinkRule):
    """Uses the same back-off for every user and slot."""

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
    tuned_for_nr: ClassVar[dict[str, float]] = {
        "size_exponent": 0.1,
        "time_exponent": 0.47,
        "channel_exponent": 1.08,
        "fading_exponent": 0.03,
        "urgency_gain": 0.85,
        "hopeless": 0.82,
        "sharing": 0.64,
        "smoothing": 0.18,
        "backoff_db": 1.8,
    }


@with_options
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
    first_steps: ClassVar[dict[str, float]] = DeadlineIndex.first_steps | {"target": 0.02, "step_db": 0.15}


@with_options
class LinkAware(WithLinkRule):
    """Predicts the gains, plans for retransmissions, and spends spare power on a larger margin.

    Its weights are `link_index`, its back-off is `predictive`, and it runs with power="full". The settings of
    both rules are its options. With link="nr" its defaults are those of `tuned_for_nr`. With combining=False,
    `resent_db` and `held_db` default to 0, `base_db` to 0.5 and `last_chance_db` to 2.
    """

    rule, link_rule = "link_index", "predictive"
    signed = (*DeadlineIndex.signed, "flight_gain", "resent_gain")
    tuned_for_nr: ClassVar[dict[str, float]] = {
        "size_exponent": -0.06,
        "time_exponent": 0.86,
        "channel_exponent": 1.11,
        "fading_exponent": 0.74,
        "hopeless": 0.99,
        "sharing": 0.91,
        "base_db": -0.12,
    }
    first_steps: ClassVar[dict[str, float]] = DeadlineIndex.first_steps | {
        "flight_gain": 0.12,
        "resent_gain": 0.6,
        "error_db": 1.0,
        "last_chance_db": 1.5,
        "slack_db": 0.6,
        "resent_db": 2.0,
        "held_db": 1.5,
        "fading_db": 1.0,
    }

    @property
    def env_settings(self) -> dict[str, Any]:
        return super().env_settings | {"power": "full"}

    def adapted_to(self, scenario: Scenario, config: Any) -> Baseline:
        """Adapt the defaults to the env.

        Without combining, a failed block is wasted. So every transmission needs a margin, and a
        retransmission needs no less.
        """
        if not config.has_link_adaptation or config.combining:
            return super().adapted_to(scenario, config)
        defaults = self.tuned_for_nr if config.link == "nr" else {}
        return self.with_defaults(defaults | _WITHOUT_COMBINING)


@with_options
class BlockAware(LinkAware):
    """`link-aware` for cancellation="block": users share only where they can decode the blocks to cancel.

    It runs with power="decodable", which tests each cancellation 1 dB below the planned gains. If a user
    could not decode a block that it must cancel, the two users stop sharing one sub-channel, and the powers
    are solved again. That sub-channel is the one that carries the smallest share of its block.
    """

    @property
    def env_settings(self) -> dict[str, Any]:
        return super().env_settings | {"power": "decodable"}
