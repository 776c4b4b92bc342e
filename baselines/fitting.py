"""The functions through which the evaluator and `tune` adapt and describe any baseline."""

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
    """Tell whether the policy is a built-in baseline. A user's subclass of one is not."""
    return name_of(policy) is not None or type(policy) is OwnRule


def _scenarios(baseline: Baseline) -> tuple[str, ...]:
    """Return the scenarios that the baseline supports.

    The attribute `scenarios` of a user's class is not read, since it may mean anything there.
    """
    if isinstance(baseline, BuiltIn) and is_built_in(baseline):
        return baseline.scenarios
    return AccessRule.scenarios if isinstance(baseline, AccessRule) else ASSIGNED_SCENARIOS


def fit(baseline: Baseline, scenario: Scenario, config: Any, label: str) -> Baseline:
    """Return the baseline adapted to that env, with the `env_settings` to apply. The original is unchanged.

    It is refused if it does not support the scenario. A warning names each option that does nothing there.
    """
    scenario.check_supported_by(label, _scenarios(baseline))
    if not isinstance(baseline, BuiltIn):
        return baseline
    baseline.warn_of_idle_options(config, label)
    return baseline.adapted_to(scenario, config)


def stored(baseline: Baseline) -> dict[str, Any]:
    """Return what a folder of results stores of a fitted built-in baseline, including its tuned defaults."""
    defaults = {name: setting.value for name, setting in free_settings(baseline).items()}
    return {"kind": type(baseline).__qualname__, "options": describe(asdict(baseline) | defaults)}


def free_settings(policy: object) -> dict[str, Setting]:
    """Return the settings that `tune` may search: the tunable ones that the policy's options do not fix."""
    settings = policy.tunable_settings() if isinstance(policy, BuiltIn) else {}
    return {name: setting for name, setting in settings.items() if getattr(policy, name) is None}
