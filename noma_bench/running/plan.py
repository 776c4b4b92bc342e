"""What one comparison runs: the user's policies, and those that they are measured against."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

from baselines.fitting import is_built_in
from noma_bench.envs.agent_rows import as_agent_rows
from noma_bench.envs.source import Source
from noma_bench.metrics.own import OwnMetrics, check_metrics
from noma_bench.policies.caveats import caveats_before_running
from noma_bench.policies.fitting import fit_policy
from noma_bench.policies.policy import Policy
from noma_bench.policies.resolving import resolve, resolve_all
from noma_bench.reports.scores import ZERO_ACTION, Roles
from noma_gym.scenarios import Interface
from noma_gym.utils import check_flag, check_int
from noma_gym.utils.storage import digest

Policies = Iterable[Any] | Mapping[str, Any]

_MAX_EPISODES = 1_000_000


@dataclass(frozen=True)
class Plan:
    policies: list[Policy]  # the policies that a folder's settings name
    implied: list[Policy]  # the further zero actions that those policies need
    roles: Roles
    source: Source
    seeds: list[int]
    metrics: OwnMetrics
    optimality: bool
    deterministic: bool | None  # None leaves it to the scenario
    caveats: list[str]


def check_seeds(seeds: Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        raise ValueError(f"seeds must list one seed an episode, as in range(20); got {seeds!r}")
    listed = [
        check_int("each seed", seed, 0, 2**63 - 1) for seed in itertools.islice(seeds, _MAX_EPISODES + 1)
    ]
    if not 0 < len(listed) <= _MAX_EPISODES or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must hold from 1 to {_MAX_EPISODES:,} seeds, each once")
    return listed


def _interface(policy: Policy, source: Source) -> Interface:
    return source.scenario.interfaces.actions.get(str(policy.interface), Interface(source.name, ()))


def _zero_actions(
    shown: list[Policy], common: Policy, source: Source
) -> tuple[list[Policy], dict[str, list[str]]]:
    """Return the zero actions other than `common`, and for each label the zero action of each of its runs.

    A policy of priorities corrects the rules of the env that it runs in, so its zero action has those too.
    """
    found, of_label = {digest({}): common}, dict[str, list[str]]()
    for policy in shown:
        own = policy.env_settings if _interface(policy, source).zero_action else {}
        zero = found.setdefault(
            digest(own), replace(common, label=f"{ZERO_ACTION} of {policy.label}", env_settings=own)
        )
        of_label.setdefault(policy.group or policy.label, []).append(zero.label)
    return list(found.values())[1:], of_label


def _is_one_team(policies: Policies, source: Source) -> bool:
    """Return whether the labels of a dict of policies are in fact the names of the env's agents."""
    is_numbered = isinstance(policies, dict) and all(str(name)[-1:].isdigit() for name in policies)
    if not (is_numbered and source.scenario.parallel_entry_point and find_spec("pettingzoo")):
        return False
    with source.make(source.interface, source.arguments) as env:
        names = as_agent_rows(env, source.scenario, "team").agents.possible_agents
    return set(policies) == set(names)


def _own_label(name: str, reference: Policy, shown: list[Policy], given: Policies) -> str | None:
    """Return the label that the user has given to the reference, if any."""
    for label, one in given.items() if isinstance(given, Mapping) else ():
        if isinstance(one, str) and one == name:
            return str(label)
    alike = (one for one in shown if is_built_in(one.subject) and not one.group)
    return next((one.label for one in alike if one.describe() == reference.describe()), None)


def make_plan(
    policies: Policies,
    seeds: list[int],
    source: Source,
    reference: str | None,
    metrics: OwnMetrics | None = None,
    optimality: bool = False,
    deterministic: bool | None = None,
    zero_action: bool = True,
) -> Plan:
    """Resolve and fit the policies of one comparison. The arguments are those of `evaluate`."""
    baselines, _ = source.scenario.baselines, source.config  # the env's arguments are checked first
    if check_flag("optimality", optimality) and not baselines.has_optimum:
        raise ValueError(
            "optimality needs the downlink with full buffers: "
            f"no optimum is certified for {source.scenario.title}"
        )
    policies = {"team": policies} if _is_one_team(policies, source) else policies
    shown = [fit_policy(policy, source) for policy in resolve_all(policies)]
    labels, interfaces = [p.group or p.label for p in shown], [_interface(p, source) for p in shown]
    if reference == "auto" and "auto" not in labels:
        reference = baselines.reference or (labels[0] if len(set(labels)) > 1 else None)
    hidden = [] if reference is None or reference in labels else resolve_all([reference])
    hidden = [fit_policy(policy, source) for policy in hidden]
    if hidden and (label := _own_label(str(reference), hidden[0], shown, policies)):
        reference, hidden = label, []
    implied, zero_actions = list[Policy](), dict[str, list[str]]()
    if zero_action and (name := next((one.zero_action for one in interfaces if one.zero_action), None)):
        hidden.append(fit_policy(resolve(name, ZERO_ACTION), source))
        implied, zero_actions = _zero_actions(shown, hidden[-1], source)
    caveats = caveats_before_running(shown, source, seeds)
    if deterministic is False and not any(policy.is_users or policy.trained for policy in shown):
        caveats.append("deterministic=False (--stochastic) does nothing here, since no policy is learned.")
    groups = {policy.label: policy.group for policy in shown + hidden if policy.group}
    return Plan(
        shown + hidden,
        implied,
        Roles(labels, groups, reference, zero_actions),
        source,
        seeds,
        check_metrics(metrics),
        optimality or (baselines.has_optimum and any(one.against_optimum for one in interfaces)),
        None if deterministic is None else check_flag("deterministic", deterministic),
        caveats,
    )
