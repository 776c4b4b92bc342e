"""Fit a policy to a scenario: refuse it, or decide its kind of action and its own env arguments."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
from agents import arguments as training
from agents.generators import seeded_globals
from agents.shipped import GNN, shipped_file
from baselines.built_in import BuiltIn
from baselines.fitting import fit, is_built_in
from baselines.own_rule import OwnRule
from noma_bench.envs.source import Source
from noma_bench.own_code.importing import import_attribute
from noma_bench.policies.policy import Policy, ShippedGNN
from noma_bench.policies.resolving import resolve
from noma_gym.envs import config_of
from noma_gym.model import State
from noma_gym.scenarios import scenario_of
from noma_gym.simulation.weights import RULES, function_weights, rule_weights


@dataclass(frozen=True)
class CommonWeights:
    """The reward `weighted_sum_rate` under the scenario's weights, in an env that has other ones."""

    given: Any  # the scenario's argument

    def __call__(self, state: State, info: dict[str, Any]) -> float:
        weights = self.given
        if isinstance(weights, str):
            weights = rule_weights(RULES.choose(weights, has_traffic=False), state)
        elif callable(weights):
            weights = function_weights(weights, state)
        return float(np.dot(weights, info["rates"].sum(axis=0)))


def is_fitted(subject: Any) -> bool:
    """Return whether this is a baseline that states which scenarios it supports.

    A baseline with the user's own `as_agent` is accepted in any scenario.
    """
    usual = getattr(type(subject), "as_agent", None) is baselines.Baseline.as_agent
    return usual or isinstance(subject, BuiltIn)


def _stated_interface(policy: Policy, source: Source) -> str | None:
    """Return the interface that the policy states, or None.

    Our networks and the action spaces of our envs name theirs. An object with `assign` needs the interface
    for assignments.
    """
    subject = policy.subject
    if (space := getattr(subject, "action_space", None)) is not None:
        return None if policy.wrapper else getattr(space, "noma_interface", None)
    if policy.trained:
        return getattr(subject, "interface", None)
    return source.scenario.interfaces.for_assignments if hasattr(subject, "assign") else None


def _interface(policy: Policy, source: Source) -> str | None:
    """Return the interface that the policy states, or else the first that fits its action space.

    The interface that the user asked for is tried first.
    """
    offered, space = source.scenario.interfaces.actions, getattr(policy.subject, "action_space", None)
    if (stated := _stated_interface(policy, source)) in offered:
        return stated
    if space is None or policy.wrapper or source.interface is None:
        return source.interface
    same_kind = [name for name in (source.interface, *offered) if isinstance(space, offered[name].spaces)]
    sized = [
        name for name in same_kind if (size := offered[name].size) and space.shape == (size(source.config),)
    ]
    return [*sized, *same_kind, source.interface][0]


def _from_training(policy: Policy, source: Source) -> dict[str, Any]:
    """Return the env arguments of the policy's training that count as part of the policy.

    A warning names the other arguments that differ from those of the training.
    """
    if policy.trained_with is None:
        return {}
    config, asked = source.config, training.asked_for(source.arguments)
    changed = training.differences(policy.trained_with, config, policy.interface)
    own = changed.keys() & source.scenario.policy_arguments
    applied = {name: changed[name] for name in sorted(own - asked) if not isinstance(changed[name], dict)}
    if isinstance(applied.get("weights"), list) and len(applied["weights"]) != config.num_users:
        del applied["weights"]
    if said := {n: v for n, v in changed.items() if n not in applied and (n in own or n not in asked)}:
        advice = "" if said.keys() <= asked else "; set these arguments to say which you mean"
        warnings.warn(training.spell_difference(policy.label, said, config) + advice, stacklevel=1)
    return applied


def _own_action(policy: Policy, source: Source) -> dict[str, Any]:
    """Return the argument `action` of the policy's training, where one id offers every kind of action."""
    if source.scenario.interfaces.actions or policy.wrapper:
        return {}
    usual = getattr(source.config, "action", None)
    own = (policy.trained_with or {}).get("action")
    return {} if usual is None or own in (None, usual) else {"action": own}


def _other_goal(policy: Policy, source: Source) -> str | None:
    names, subject = source.scenario.goal_arguments, getattr(policy.subject, "baseline", policy.subject)
    if not names:
        return None
    if policy.trained_with is None:
        is_shipped = policy.trained and hasattr(subject, "scenarios")  # others know their training
        is_plain = is_shipped or (is_built_in(subject) and subject.ignores_objective)
        return (
            "it assigns for the plain weighted sum-rate"
            if is_plain and not source.config.goal.is_plain
            else None
        )
    changed = training.differences(policy.trained_with, source.config, policy.interface)
    own = {name: changed[name] for name in names if name in changed}
    return f"it was trained with {training.spell(own)}" if own else None


