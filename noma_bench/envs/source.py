"""An env's id or function with its arguments, which is all that is needed to make each episode's env."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from noma_bench.envs import third_party
from noma_bench.envs.third_party import THIRD_PARTY, Maker
from noma_bench.own_code.importing import import_attribute, with_parts_imported
from noma_gym.scenarios import IDS, Scenario, interface_for, plain_id, scenario_for, with_id_arguments
from noma_gym.utils.storage import config_inputs, describe, is_own, non_default_arguments, with_finite_numbers

EnvId = str | Callable[..., gym.Env[Any, Any]]


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    scenario: Scenario
    arguments: dict[str, Any]  # the id's arguments, overridden by the user's
    given: tuple[str, ...]  # the names of the user's arguments
    interface: str | None = None  # the kind of action that the arguments ask for
    maker: Maker | None = None  # makes a third-party env; None for a built-in one

    @functools.cached_property
    def config(self) -> Any:
        return self.scenario.arguments.make(**self.arguments)

    @property
    def asked(self) -> dict[str, Any]:
        return {name: self.arguments[name] for name in self.given}

    def describe(self) -> dict[str, Any]:
        """Return the env as a folder stores it. `inputs` returns the parts that JSON cannot hold."""
        config = self.scenario.arguments.describe(self.config)
        if self.maker is None:
            return {"config": config}
        env: Any = self.maker
        if isinstance(env, EnvSpec):
            wrappers = [[one.name, one.kwargs] for one in env.additional_wrappers]
            env = {"kwargs": env.kwargs, "max_episode_steps": env.max_episode_steps, "wrappers": wrappers}
        return with_finite_numbers({"config": config, "env": describe(env)})

    def comparable_config(self, described: dict[str, Any]) -> dict[str, Any]:
        """Return a described config without its defaults, so that two configs can be compared.

        A third-party env's defaults are unknown, so there a missing argument differs from any value.
        """
        return described if self.maker else non_default_arguments(self.scenario.arguments.kind, described)

    def inputs(self) -> dict[str, Any]:
        """Return the user's code and data in the env, by the names that messages use."""
        if self.maker is None:
            return config_inputs(self.config)
        code: Any = self.maker
        if isinstance(code, EnvSpec):
            wrappers = [[_own_code(one.entry_point), one.kwargs] for one in code.additional_wrappers]
            code = [code.entry_point, code.kwargs, wrappers]
        return {"the env": code} | {
            f"the env's {name}": value
            for name, value in self.arguments.items()
            if type(value) not in (bool, int, float, type(None))
        }

    def make(self, interface: str | None, arguments: dict[str, Any]) -> gym.Env[Any, Any]:
        """Make the env with that kind of action. `arguments` must hold all of its arguments."""
        if self.maker:
            return third_party.make(self.name, self.maker, arguments)
        env_id = self.name if interface is None else self.scenario.interfaces.actions[interface].env_id
        return gym.make(env_id, disable_env_checker=True, **arguments)


def _own_code(entry_point: str) -> Any:
    is_users = is_own(entry_point.partition(":")[0])
    return import_attribute(entry_point, "the wrapper") if is_users else entry_point


def source_of(env_id: EnvId, arguments: dict[str, Any]) -> Source:
    name, maker = third_party.find(env_id)
    if name not in IDS or not isinstance(maker, EnvSpec):
        return Source(name, THIRD_PARTY, dict(arguments), tuple(arguments), maker=maker)
    scenario = scenario_for(name, arguments)
    merged = with_id_arguments(name, with_parts_imported(arguments, scenario.arguments.parts))
    return Source(name, scenario, merged, tuple(arguments), interface_for(name, arguments))


def our_arguments(env_id: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the id's arguments together with the user's, for work that needs a built-in id."""
    return source_of(plain_id(env_id), arguments).arguments


def stored_id(env_id: EnvId, source: Source) -> str:
    """Return the id that a folder stores. A built-in id keeps its module if it was written with it."""
    return f"noma_gym:{source.name}" if env_id == f"noma_gym:{source.name}" else source.name


def stored_config(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the config in a result's settings, with the defaults that were left out when it was stored."""
    if "env" in settings:
        return settings["config"]
    arguments = scenario_for(settings["env_id"], {}).arguments
    defaults = arguments.kind.plain_defaults()
    return {name: describe(defaults[name]) for name in arguments.names} | settings["config"]


def stored_scenario(settings: dict[str, Any]) -> Scenario:
    return THIRD_PARTY if "env" in settings else scenario_for(settings["env_id"], stored_config(settings))
