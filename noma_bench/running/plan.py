"""What one comparison plays: the user's policies, and those that they are measured against."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from baselines.greedy import Greedy
from baselines.own_rule import OwnRule
from noma_bench.metrics.own import OwnMetrics, check_metrics
from noma_bench.policies.interfaces import place
from noma_bench.policies.resolving import Policy, resolve, resolve_all
from noma_bench.policies.rivals import rivals_of
from noma_bench.reports.scores import ZERO_ACTION, Roles
from noma_gym.config import Config, make_config
from noma_gym.model import State
from noma_gym.storage import digest
from noma_gym.support import check_flag, check_int
from noma_gym.weights import RULES, function_weights, rule_weights

Policies = Iterable[Any] | Mapping[str, Any]
_MAX_EPISODES = 1_000_000


@dataclass(frozen=True)
class Plan:
    policies: list[Policy]  # all that a folder's settings name
    implied: list[Policy]  # zero actions that follow from those
    roles: Roles
    arguments: dict[str, Any]
    config: Config  # of those arguments
    seeds: list[int]
    metrics: OwnMetrics
    optimality: bool
    deterministic: bool


def check_seeds(seeds: Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        raise ValueError(f"seeds must list one seed an episode, as in range(20); got {seeds!r}")
    listed = [
        check_int("each seed", seed, 0, 2**63 - 1) for seed in itertools.islice(seeds, _MAX_EPISODES + 1)
    ]
    if not 0 < len(listed) <= _MAX_EPISODES or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must hold from 1 to {_MAX_EPISODES:,} seeds, each once")
    return listed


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


def placed(policy: Policy, arguments: dict[str, Any], env_id: str) -> Policy:
    """A user's rule plays as greedy in an env with those weights, so that it is called once a slot.

    With full buffers the scenario's weights define the goal, so they still pay the reward.
    """
    if not isinstance(policy.subject, OwnRule):
        return place(policy, arguments, env_id)
    config, own = make_config(**arguments), policy.subject.env_settings
    if not config.has_traffic and config.reward in ("weighted_sum_rate", "bound_ratio"):
        name = "reward" if config.reward == "bound_ratio" else "weights"
        if name == "reward" or (isinstance(config.weights, str) and config.weights == "random"):
            raise ValueError(
                f"the rule {policy.label!r} brings weights of its own, so its return cannot be compared "
                f"under {name}={getattr(config, name)!r}"
            )
        own["reward"] = CommonWeights(config.weights)
    return replace(place(replace(policy, subject=Greedy()), arguments, env_id), kept=own)


def _zero_actions(shown: list[Policy], common: Policy) -> tuple[list[Policy], dict[str, list[str]]]:
    """A policy of priorities corrects the rules of the env that it plays, so its zero action has those too.

    Returns those beside the `common` one, and for each label the zero action of each of its runs.
    """
    found, of_label = {digest({}): common}, dict[str, list[str]]()
    for policy in shown:
        own = policy.env_settings if policy.interface == "priorities" else {}
        zero = found.setdefault(
            digest(own), replace(common, label=f"{ZERO_ACTION} of {policy.label}", kept=own)
        )
        of_label.setdefault(policy.group or policy.label, []).append(zero.label)
    return list(found.values())[1:], of_label


def make_plan(
    policies: Policies,
    seeds: list[int],
    env_id: str,
    arguments: dict[str, Any],
    reference: str | None,
    metrics: OwnMetrics | None = None,
    optimality: bool = False,
    deterministic: bool = True,
    zero_action: bool = True,
) -> Plan:
    """`arguments` are those of `scenario`, and the others are `evaluate`'s."""
    config = make_config(**arguments)
    has_traffic = config.has_traffic
    shown = [placed(policy, arguments, env_id) for policy in resolve_all(policies)]
    labels, interfaces = [policy.group or policy.label for policy in shown], {p.interface for p in shown}
    if reference == "auto" and "auto" not in labels:
        reference = rivals_of(config).reference
    if check_flag("optimality", optimality) and has_traffic:
        raise ValueError("optimality needs full buffers: no optimum is certified for a slot with backlogs")
    hidden = [] if reference is None or reference in labels else resolve_all([reference])
    hidden = [placed(policy, arguments, env_id) for policy in hidden]
    implied, zero_actions = list[Policy](), dict[str, list[str]]()
    if zero_action and "priorities" in interfaces:
        hidden.append(place(resolve("greedy", ZERO_ACTION), arguments, env_id))
        implied, zero_actions = _zero_actions(shown, hidden[-1])
    groups = {policy.label: policy.group for policy in shown + hidden if policy.group}
    return Plan(
        shown + hidden,
        implied,
        Roles(labels, groups, reference, zero_actions),
        arguments,
        config,
        seeds,
        check_metrics(metrics),
        optimality or ("powers" in interfaces and config.direction == "downlink" and not has_traffic),
        check_flag("deterministic", deterministic),
    )
