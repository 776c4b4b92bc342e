"""Warnings about given arguments that have no effect, because of the env's other arguments."""

import copy
from dataclasses import fields, replace
from typing import Any

import numpy as np

from noma_gym.simulation.config.base import differs, is_model
from noma_gym.simulation.config.channel import GEOMETRY
from noma_gym.simulation.config.common import Config
from noma_gym.utils import Idle, no_effect, warn_idle

_TRIAL_SLOTS = 300


def _is_ignored(model: Any, config: Config, name: str, default: Any) -> bool:
    """Return whether a user's model, which may read the config, gives the same episode with the default."""
    one, other = copy.deepcopy(model), copy.deepcopy(model)
    rng, twin = np.random.default_rng(0), np.random.default_rng(0)
    try:
        one.reset(rng, config)
        other.reset(twin, replace(config, **{name: default}))
        slots = range(min(config.num_slots + 1, _TRIAL_SLOTS))
        return all(np.array_equal(one.step(rng), other.step(twin)) for _ in slots)
    except Exception:  # the model needs the argument, or has a fault that the env's reset will report
        return False


def _idle_in_models(config: Config, changed: dict[str, Any]) -> Idle:
    """Yield the arguments that the user's models ignore. `changed` maps changed arguments to defaults."""
    read_by = {"channel": [*GEOMETRY, "carrier_hz"]}
    if config.has_traffic:
        read_by["traffic"] = ["traffic_mbps", "frames_per_s"]
    else:
        read_by["channel"].append("slot_duration_s")
    for part, names in read_by.items():
        model = getattr(config, part)
        for name in names:
            if is_model(model) and name in changed and _is_ignored(model, config, name, changed[name]):
                yield from no_effect(
                    f"your {part} model behaves the same without it (see config.{name})", name
                )


def _idle_across_groups(config: Config) -> Idle:
    if not (config.has_traffic or config.speed_m_per_s or is_model(config.channel)):
        yield from no_effect("there is no traffic and no speed_m_per_s", "slot_duration_s")
    yield from idle_in_weights(config)


def idle_in_weights(config: Any) -> Idle:
    is_scaled = not (isinstance(config.weights, np.ndarray) or config.weights == "random")
    if config.num_users == 1 and is_scaled:
        yield from no_effect("there is one user, and a rule's largest weight is scaled to 1", "weights")


def idle_in_objective(config: Any) -> Idle:
    if config.objective != "energy_efficiency":
        reason = f"the objective is {config.objective!r}, and not 'energy_efficiency'"
        yield from no_effect(reason, "amplifier_efficiency", "circuit_power_w")
    if config.objective != "weighted_sum_rate" and config.reward != "weighted_sum_rate":
        yield "weights", f"does not count in objective={config.objective!r}; policies only see it"


def warn_of_idle_arguments(config: Config, arguments: dict[str, Any]) -> None:
    """Warn of each of the `arguments` of `config` that has no effect, unless it has its default value."""
    given = {spec.name: getattr(config, spec.name) for spec in fields(config) if spec.name in arguments}
    defaults = config.defaults_for(given)
    usual = {name: defaults.get(name, getattr(type(config), name)) for name in given}
    changed = {name: value for name, value in usual.items() if differs(getattr(config, name), value)}
    for idle in (config.idle_arguments(), _idle_across_groups(config), _idle_in_models(config, changed)):
        for name, verdict in idle:
            if name in changed:
                warn_idle(name, getattr(config, name), verdict)
