"""Warnings about parameters of the weight and link adaptation rules that have no effect in a HARQ env."""

from noma_gym.scenarios.harq.adaptation import LINK_RULES
from noma_gym.scenarios.harq.config import NO_RETRY, HarqConfig
from noma_gym.simulation.weights import RULES
from noma_gym.utils import Idle, no_effect, warn_idle


def _idle_settings(config: HarqConfig, settings: dict[str, float]) -> Idle:
    if settings.get("step_db") == 0:
        yield from no_effect("step_db is 0", "target")
    if settings.get("trend_gain") == 0:
        yield from no_effect("trend_gain is 0", "selectivity")
    if config.feedback_slots == 1:
        yield from no_effect("with feedback_slots=1 no bits are in flight when a slot begins", "flight_gain")
    if not config.can_resend:
        yield from no_effect(NO_RETRY, "resent_gain", "resent_db", "held_db")
    if config.num_users == 1:
        yield from no_effect("there is one user", "crowd_db")


def warn_of_idle_settings(config: HarqConfig) -> None:
    for argument, table in (("weights", RULES), ("link_adaptation", LINK_RULES)):
        text = getattr(config, argument)
        if isinstance(text, str) and (rule := text.partition(",")[0].strip()) in table.names:
            defaults = table.settings(rule)
            settings = dict(zip(defaults, table.choose(text, has_traffic=True).settings, strict=True))
            for name, verdict in _idle_settings(config, settings):
                if settings.get(name) != defaults.get(name):
                    warn_idle(f"in {argument}, {name}", settings[name], verdict)
