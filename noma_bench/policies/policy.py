"""The evaluator's record of a policy, and the policies that it adds, such as `random` and `wrapped`."""

import copy
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from agents.shipped import GNN
from baselines.fitting import is_built_in, stored
from noma_gym.utils.storage import describe, digest, is_object

if TYPE_CHECKING:
    from agents.sb3.trained import Trained

Wrapper = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]

_STORED_INTERFACES = ("priorities", "powers")  # release 0.1.0 did not store the names of its interfaces


class _RandomAgent:
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env, self._seed = env, int(np.random.randint(2**31))  # the episode has seeded NumPy
        self._original: Any = None

    def predict(self, observation: Any) -> tuple[Any, None]:
        if self._env.action_space is not self._original:  # an env may replace it in reset() or step()
            self._original = self._env.action_space
            self._space = copy.deepcopy(self._original)
            self._space.seed(self._seed)
            self._seed += 1
        return self._space.sample(), None


class Random:
    """A policy that samples the action space of any env."""

    def as_agent(self, env: gym.Env[Any, Any]) -> _RandomAgent:
        return _RandomAgent(env)


class ShippedGNN:
    """Stands for the shipped `gnn` until the env is known, since the env decides its checkpoint."""

    def as_agent(self, env: gym.Env[Any, Any]) -> Any:
        from agents.loading import load

        return load(GNN, env)


@dataclasses.dataclass(frozen=True)
class Wrapped:
    policy: Any
    wrapper: Wrapper


def wrapped(policy: Any, wrapper: Wrapper) -> Any:
    """Return a policy that acts in `wrapper(env)`, and is scored on the inner env like the other policies.

    So a model may have an action or an observation of its own, and a shaped reward does not change its score.

    Args:
        policy: any policy that `evaluate` takes, including several runs of one method.
        wrapper: a Gymnasium wrapper's class, or a function from an env to an env. Each episode calls it anew.
    """
    if not callable(wrapper):
        raise ValueError(f"wrapper must be a wrapper's class or a function of an env; got {wrapper!r:.80}")
    if isinstance(policy, Wrapped):
        return Wrapped(policy.policy, lambda env: policy.wrapper(wrapper(env)))
    return Wrapped(policy, wrapper)


def is_of_package(subject: Any, *packages: str) -> bool:
    return type(subject).__module__.partition(".")[0] in packages


def name_of_object(subject: Any, attribute: str) -> str:
    """Return an object's name for tables and stored settings.

    The objects that `as_agent` and `agents.load` return are all called "Agent".
    """
    kind = type(subject)
    if is_of_package(subject, "baselines", "agents") and kind.__name__.endswith("Agent"):
        return "Agent"
    return getattr(subject, attribute, getattr(kind, attribute))


@dataclasses.dataclass(frozen=True)
class Policy:
    label: str
    subject: Any  # a baseline, a network, a function, or an object with `predict`, `assign` or `as_agent`
    trained: "Trained | None" = None  # all that `agents` needs to fit a learned network to the env
    trained_with: dict[str, Any] | None = None  # the env's arguments in training, if they are known
    training_seeds: tuple[int, ...] = ()  # the test and validation seeds that it is known to have trained on
    group: str | None = None  # the label that it shares with the other runs of one method
    wrapper: Wrapper | None = None
    # `fit_policy` sets these.
    interface: str | None = None
    other_goal: str | None = None  # what it optimises, if that is not the env's objective
    env_settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def is_users(self) -> bool:
        """Whether it is the user's own code, which may keep state anywhere."""
        return not (self.trained or is_built_in(self.subject) or isinstance(self.subject, Random))

    def describe(self) -> dict[str, Any]:
        """Return a record that is enough to tell whether another policy is the same one."""
        subject = self.subject
        record = {
            "kind": name_of_object(subject, "__qualname__"),
            "env_settings": describe(self.env_settings),
        }
        if self.interface in _STORED_INTERFACES:
            record["interface"] = self.interface
        if self.wrapper:
            record["wrapper"] = describe(self.wrapper)
        if is_built_in(subject):
            return record | stored(subject)
        return record if isinstance(subject, Random) else record | {"sha256": digest(subject)}

    def inputs(self) -> dict[str, Any]:
        """Return the code and the data that decide its actions, and that `describe` cannot write out."""
        subject = self.subject if self.is_users or self.trained else None
        statistics = self.trained and self.trained.statistics
        held = {"subject": subject, "statistics": statistics, "wrapper": self.wrapper}
        found = {name: value for name, value in held.items() if value is not None}
        return found | {name: value for name, value in self.env_settings.items() if is_object(value)}

    def describe_acting(self, env: Any, deterministic: bool) -> dict[str, Any]:
        """Return what decides a learned policy's actions in `env`, apart from its weights."""
        if self.trained is None:
            return {}
        from agents.sb3.acting import own_quota

        model, statistics = self.trained.model, self.trained.statistics
        record = {
            "vecnormalize": statistics and digest(statistics),
            "exploration_rate": None if deterministic else getattr(model, "exploration_rate", None),
            "max_subchannels_per_user": own_quota(self.trained, env),
        }
        return {name: value for name, value in record.items() if value}
