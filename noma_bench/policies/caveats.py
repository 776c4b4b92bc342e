"""Warnings that a policy is not evaluated as its owner meant, or that its score is not a fair test."""

from collections.abc import Collection, Iterator

from noma_bench.envs.source import Source
from noma_bench.policies.fitting import CommonWeights, interface_arguments
from noma_bench.policies.policy import Policy
from noma_gym.utils.storage import describe


def _ignored_arguments(policies: list[Policy], source: Source) -> Iterator[str]:
    """Yield a line for each of the user's arguments that does not reach a policy."""
    asked, interfaces = source.asked, source.scenario.interfaces
    for policy in policies:
        label, own = policy.group or policy.label, policy.env_settings
        if isinstance(own.get("reward"), CommonWeights):  # its reward is the one that the user asked for
            continue
        if lost := [name for name in own if name in asked and describe(own[name]) != describe(asked[name])]:
            yield f"{label} runs with its own {' and '.join(lost)}, so yours does nothing for it."
        replaced = interfaces.actions[policy.interface].replaces if policy.interface else ()
        if lost := [name for name in replaced if name in asked]:
            yield f"The action of {label} replaces {' and '.join(lost)}, so yours does nothing for it."
    reading = [policy for policy in policies if not hasattr(policy.subject, "assign")]
    used = [asked | interface_arguments(one, source) | {"action": one.interface} for one in reading]
    for name, offered in (("action", interfaces.actions), ("observation", interfaces.observations)):
        is_chosen = interfaces.observations and offered and asked.get(name) is not None
        if is_chosen and all(one[name] != asked[name] for one in used):
            yield f"{name}={asked[name]} does nothing here, since each policy has its own."


def _trained_on_these_seeds(policies: list[Policy], seeds: Collection[int]) -> Iterator[str]:
    for policy in policies:
        if shared := sorted(set(policy.training_seeds).intersection(seeds)):
            listed = f"seed {shared[0]}" if len(shared) == 1 else f"seeds {shared[0]} to {shared[-1]}"
            yield (
                f"{policy.label} was trained on the episodes with {listed}, and is now tested on them. "
                "SB3 gives env i the seed `seed + i`, so train with a seed of 10**9 or more."
            )


def caveats_before_running(policies: list[Policy], source: Source, seeds: Collection[int]) -> list[str]:
    lines = [*_ignored_arguments(policies, source), *_trained_on_these_seeds(policies, seeds)]
    return list(dict.fromkeys(lines))


def outside_the_space(label: str, count: int, source: Source) -> str:
    return (
        f"{label} chose an action outside the action space of {source.name} in {count:,} of its steps. The "
        "env got those actions unchanged, so the score may be one that no valid policy can reach."
    )
