"""Third-party envs: the scenario that stands for them, and the code that finds and makes one."""

import dataclasses
import difflib
import importlib
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, find_highest_version, parse_env_id

from noma_bench.own_code.importing import import_attribute, search_current_folder
from noma_gym.metrics import Scoring
from noma_gym.scenarios import IDS, Arguments, Baselines, Scenario
from noma_gym.utils.storage import describe, is_own

Maker = EnvSpec | Callable[..., gym.Env[Any, Any]]


class _AnyArguments(Arguments):
    """The arguments of a third-party env. The env checks them itself, and its config is their dict."""

    @property
    def names(self) -> list[str]:
        return []

    def make(self, **arguments: Any) -> dict[str, Any]:
        return arguments

    def describe(self, config: dict[str, Any]) -> dict[str, Any]:
        return describe(config)


THIRD_PARTY = Scenario(
    "foreign", "this env", {}, _AnyArguments(dict, ()), Baselines(None, ("random",)), Scoring()
)


def _registered(name: str) -> EnvSpec | None:
    """Return the id's spec, or None. An id with no version means the latest, as in `gym.make`."""
    try:
        namespace, plain, version = parse_env_id(name)
    except gym.error.Error:
        return None
    latest = find_highest_version(namespace, plain) if version is None else None
    return gym.registry.get(name if latest is None else f"{name}-v{latest}")


def with_own_class(spec: EnvSpec) -> EnvSpec:
    """Replace the name of a user's env class by the class itself, so that workers and digests receive it."""
    if isinstance(spec.entry_point, str) and is_own(spec.entry_point.partition(":")[0]):
        return dataclasses.replace(spec, entry_point=import_attribute(spec.entry_point, "the env"))
    return spec


def find(env_id: Any) -> tuple[str, Maker]:
    """Return the name and the maker of an env given as a function, an id, module:id or module:function."""
    if callable(env_id):
        function = getattr(env_id, "func", env_id)  # of a partial
        return getattr(function, "__name__", type(function).__name__), env_id
    if not isinstance(env_id, str):
        hint = "; each episode needs a new env" if isinstance(env_id, gym.Env) else ""
        raise ValueError(f"env_id must be an id, or a function that makes an env; got {env_id!r:.80}{hint}")
    module, _, name = env_id.rpartition(":")
    if module:
        search_current_folder()
        try:
            imported = importlib.import_module(module)
        except ModuleNotFoundError as error:
            raise ValueError(f"cannot import the module of the env {env_id!r}: {error}") from error
        if not _registered(name) and callable(getattr(imported, name, None)):
            return env_id, import_attribute(env_id, "the env")
    if spec := _registered(name):
        return spec.id, with_own_class(spec)
    close = difflib.get_close_matches(name, gym.registry, n=1)
    raise ValueError(
        f"there is no env_id {name!r}{f' (did you mean {close[0]!r}?)' if close else ''}. Write another "
        f"as module:Id-v0, where the module registers it. Ours are {', '.join(IDS)}"
    )


def _refuse_old_gym(name: str, kind: type) -> None:
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__}
    if "gym" in packages and not issubclass(kind, gym.Env):
        raise ValueError(
            f"{name} is written for the old gym package, and the evaluator needs a Gymnasium env. Wrap it in "
            "Shimmy's GymV21CompatibilityV0 or GymV26CompatibilityV0. Or subclass gymnasium.Env, whose "
            "reset(seed=...) returns (observation, info), and whose step() returns (observation, reward, "
            "terminated, truncated, info)"
        )


def make(name: str, maker: Maker, arguments: dict[str, Any]) -> gym.Env[Any, Any]:
    if isinstance(maker, EnvSpec) and isinstance(maker.entry_point, type):
        _refuse_old_gym(name, maker.entry_point)
    try:
        if isinstance(maker, EnvSpec):
            env = gym.make(maker, **{"disable_env_checker": True} | arguments)
        else:
            env = maker(**arguments)
    except gym.error.Error as error:
        raise ValueError(f"cannot make the env {name}: {error}") from error
    except TypeError as error:
        if not any(repr(given) in str(error) for given in arguments):
            raise
        raise TypeError(f"the env {name} does not take the arguments given: {error}") from error
    if not isinstance(env, gym.Env):
        _refuse_old_gym(name, type(env))
        raise ValueError(f"{name} must return one Gymnasium env; got {type(env).__name__}")
    return env
