"""Turn a fitted policy and its env into a function from an observation to an action."""

import inspect
import sys
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import Baseline
from baselines.built_in import BuiltIn
from baselines.fitting import fit
from noma_bench.envs.source import Source
from noma_bench.policies.fitting import is_fitted
from noma_bench.policies.policy import Policy, is_of_package
from noma_bench.policies.team import OneAgent, Team, TeamActor, call_reset
from noma_gym.envs import config_of, env_attribute, layers
from noma_gym.scenarios import scenario_of

Actor = Callable[[Any], Any]


def _is_sb3_policy(subject: Any) -> bool:
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(subject, module.BasePolicy)


def _is_learned(policy: Policy, agent: Any) -> bool:
    """Return whether the agent is one of SB3's or of ours, so that we know how it acts."""
    return bool(policy.trained) or _is_sb3_policy(agent) or is_of_package(agent, "agents")


def _assigns(policy: Policy, source: Source) -> bool:
    if isinstance(policy.subject, BuiltIn) and policy.subject.needs_observations:
        return False
    return hasattr(policy.subject, "assign") and source.scenario.interfaces.for_assignments is not None


def _for_third_party_env(baseline: Baseline, label: str, env: gym.Env[Any, Any], source: Source) -> Baseline:
    """Fit a baseline to a third-party env, which must be a built-in env under wrappers.

    The wrappers must not change the observation or the action.
    """
    inner, config = env.unwrapped, config_of(env)
    fitted = fit(baseline, scenario_of(config) if config else source.scenario, config, label)
    changing = any(isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper) for layer in layers(env))
    if changing or (env.observation_space, env.action_space) != (inner.observation_space, inner.action_space):
        raise ValueError(
            f"{label} needs the env's own observation and action, and {source.name} changes them. Give "
            "the plain id as env_id, and your own policy as noma_bench.wrapped(policy, wrapper)"
        )
    return fitted


def agent_of(policy: Policy, env: gym.Env[Any, Any], source: Source) -> Any:
    """Return what acts for the policy in this env: an object with `assign` or `predict`, or a function."""
    subject = policy.subject
    if isinstance(subject, Team):
        return subject
    if policy.trained:
        from agents.sb3.acting import agent_for

        if hasattr(policy.trained.model, "exploration_rate"):  # DQN explores by sampling its space
            policy.trained.model.action_space.seed(int(np.random.randint(2**31)))
        return agent_for(policy.trained, env, policy.label)
    if _is_sb3_policy(subject):
        from agents.sb3.acting import fit_policy

        return fit_policy(subject, env, policy.label)
    if _assigns(policy, source):
        return subject
    if is_fitted(subject) and source.maker:
        subject = _for_third_party_env(subject, policy.label, env, source)
    agent = subject.as_agent(env) if hasattr(subject, "as_agent") else subject
    if not (hasattr(agent, "predict") or callable(agent)):
        raise ValueError(
            f"the policy {policy.label!r} cannot run in {source.name}, which takes no assignment: it needs "
            "predict(observation), or an as_agent(env) that returns something with it"
        )
    return agent


def _accepted(agent: Any, names: Iterable[str]) -> list[str]:
    """Return the names, among those given, that the agent's `predict` takes as arguments."""
    accepted = inspect.signature(agent.predict).parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    return [name for name in names if name in accepted or (open_ended and name != "action_masks")]


