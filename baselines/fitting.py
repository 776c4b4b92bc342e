"""What the evaluator and `tune` ask of a baseline, whichever it is."""

from dataclasses import asdict
from typing import Any

from baselines.base import Baseline
from baselines.built_in import ASSIGNED_SCENARIOS, BuiltIn, Setting
from baselines.grant_free.rule import AccessRule
from baselines.own_rule import OwnRule
from baselines.registry import name_of
from noma_gym.scenarios import Scenario
from noma_gym.utils.storage import describe


def is_built_in(policy: object) -> bool:
    """A user's subclass of one of ours is not."""
    return name_of(policy) is not None or type(policy) is OwnRule


def _scenarios(baseline: Baseline) -> tuple[str, ...]:
    """In a user's class, an attribute `scenarios` may mean anything."""
    if isinstance(baseline, BuiltIn) and is_built_in(baseline):
        return baseline.scenarios
    return AccessRule.scenarios if isinstance(baseline, AccessRule) else ASSIGNED_SCENARIOS


def fit(baseline: Baseline, scenario: Scenario, config: Any, label: str) -> Baseline:
    """The baseline as it plays in that env, with the `env_settings` to apply. The one given is unchanged.

    It is refused if it does not play the scenario. A warning names each option that does nothing there.
    """
    scenario.check_supported_by(label, _scenarios(baseline))
    if not isinstance(baseline, BuiltIn):
        return baseline
    baseline.warn_of_idle_options(config, label)
    return baseline.adapted_to(scenario, config)


def stored(baseline: Baseline) -> dict[str, Any]:
    """What a folder of results keeps of a fitted built-in. A change of its tuned defaults shows in it."""
    defaults = {name: setting.value for name, setting in free_settings(baseline).items()}
    return {"kind": type(baseline).__qualname__, "options": describe(asdict(baseline) | defaults)}


def free_settings(policy: object) -> dict[str, Setting]:
    """What `tune` may search: the tuned settings that the policy's options do not hold."""
    settings = policy.tunable_settings() if isinstance(policy, BuiltIn) else {}
    return {name: setting for name, setting in settings.items() if getattr(policy, name) is None}
