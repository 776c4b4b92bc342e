"""The flags that come from the scenarios' configs, and the env's arguments that they give."""

import functools
import inspect
from dataclasses import Field, fields
from typing import Any

from noma_bench.cli import channel_file, traffic_file
from noma_bench.cli.flags import Flag, field_flag, with_flags
from noma_bench.envs.source import source_of
from noma_bench.own_code.importing import is_reference
from noma_bench.policies.resolving import literal
from noma_gym.scenarios import IDS, SCENARIOS, scenario_for
from noma_gym.simulation.config import PER_USER

_KINDS: dict[Any, Any] = {bool: bool, int: int, int | None: int, float: float, float | None: float}
_SET = ("set", list[str], "Any argument of the env, as name=value. Use this for a third-party env.")
# The names that `evaluate` and `sweep` keep for themselves.
_TAKEN = (
    "policies seeds env_id reference metrics optimality deterministic jobs scheduler out progress over show"
)


@functools.cache
def _config_of(env_id: str) -> Any:
    return scenario_for(env_id, {}).arguments.make(**IDS[env_id].arguments)


def _fields_of(config: Any) -> list[Field[Any]]:
    """Return the config's own fields, and those of the scenarios that its other keywords select."""
    kinds = [type(config), *(scenario.arguments.kind for scenario in SCENARIOS)]
    return [spec for kind in kinds for spec in fields(kind) if spec.name in config.keywords()]


def _env_flags(env_id: str, notes: dict[str, str]) -> list[Flag]:
    """Return a flag for each argument of the built-in envs.

    Where the ids differ in a default, the help gives that of `env_id`, or of the first id with the argument.
    """
    configs, flags = {name: _config_of(name) for name in (env_id, *IDS)}, dict[str, Flag]()
    for owner, config in configs.items():
        for spec in _fields_of(config):
            if spec.name in (*flags, "channel"):
                continue
            kind = list[str] if spec.name == "traffic" else _KINDS.get(spec.type, str)
            default, text = getattr(config, spec.name), spec.metadata["help"]
            if spec.name in notes:
                text = f"{text} {notes[spec.name]}"
            else:
                text = field_flag(spec.name, kind, text, default)[2]
                if default is not None and any(
                    str(getattr(c, spec.name, None)) != str(default) for c in configs.values()
                ):
                    text = f"{text[:-1]} in {owner}." if kind is not bool else text
            flags[spec.name] = spec.name, kind, text
    return list(flags.values())


def with_env_flags(command: Any, **notes: str) -> Any:
    """Add the env's flags to a command that has an `env` flag.

    The command's `**keywords` get that id too, as `env_id`, since the SNR of a channel file depends on it.

    In the help, `notes` replace the defaults of the arguments that the command sets itself.
    """
    notes = {"power": "Default: optimal, or search for traffic with a receiver that is not ideal."} | notes
    flags = [_SET, *_env_flags(inspect.signature(command).parameters["env"].default, notes)]

    @functools.wraps(command)
    def run(**given: Any) -> Any:
        return command(**given, env_id=given["env"])

    run = with_flags("Environment (a channel or traffic file brings defaults of its own)", flags)(run)
    return with_flags("Traffic file", traffic_file.FLAGS)(with_flags("Channel file", channel_file.FLAGS)(run))


def _with_set(texts: list[str], given: dict[str, Any]) -> dict[str, Any]:
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not (name.isidentifier() and equals and value) or name in given:
            raise ValueError(f"give each argument once, as its flag or as in --set battery_j=2; got {text!r}")
        if name in _TAKEN.split():
            raise ValueError(
                f"the evaluator keeps the name {name!r}; set it in a function that makes the env"
            )
        given[name] = literal(value)
    return given


def _numbers(text: str) -> Any:
    """Parse a list of numbers with commas between them. Any other text is returned as it is."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return text


def _traffic(sources: list[str], flags: dict[str, Any], file: dict[str, Any], training: bool) -> Any:
    """Return the env's argument `traffic`.

    `file` holds the flags of a channel file. If there is no such file, the flags that suit a traffic file too
    are moved out of `file`.
    """
    if not traffic_file.is_recording(sources):
        if flags:
            flag = next(iter(flags)).replace("_", "-")
            raise ValueError(f"--{flag} describes a traffic file; give one with --traffic")
        if "split" in file and "channel" not in file:
            raise ValueError(
                "--split describes a channel file or a traffic file; give --channel or --traffic"
            )
        return sources[0] if sources else None
    split = file.get("split")
    if "channel" not in file:
        file.pop("split", None)
        for name in ("columns", "variable", "decimal"):
            if name in file and f"traffic_{name}" not in flags:
                flags[f"traffic_{name}"] = file.pop(name)
    return traffic_file.load(sources, flags, split, training)


def env_arguments(flags: dict[str, Any], training: bool = False) -> dict[str, Any]:
    """Return the env's arguments, given the flags that `with_env_flags` collected."""
    given = {name: value for name, value in flags.items() if value is not None}
    env_id, texts = given.pop("env_id"), given.pop("set", [])
    file = {name: given.pop(name) for name, _, _ in channel_file.FLAGS if name in given}
    for name in ("weights", "min_rate_mbps", *PER_USER):
        if name in given:
            numbers = _numbers(given[name])
            given[name] = (
                numbers[0]
                if name != "weights" and isinstance(numbers, list) and len(numbers) == 1
                else numbers
            )
    if "positions_m" in given:
        given["positions_m"] = [_numbers(place) for place in given["positions_m"].split(";")]
    if "unit" not in file and is_reference(model := str(file.get("channel", [""])[0])):
        given["channel"] = model
        del file["channel"]
    recording = {name: given.pop(name) for name, _, _ in traffic_file.FLAGS if name in given}
    if (traffic := _traffic(given.pop("traffic", []), recording, file, training)) is not None:
        given["traffic"] = traffic
    if file:
        given["channel"] = channel_file.load(file, training)
    given = _with_set(texts, given)
    if file and not (source := source_of(env_id, given)).maker:
        channel_file.announce(file, source.config)
    return given