def describe_acting_mode(policy: Policy, agent: Any, source: Source, deterministic: bool) -> dict[str, Any]:
    """Return what the evaluator has assumed about how a policy acts, for the notes under a table."""
    mode: dict[str, Any] = {"group": policy.group} if policy.group else {}
    if policy.interface != source.interface and not _assigns(policy, source):
        mode["interface"] = policy.interface
    if policy.other_goal:
        mode["other_goal"] = policy.other_goal
    if policy.training_seeds:
        mode["training_seeds"] = list(policy.training_seeds)
    if isinstance(agent, Team):
        mode["team"] = True
    if policy.wrapper:
        function = getattr(policy.wrapper, "func", policy.wrapper)  # of a partial
        mode["wrapper"] = getattr(function, "__name__", "<lambda>").replace("<lambda>", "a wrapper")
    if _is_learned(policy, agent):
        from agents.sb3 import acting

        return mode | acting.describe_acting_mode(agent, deterministic)
    if policy.is_users and hasattr(agent, "predict") and not is_of_package(agent, "baselines"):
        mode |= dict.fromkeys(_accepted(agent, ["deterministic"]), deterministic)
    return mode


def _predictor(agent: Any, env: gym.Env[Any, Any], deterministic: bool) -> Actor:
    """Return a function that calls `predict` as SB3's `evaluate_policy` does.

    It passes only the arguments that this `predict` takes.
    """
    accepted = _accepted(agent, ["state", "episode_start", "deterministic", "action_masks"])
    is_masked = "action_masks" in accepted and env.has_wrapper_attr("action_masks")
    state, start = None, True

    def predict(observation: Any) -> Any:
        nonlocal state, start
        offered = {"state": state, "episode_start": np.array([start]), "deterministic": deterministic}
        if is_masked:
            offered["action_masks"] = env.get_wrapper_attr("action_masks")()
        answer = agent.predict(observation, **{k: v for k, v in offered.items() if k in accepted})
        start = False
        if not (isinstance(answer, tuple) and len(answer) == 2) or _is_action(answer, env.action_space):
            return answer
        action, state = answer
        return action

    return predict


def _is_action(pair: tuple[Any, Any], space: gym.Space[Any]) -> bool:
    """Return whether a pair from `predict` is an action of a Tuple space, and not SB3's (action, state)."""
    return isinstance(space, gym.spaces.Tuple) and pair[1] is not None and not isinstance(pair[0], tuple)


def _assigner(agent: Any, env: Any) -> Actor:
    """Return a function that converts the agent's assignments to the env's actions.

    Where one step fills one place on a sub-channel, `encode` gives the actions of a whole slot.
    """
    encode, waiting = env_attribute(env, "encode"), list[Any]()
    if not isinstance(env.unwrapped.action_space, gym.spaces.Discrete):
        return lambda observation: encode(agent.assign(env.unwrapped.slot))

    def next_action(observation: Any) -> Any:
        if not waiting:
            waiting.extend(encode(agent.assign(env.unwrapped.slot)))
        return waiting.pop(0)

    return next_action


def _team_actor(team: Team, label: str, env: Any, source: Source, deterministic: bool) -> Actor:
    """Fit each member to its own agent. A baseline's one rule for all agents is applied to that agent."""
    team.check_agents(env, label)
    actors: list[Any] = []
    for name in env.agents.possible_agents:
        member, own_env = team.members[name], OneAgent(env.agents, name)
        if isinstance(member.subject, Baseline):
            member.subject.seed_episode([int(np.random.randint(2**31))])
            agent = member.subject.as_agent(env.agents)
            actors.append(lambda row, agent=agent, name=name: agent.predict({name: row})[0][name])
        else:
            call_reset(member.subject)
            actors.append(
                make_actor(member, agent_of(member, own_env, source), own_env, source, deterministic)
            )
    return TeamActor(actors, env)


def make_actor(
    policy: Policy, agent: Any, env: gym.Env[Any, Any], source: Source, deterministic: bool
) -> Actor:
    if isinstance(agent, Team):
        return _team_actor(agent, policy.label, env, source, deterministic)
    if _assigns(policy, source):
        return _assigner(agent, env)
    act = _predictor(agent, env, deterministic) if hasattr(agent, "predict") else agent
    if deterministic or not _is_learned(policy, agent):
        return act
    from agents.sb3.acting import with_new_noise

    return with_new_noise(act, agent)
