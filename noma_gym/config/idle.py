"""Warnings of the arguments that an env was given, and that do nothing beside its other arguments."""

import copy
from typing import Any

import numpy as np

from noma_gym.config.arguments import Config
from noma_gym.config.cell import is_model
from noma_gym.config.channel import GEOMETRY
from noma_gym.support import Idle, no_effect, warn_idle

_TRIAL_SLOTS = 300


def _is_ignored(model: Any, config: Config, name: str, default: Any) -> bool:
    """Whether a user's model, which may read the config, plays the same episode with the default."""
    plain = copy.copy(config)
    vars(plain)[name] = default
    one, other = copy.deepcopy(model), copy.deepcopy(model)
    rng, twin = np.random.default_rng(0), np.random.default_rng(0)
    try:
        one.reset(rng, config)
        other.reset(twin, plain)
        slots = range(min(config.num_slots + 1, _TRIAL_SLOTS))
        return all(np.array_equal(one.step(rng), other.step(twin)) for _ in slots)
    except Exception:  # it needs the argument, or the env's reset will report its fault
        return False


def _idle_in_models(config: Config, changed: dict[str, Any]) -> Idle:
    """`changed` has the default of each argument that differs from it."""
    for_channel = [*GEOMETRY, "carrier_hz"] + ([] if config.has_traffic else ["slot_duration_s"])
    for part, names in (("channel", for_channel), ("traffic", ["traffic_mbps", "frames_per_s"])):
        model = getattr(config, part)
        for name in names:
            if is_model(model) and name in changed and _is_ignored(model, config, name, changed[name]):
                yield from no_effect(f"your {part} model plays the same without it (see config.{name})", name)


def _idle_across_subjects(config: Config) -> Idle:
    if not (config.has_traffic or config.speed_m_per_s or is_model(config.channel)):
        yield from no_effect("there is no traffic and no speed_m_per_s", "slot_duration_s")
    is_scaled = not (isinstance(config.weights, np.ndarray) or config.weights == "random")
    if config.num_users == 1 and is_scaled:
        yield from no_effect("there is one user, and a rule's largest weight is scaled to 1", "weights")


def _differ(value: Any, default: Any) -> bool:
    return value is not None if default is None else bool(np.any(value != default))


def warn_of_idle_arguments(config: Config, arguments: dict[str, Any]) -> None:
    """`config` was made of `arguments`. One that has its default gets no warning."""
    defaults = config.defaults_for(arguments | {"traffic": config.traffic})
    usual = {name: defaults.get(name, getattr(type(config), name)) for name in arguments}
    changed = {name: value for name, value in usual.items() if _differ(getattr(config, name), value)}
    for idle in (config.idle_arguments(), _idle_across_subjects(config), _idle_in_models(config, changed)):
        for name, verdict in idle:
            if name in changed:
                warn_idle(name, getattr(config, name), verdict)
