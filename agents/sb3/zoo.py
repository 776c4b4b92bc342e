"""Read RL Zoo's record of a run: the wrappers and env arguments in config.yml and args.yml."""

import re
from pathlib import Path
from typing import Any

import yaml

from agents.arguments import Arguments, of_config
from noma_gym.scenarios import IDS, scenario_for

# Wrappers that leave observations and actions alone, or that a model's spaces reveal.
_KNOWN_WRAPPERS = re.compile(
    r"noma_gym\.|(gymnasium|stable_baselines3)\..*(Monitor|TimeLimit|Reward|CheckNan|EpisodeStatistics)"
)


class _Named(str):
    """The name of a Python object in a file."""


class _Loader(yaml.SafeLoader):
    """A YAML loader that runs no code.

    An OrderedDict becomes a dict, a tuple becomes a list, and any other object becomes its name.
    """


def _python_object(loader: Any, tag: str, node: yaml.Node) -> Any:
    if tag.endswith("collections.OrderedDict"):
        return dict(*loader.construct_sequence(node, deep=True))
    return loader.construct_sequence(node, deep=True) if tag == "tuple" else _Named(tag.rpartition(":")[2])


_Loader.add_multi_constructor("tag:yaml.org,2002:python/", _python_object)


def folder_of(model: Path) -> Path:
    """Return RL Zoo's folder ENV, which lies beside ENV.zip, best_model.zip and the checkpoints."""
    if re.fullmatch(r"best_model|rl_model_\d+_steps", model.stem):
        folders = {
            file.parent
            for name in ("config.yml", "vecnormalize.pkl")
            for file in model.parent.glob(f"*/{name}")
        }
        folders = {
            f for f in folders if (f / "config.yml").is_file() or f.with_name(f"{f.name}.zip").is_file()
        }
        if len(folders) == 1:
            return folders.pop()
    return model.with_suffix("")


def _read(model: Path, name: str) -> dict[str, Any]:
    path = folder_of(model) / name
    try:
        return dict(yaml.load(path.read_bytes(), _Loader)) if path.is_file() else {}
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _names(value: Any) -> list[str]:
    """Return the class names in RL Zoo's form of wrappers: a name, {name: arguments}, or a list of those."""
    if isinstance(value, list | dict):
        return [name for item in value for name in _names(item)]
    return [str(value)] if value else []


def wrappers(model: Path) -> list[str]:
    """Return the names of the run's wrappers that may have changed observations or actions."""
    config = _read(model, "config.yml")
    names = _names([config.get("env_wrapper"), config.get("vec_env_wrapper")])
    return [name for name in names if not _KNOWN_WRAPPERS.match(name)]


def _config(env_id: str, given: Arguments) -> Any:
    return scenario_for(env_id, given).arguments.make(**IDS[env_id].arguments | given)


def arguments(model: Path) -> Arguments | None:
    """Return the run's env arguments, or None if there is no record of a noma-gym env.

    An argument that is an object appears as {"name": its name}.
    """
    config, command = _read(model, "config.yml"), _read(model, "args.yml")
    env_id = str(command.get("env", folder_of(model).name)).rpartition(":")[2]
    if env_id not in IDS or not (config or command):
        return None
    given: Arguments = {}
    for record in (config, command):
        if not isinstance(keywords := record.get("env_kwargs") or {}, dict):
            raise ValueError(f"env_kwargs in {folder_of(model)} is not a dict of arguments: {keywords!r:.80}")
        given |= keywords
    given.pop("render_mode", None)
    objects = {name: {"name": str(value)} for name, value in given.items() if isinstance(value, _Named)}
    plain = {name: value for name, value in given.items() if name not in objects}
    try:
        return of_config(_config(env_id, plain)) | objects
    except (ValueError, TypeError, OSError):  # such as a file of arrivals that has moved
        return of_config(_config(env_id, {})) | plain | objects
