"""Keep an episode's result independent of the episodes before it, and check that by running one again.

A user's policy is run as it is if an episode repeats whatever came before it. If not, each episode gets a
fresh copy. If copies do not repeat either, a warning names the policy. The caller's objects are not restored.
"""

import copy
import hashlib
import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from agents.generators import seeded_globals
from noma_bench.envs.source import Source
from noma_bench.own_code.copying import Copies, pack
from noma_bench.policies.episode import Live, episode, policy_seed
from noma_bench.policies.policy import Policy
from noma_bench.policies.training_mode import training_layers


class _UserObjects(NamedTuple):
    """The objects in an episode that may be the user's code, and so may keep state."""

    policy: Policy
    parts: dict[str, Any]  # the env's arguments that may keep state
    maker: Any


def _is_part(value: Any) -> bool:
    return callable(value) or isinstance(value, dict) or hasattr(value, "step") or hasattr(value, "reset")


def _action_checksum(action: Any) -> float:
    """Return one number that differs between actions. The caller rounds it, to hide rounding errors."""
    try:
        entries = np.asarray(action, float).ravel()
    except (TypeError, ValueError, RuntimeError):  # such as a dict; then only the rewards are compared
        return 0.0
    return float(np.abs(entries + 2) @ np.sqrt(np.arange(1, len(entries) + 1)))


class PolicyRunner:
    """Runs one policy in one env. Make all runners before any of them runs, since policies may share state.

    Attributes:
        copies: a snapshot of the user's objects, as they were given.
    """

    def __init__(self, policy: Policy, source: Source, deterministic: bool) -> None:
        parts = {name: value for name, value in source.arguments.items() if _is_part(value)}
        others = {name: value for name, value in source.arguments.items() if name not in parts}
        self.label, self.is_users, self._deterministic = policy.label, policy.is_users, deterministic
        self._source = replace(source, arguments=others, maker=None)
        self._name = f"the policy {policy.label!r}" + "".join(f" or the env's {name}" for name in parts)
        self._name += " or the env" if source.maker else ""
        self._given: Any = _UserObjects(policy, parts, source.maker)
        with seeded_globals(0):
            self.copies = Copies(self._given)
            self.needs_check = bool(policy.is_users or policy.wrapper or parts or self.copies.code)
            if self.needs_check and not policy.is_users:  # a model that is in training stays as it is
                subject, trained = Copies((policy.subject, policy.trained)).make(0)
                self._given = self._given._replace(policy=replace(policy, subject=subject, trained=trained))
        self._runs_copies = not self.needs_check
        self._first: tuple[int, str] | None = None  # a seed, and the outcome that it must always have
        self._training_layers: set[str] = set()  # the layers that the checks have seen in training mode

    def _copy(self, seed: int) -> _UserObjects:
        with seeded_globals(0):
            return self.copies.make(policy_seed(seed))

    def _episode(
        self, objects: _UserObjects, seed: int, render_mode: str | None = None
    ) -> AbstractContextManager[Live]:
        source = replace(self._source, arguments=self._source.arguments | objects.parts, maker=objects.maker)
        return episode(objects.policy, source, seed, self._deterministic, render_mode)

    def episode(self, seed: int, render_mode: str | None = None) -> AbstractContextManager[Live]:
        return self._episode(self._copy(seed) if self._runs_copies else self._given, seed, render_mode)

    def _outcome(self, objects: _UserObjects, seed: int) -> str:
        """Run the episode, and return a digest of its actions and rewards."""
        sha = hashlib.sha256()
        with self._episode(objects, seed) as live, training_layers() as in_use:
            for step in live.steps:
                sha.update(f"{_action_checksum(step.action):.5g} {step.reward:.6g} ".encode())
        self._training_layers |= in_use
        return sha.hexdigest()

    def check(self, seed: int, env_repeats: bool = True) -> list[str]:
        """Try the user's code before any episode is scored, and return the caveats that this shows."""
        if self.needs_check and env_repeats:
            self._choose_original_or_copies(seed)
        elif self.needs_check:
            self._outcome(self._given if self.copies.error else self._copy(seed), seed)
        if not self._training_layers:
            return []
        return [
            f"A torch network of {self._name} is in training mode, so its "
            f"{' and '.join(sorted(self._training_layers))} changed the score. Call its eval() first."
        ]

    def _choose_original_or_copies(self, seed: int) -> None:
        """Decide whether episodes run the original or fresh copies.

        The copies are tried first, so that the original keeps its state.
        """
        fresh = used = None
        try:
            fresh = self._outcome(self._copy(seed), seed)
            self._outcome(objects := self._copy(seed + 1), seed + 1)
            used = self._outcome(objects, seed)
        except Exception as error:  # if the fault is the policy's own, the original raises it again
            self.copies.error = None if fresh else error
        needs_copies = used != fresh and self._outcome(self._copy(seed), seed) == fresh
        trusted = fresh if needs_copies and not self.copies.may_differ else None
        self._first = seed, trusted or self._outcome(self._given, seed)
        self._runs_copies = needs_copies and self._first[1] == fresh
        if not self._first[1] == fresh == used:
            self.check_again()

    def check_again(self) -> None:
        """Warn if the original no longer repeats its first episode."""
        if self._first is None or self._runs_copies:
            return
        if self._outcome(self._given, self._first[0]) != self._first[1]:
            self._first = None
            warnings.warn(
                f"{self._name} runs the same episode differently a second time, so its scores may depend on "
                "the order of the episodes and may not repeat; clear its state in a reset() method, and seed "
                "its random generators",
                stacklevel=1,
            )

    def for_workers(self) -> "PolicyRunner":
        """Return a runner that can be sent to another process, where every episode gets a fresh copy."""
        sent = copy.copy(self)
        sent.copies = pack(self._given, self.copies)
        sent._given, sent._runs_copies = None, True
        return sent

    def check_on_worker(self) -> None:
        """Raise an error if copies act differently here than the policy did in the calling process."""
        if self._first is None:
            return
        seed, expected = self._first
        if any(self._outcome(self._copy(seed), seed) != expected for _ in range(2)):
            raise ValueError(
                f"a copy of {self._name} acts differently in another process, as it does if its arrays are "
                "views of each other or its state is in another module; run it here, with jobs=1"
            )