def _as_greedy(policy: Policy, source: Source) -> Policy:
    """Run a user's weight rule as greedy in an env with those weights, so that it is called once per slot.

    Where the scenario's weights define the goal, the reward is still computed with them.
    """
    config, own = source.config, policy.subject.env_settings
    greedy = fit_policy(replace(policy, subject=baselines.make("greedy")), source)
    if "weights" not in source.scenario.policy_arguments:
        if config.reward in ("weighted_sum_rate", "bound_ratio"):
            own["reward"] = CommonWeights(config.weights)
        name = "reward" if config.reward == "bound_ratio" else "weights"
        if "reward" in own and str(getattr(config, name)) in ("bound_ratio", "random"):
            raise ValueError(
                f"the rule {policy.label!r} brings weights of its own, so its return cannot be compared "
                f"under {name}={getattr(config, name)!r}"
            )
    return replace(greedy, env_settings=own)


def _warn_of_other_training(policy: Policy, source: Source) -> None:
    """Warn of arguments from the policy's training that the user may have forgotten in a third-party env."""
    record = getattr(policy.trained and policy.trained.model, "noma_gym_training", {})
    given = record.get("foreign", {}).get("config", {})  # the arguments that `train` was given
    if lacking := {name: value for name, value in given.items() if name not in source.given}:
        warnings.warn(
            f"{policy.label} was trained with {training.spell(lacking)}, and {source.name} is now made "
            "without that; set these arguments to say which you mean",
            stacklevel=1,
        )
    if policy.trained_with is None:
        return
    with seeded_globals(0), source.make(None, source.arguments) as env:
        config, interface = config_of(env), getattr(env.unwrapped.action_space, "noma_interface", None)
    if config is not None:  # the env wraps a built-in one
        changed = training.differences(policy.trained_with, config, interface)
        if own := {name: changed[name] for name in scenario_of(config).policy_arguments if name in changed}:
            warnings.warn(training.spell_difference(policy.label, own, config), stacklevel=1)


def fit_policy(policy: Policy, source: Source) -> Policy:
    """Return the policy with its interface and its own env arguments, or refuse it.

    A third-party env is used as it is, so there a policy brings no arguments.
    """
    subject, scenario = policy.subject, source.scenario
    if source.maker:
        _warn_of_other_training(policy, source)
        return replace(policy, trained_with=None)
    if isinstance(subject, ShippedGNN):
        found = resolve(shipped_file(GNN, source.config), policy.label)
        return fit_policy(replace(found, group=policy.group, wrapper=policy.wrapper), source)
    if isinstance(subject, OwnRule):
        return _as_greedy(policy, source)
    if is_fitted(subject):
        subject = fit(subject, scenario, source.config, policy.label)
    own = dict(getattr(subject, "env_settings", {}))
    baseline: Any = getattr(subject, "baseline", None)
    if is_built_in(baseline):  # as_agent's result, maybe for another env
        needed = fit(baseline, scenario, source.config, policy.label).env_settings
        own = {name: needed[name] for name in own if name in needed}
    policy = replace(policy, subject=subject)
    policy = replace(policy, interface=_interface(policy, source))
    policy = replace(policy, other_goal=_other_goal(policy, source))
    settings = _from_training(policy, source) | _own_action(policy, source) | own
    return replace(policy, env_settings=settings, trained_with=None)


def interface_arguments(policy: Policy, source: Source) -> dict[str, Any]:
    """Return the values of `action` and `observation` that give a fitted policy its spaces."""
    kinds = source.scenario.interfaces.observations
    if not kinds:
        return {}
    space = getattr(policy.subject, "observation_space", None)
    action = {"action": None} if policy.interface else {}  # the id of that interface sets it
    if policy.wrapper or (space is None and not policy.trained):
        return action
    ndim = len(getattr(space, "shape", None) or ()) or getattr(policy.subject, "observation_ndim", 1)
    return action | {"observation": kinds.get(ndim, kinds[1])}


def make_env(policy: Policy, source: Source, render_mode: str | None = None) -> gym.Env[Any, Any]:
    """Make the env that a fitted policy is scored on."""
    interfaces = source.scenario.interfaces
    replaced = interfaces.actions[policy.interface].replaces if policy.interface else ()
    arguments = {name: value for name, value in source.arguments.items() if name not in replaced}
    arguments |= interface_arguments(policy, source) | policy.env_settings
    try:
        env = source.make(policy.interface, arguments | ({"render_mode": render_mode} if render_mode else {}))
    except ValueError as error:
        if not policy.env_settings:
            raise
        hint = "; 'oma' is the same algorithm on the env's own sub-channels" * (policy.label == "ofdma")
        raise ValueError(
            f"the policy {policy.label!r} needs {policy.env_settings}, but {error}{hint}"
        ) from None
    own_spaces = [getattr(policy.subject, name, None) for name in ("action_space", "observation_space")]
    for kind, entry_point in interfaces.wrappers.items():
        if not policy.wrapper and any(isinstance(space, kind) for space in own_spaces):
            env = import_attribute(entry_point, "the wrapper")(env)
    return env
