"""Compare the env arguments that a model was trained with and those that it is evaluated with."""

from typing import Any

from noma_gym.scenarios import Scenario, scenario_for, scenario_of
from noma_gym.utils.storage import describe

Arguments = dict[str, Any]

# These arguments have other defaults when the user gives a channel.
_SET_BY_CHANNEL = {"num_users", "num_subchannels", "max_subchannels_per_user", "num_slots"} | {
    "extra_loss_db",
    "shadowing_db",
    "speed_m_per_s",
    "min_speed_m_per_s",
    "doppler",
}


def _with_defaults(record: Arguments, config: Any) -> Arguments:
    """Fill in the defaults, which a stored record may leave out."""
    return describe(config.plain_defaults()) | record


def _describe_with_defaults(config: Any) -> Arguments:
    return _with_defaults(scenario_of(config).arguments.describe(config), config)


def scenario_of_record(record: Arguments) -> Scenario:
    return scenario_for("NOMA-v0", record)  # that id has no arguments of its own


def of_config(config: Any) -> Arguments:
    """Return the config's arguments as JSON values.

    A rule that is a function stays a function, so that it can be applied again.
    """
    rules = {name: getattr(config, name, None) for name in scenario_of(config).policy_arguments}
    return _describe_with_defaults(config) | {name: rule for name, rule in rules.items() if callable(rule)}


def recorded(model: Any) -> Arguments | None:
    """Return the env arguments of a model's training, or None if they are unknown.

    `train` and `agents.load` record them on the model. Otherwise the env's record on the action space is
    used.
    """
    training: Any = getattr(model, "noma_gym_training", None)
    space = getattr(model, "action_space", None)
    has_config = isinstance(training, dict) and "config" in training  # a run on a third-party env has none
    record = training["config"] if has_config else getattr(space, "noma_arguments", None)
    return record or None


def _default_power(arguments: Arguments) -> str:
    if arguments.get("traffic") is None:
        return "optimal"
    ideal = not arguments["sic_residual"] and not arguments["snr_gap_db"] and arguments["link"] == "shannon"
    return "optimal" if ideal else "search"


def _same(trained: Any, current: Any) -> bool:
    """Tell whether two values agree. Some records hold only a function's, channel's or recording's name."""
    both_parts = isinstance(trained, dict) and isinstance(current, dict)
    return trained.items() <= current.items() if both_parts else trained == current


def differences(trained: Arguments, config: Any, interface: str | None) -> Arguments:
    """Return the training's value of each argument that differs from the config's.

    The reward is not compared, since it changes nothing that a model observes.
    """
    trained, current, scenario = (
        _with_defaults(trained, config),
        _describe_with_defaults(config),
        scenario_of(config),
    )
    if (trained.get("traffic") is None) != (current.get("traffic") is None):  # most defaults then differ too
        return {"traffic": trained.get("traffic")}
    ignored = {"reward", "action", "observation"}  # the spaces show the last two
    ignored.update(scenario.derived_arguments)
    if interface is not None and interface in scenario.interfaces.actions:
        ignored.update(scenario.interfaces.actions[interface].replaces)
    if "power" in current and trained["power"] == _default_power(trained) != config.default_power:
        ignored.add("power")
    if trained.get("power") != "ftpc":
        ignored.add("ftpc_decay")
    return {
        name: value
        for name, value in trained.items()
        if name in current and name not in ignored and not _same(describe(value), current[name])
    }


def asked_for(arguments: Arguments) -> set[str]:
    """Return the names of these arguments, and of the others whose defaults they change."""
    sized = "positions_m" in arguments or not isinstance(arguments.get("traffic"), str | None)
    by_traffic = {"num_users"} if sized else set()
    return {*arguments, *by_traffic, *(_SET_BY_CHANNEL if arguments.get("channel") is not None else ())}


def spell(arguments: Arguments) -> str:
    shown = {name: describe(value) for name, value in arguments.items()}
    return ", ".join(
        f"{name}={value.get('name') if isinstance(value, dict) else repr(value)!s:.80}"
        for name, value in shown.items()
    )


def spell_difference(label: str, changed: Arguments, config: Any) -> str:
    current = _describe_with_defaults(config)
    return (
        f"{label} was trained with {spell(changed)}, "
        f"and is run with {spell({name: current.get(name) for name in changed})}"
    )
